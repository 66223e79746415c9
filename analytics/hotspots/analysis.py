"""From a panel to the ranked list, with whatever the user left open chosen from the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

import numpy as np

from analytics.core import wording
from analytics.core.blocks import each
from analytics.core.errors import AnalysisError, NotApplicableError
from analytics.core.progress import Progress, silent
from analytics.core.wording import DAY
from analytics.hotspots.backtest import Forecast, forecast
from analytics.hotspots.config import (
    AUTO,
    AVERAGE,
    BE,
    FILLS,
    LONGEST_HORIZON,
    LONGEST_WINDOW,
    RANDOM,
    TARGETS,
    WEEK,
    Question,
)
from analytics.hotspots.default_score import propose_horizon, propose_hot_above, propose_terms
from analytics.hotspots.history import History
from analytics.hotspots.metrics import Record, daily_precision, record
from analytics.hotspots.ranking import Outlook, outlooks
from analytics.hotspots.score import Term, score
from analytics.panel import Panel


@dataclass(frozen=True, eq=False)
class Hotspots:
    history: History
    forecasts: Mapping[str, Forecast]
    """By target."""
    ranked: list[Outlook]

    @property
    def today(self) -> datetime:
        """The last whole day of the data."""
        return self.history.scores.days[-1].to_pydatetime()

    @property
    def day(self) -> datetime:
        """The day that the ranked list is for."""
        return self.today + self.forecasts[BE].question.horizon * DAY


def history_of(
    panel: Panel,
    terms: Sequence[Term] = (),
    hot_above: float | None = None,
    country: str | None = None,
    fill: str = FILLS[0],
) -> History:
    """Thresholds come from the first week, and the first forecast is issued when that week ends."""
    if hot_above is not None and not 0 <= hot_above < 1:
        raise AnalysisError(f"A score runs from 0 to 1, so --hot-above cannot be {hot_above:g}. Try 0.12.")
    start = panel.times[0].normalize()
    days = (panel.end - start) // panel.period // panel.periods_per_day
    if days < WEEK:
        raise NotApplicableError(f"It needs {WEEK} whole days of history, and this has {days}. Load more days.")
    terms = terms or propose_terms(panel.before(start + WEEK * DAY))
    scores = score(panel, terms)
    if np.isnan(scores.daily[:, -WEEK:]).all():
        raise NotApplicableError(
            "No cell has a score in the last week: the terms' KPIs are missing for over half of each day. "
            "Load fuller data, or name other KPIs with 'cellwatch hotspots --term'."
        )
    hot_above = propose_hot_above(scores.daily[:, :WEEK]) if hot_above is None else hot_above
    return History(panel, terms, scores, hot_above, country, fill)


def question_of(history: History, horizon: int | None = None, **lengths: int) -> Question:
    question = Question(BE, horizon or propose_horizon(len(history.scores.days)), **lengths)
    if question.horizon > LONGEST_HORIZON:
        raise AnalysisError(f"Hot spots are forecast 1 to {LONGEST_HORIZON} whole days ahead. Try --horizon 3d.")
    if question.window > LONGEST_WINDOW:
        raise AnalysisError(f"The window is 1 to {LONGEST_WINDOW} days. Try --window 7d.")
    return question


def find_hotspots(
    history: History,
    question: Question,
    models: Sequence[str] = (),
    *,
    backtest: bool = False,
    progress: Progress = silent,
) -> Hotspots:
    asked = [(history, replace(question, target=target), models) for target in TARGETS]
    # A forest uses all cores by itself, on the whole tensor.
    found = each(
        partial(forecast, backtest=backtest), asked, "forecasting", progress, reporting=True, heavy=bool(models)
    )
    forecasts = dict(zip(TARGETS, found, strict=True))
    return Hotspots(
        history, forecasts, outlooks(history, *(forecasts[target].risks[AUTO][:, -1] for target in TARGETS))
    )


def records(history: History, found: Forecast) -> dict[str, Record]:
    """By model, for those that have been judged."""
    outcomes = history.outcomes(found.question)
    beside = [daily_precision(found.risks[name], outcomes) for name in (RANDOM, AVERAGE)]
    return {name: one for name, risk in found.risks.items() if (one := record(risk, outcomes, *beside))}


def sweep(
    history: History, questions: Sequence[Question], models: Sequence[str], progress: Progress = silent
) -> list[tuple[Question, str, Record]]:
    """Sections V-B and V-C: the record over the last four weeks, for each of several horizons or windows."""
    asked = [(history, question, models) for question in questions]
    found = each(_records_of, asked, "replaying each horizon and window", progress, heavy=bool(models))
    return [
        (question, name, one)
        for question, by_model in zip(questions, found, strict=True)
        for name, one in by_model.items()
        if one.enough
    ]


def _records_of(history: History, question: Question, models: Sequence[str]) -> dict[str, Record]:
    return records(history, forecast(history, question, models))


def headline(hotspots: Hotspots) -> str:
    states = [outlook.state for outlook in hotspots.ranked]
    likely = [outlook for outlook in hotspots.ranked if (outlook.risk or 0) >= 0.5]
    not_yet = sum(not outlook.state.is_hot for outlook in likely)
    day, hot, news = hotspots.day, sum(state.is_hot for state in states), sum(state.is_news for state in states)
    coming = f"{wording.count(len(likely), 'cell') if likely else 'No cell'} {'are' if len(likely) > 1 else 'is'}"
    aside = sum(outlook.risk is None for outlook in hotspots.ranked)
    return (
        f"{coming} likely to be hot on {day:%a} {wording.day(day)}"
        + (f", {not_yet:,} of them not hot today. " if not_yet else ". ")
        + f"Hot today ({wording.day(hotspots.today)}): {hot:,} of {len(states):,}."
        + (f" Emerging: {news:,}." if news else "")
        + (f" Set aside for lack of data: {aside:,}." if aside else "")
    )
