"""From a panel to the ranked list, with whatever the user left open chosen from the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from analytics import wording
from analytics.errors import AnalysisError, NotApplicableError
from analytics.hotspots.forecast import Forecast, forecast
from analytics.hotspots.history import WINDOW, History
from analytics.hotspots.models import AUTO
from analytics.hotspots.outlook import Outlook, outlooks
from analytics.hotspots.proposal import propose_horizon, propose_hot_above, propose_terms
from analytics.hotspots.score import Scores, Term, score
from analytics.panel import Panel
from analytics.progress import Progress, portion, silent
from analytics.wording import DAY

LONGEST_HORIZON = 29 * DAY


@dataclass(frozen=True, eq=False)
class Hotspots:
    terms: Sequence[Term]
    hot_above: float
    horizon: timedelta
    scores: Scores
    forecast: Forecast
    ranked: list[Outlook]

    @property
    def today(self) -> datetime:
        """The last whole day of the data."""
        return self.scores.days[-1].to_pydatetime()

    @property
    def day(self) -> datetime:
        """The day that the ranked list is for."""
        return self.today + self.horizon


def find_hotspots(
    panel: Panel,
    terms: Sequence[Term] = (),
    hot_above: float | None = None,
    horizon: timedelta | None = None,
    *,
    backtest: bool = False,
    progress: Progress = silent,
) -> Hotspots:
    """Thresholds come from the first week, and the first forecast is issued when that week ends."""
    if hot_above is not None and not 0 <= hot_above < 1:
        raise AnalysisError(f"A score runs from 0 to 1, so --hot-above cannot be {hot_above:g}. Try 0.12.")
    if horizon is not None and (horizon % DAY or not DAY <= horizon <= LONGEST_HORIZON):
        raise AnalysisError(f"Hot spots are forecast 1 to {LONGEST_HORIZON.days} whole days ahead. Try --horizon 3d.")
    start = panel.times[0].normalize()
    days = (panel.end - start) // panel.period // panel.periods_per_day
    if days < WINDOW:
        raise NotApplicableError(f"It needs {WINDOW} whole days of history, and this has {days}. Load more days.")

    progress(0, "scoring each day")
    terms = terms or propose_terms(panel.before(start + WINDOW * DAY))
    scores = score(panel, terms)
    if np.isnan(scores.daily[:, -WINDOW:]).all():
        raise NotApplicableError(
            "No cell has a score in the last week: the terms' KPIs are missing for over half of each day. "
            "Load fuller data, or name other KPIs with 'cellwatch hotspots --term'."
        )
    hot_above = propose_hot_above(scores.daily[:, :WINDOW]) if hot_above is None else hot_above
    horizon = horizon or propose_horizon(days)
    history = History.of(panel, terms, scores, hot_above)
    found = forecast(history, horizon.days, backtest=backtest, progress=portion(progress, 0.2, 1))
    ranked = outlooks(panel, terms, scores, hot_above, found.risks[AUTO][:, -1])
    return Hotspots(terms, hot_above, horizon, scores, found, ranked)


def headline(hotspots: Hotspots) -> str:
    states = [outlook.state for outlook in hotspots.ranked]
    likely = [outlook for outlook in hotspots.ranked if (outlook.risk or 0) >= 0.5]
    not_yet = sum(not outlook.state.is_hot for outlook in likely)
    day, hot, news = hotspots.day, sum(state.is_hot for state in states), sum(state.is_news for state in states)
    coming = f"{wording.count(len(likely), 'cell') if likely else 'No cell'} {'are' if len(likely) > 1 else 'is'}"
    return (
        f"{coming} likely to be hot on {day:%a} {wording.day(day)}"
        + (f", {not_yet:,} of them not hot today. " if not_yet else ". ")
        + f"Hot today ({wording.day(hotspots.today)}): {hot:,} of {len(states):,}."
        + (f" New or rising: {news:,}." if news else "")
    )
