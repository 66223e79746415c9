"""From a panel to the ranked list, with whatever the user left open chosen from the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial

import numpy as np

from analytics.core import wording
from analytics.core.blocks import map_in_parallel
from analytics.core.errors import AnalysisError, NotApplicableError
from analytics.core.progress import Progress, silent, subprogress
from analytics.core.wording import DAY
from analytics.hotspots.backtest import Backtest, backtest
from analytics.hotspots.config import AUTO, AVERAGE, BE, BECOME, RANDOM, WEEK, ForecastTask, HotspotsConfig
from analytics.hotspots.default_score import propose_hot_above, propose_terms
from analytics.hotspots.history import History
from analytics.hotspots.metrics import TrackRecord, daily_precision, track_record
from analytics.hotspots.ranking import CellOutlook, rank_cells
from analytics.hotspots.score import parse_term, score_cells
from analytics.panel import Panel


@dataclass(frozen=True, eq=False)
class HotspotsAnalysis:
    """The scores, each model's forecasts and the ranked list."""

    history: History
    backtests: Mapping[str, Backtest]
    """By target."""
    ranked: list[CellOutlook]

    @property
    def today(self) -> datetime:
        """The last whole day of the data."""
        return self.history.scores.days[-1].to_pydatetime()

    @property
    def day(self) -> datetime:
        """The day that the ranked list is for."""
        return self.today + self.backtests[BE].task.horizon * DAY


def analyze(panel: Panel, config: HotspotsConfig, progress: Progress = silent) -> HotspotsAnalysis:
    """Score each day, forecast both targets, and rank the cells."""
    progress(0, "scoring each day")
    history = history_of(panel, config)
    tasks = [(history, history.task(target)) for target in (BE, BECOME)]
    replay, progress = partial(backtest, every_day=config.backtest), subprogress(progress, 0.1, 1)
    # A forest uses all cores by itself, on the whole tensor.
    be, become = map_in_parallel(replay, tasks, "forecasting", progress, reporting=True, heavy=bool(config.models))
    ranked = rank_cells(history, risk=be.risks[AUTO][:, -1], risk_to_become=become.risks[AUTO][:, -1])
    return HotspotsAnalysis(history, {BE: be, BECOME: become}, ranked)


def history_of(panel: Panel, config: HotspotsConfig = HotspotsConfig()) -> History:  # noqa: B008  (it is frozen)
    """Score the panel. Thresholds come from the first week, and the first forecast is issued when that week ends."""
    terms, hot_above = [parse_term(term, panel.kpis) for term in config.terms], config.hot_above
    if hot_above is not None and not 0 <= hot_above < 1:
        raise AnalysisError(f"A score runs from 0 to 1, so --hot-above cannot be {hot_above:g}. Try 0.12.")
    start = panel.times[0].normalize()
    days = (panel.end - start) // panel.period // panel.periods_per_day
    if days < WEEK:
        raise NotApplicableError(f"It needs {WEEK} whole days of history, and this has {days}. Load more days.")
    terms = terms or propose_terms(panel.before(start + WEEK * DAY))
    scores = score_cells(panel, terms)
    if np.isnan(scores.daily[:, -WEEK:]).all():
        raise NotApplicableError(
            "No cell has a score in the last week: the terms' KPIs are missing for over half of each day. "
            "Load fuller data, or name other KPIs with 'cellwatch hotspots --term'."
        )
    hot_above = propose_hot_above(scores.daily[:, :WEEK]) if hot_above is None else hot_above
    return History(panel, config, terms, scores, hot_above)


def track_records(history: History, replay: Backtest) -> dict[str, TrackRecord]:
    """The track record of each model that has a forecast with a known outcome."""
    outcomes = history.outcomes(replay.task)
    of_random, of_average = (daily_precision(replay.risks[name], outcomes) for name in (RANDOM, AVERAGE))
    judge = partial(track_record, outcomes=outcomes, of_random=of_random, of_average=of_average)
    return {name: metrics for name, risk in replay.risks.items() if (metrics := judge(risk))}


def sweep(history: History, tasks: Sequence[ForecastTask], progress: Progress = silent) -> list[dict[str, TrackRecord]]:
    """Sections V-B and V-C: the models' track records over the last four weeks, at several horizons or windows."""
    step, is_heavy = "replaying each horizon and window", bool(history.config.models)
    return map_in_parallel(_judge_task, [(history, task) for task in tasks], step, progress, heavy=is_heavy)


def _judge_task(history: History, task: ForecastTask) -> dict[str, TrackRecord]:
    return track_records(history, backtest(history, task))


def headline(analysis: HotspotsAnalysis) -> str:
    """How many cells are hot today and likely to be, in a few sentences."""
    states = [outlook.state for outlook in analysis.ranked]
    likely = [outlook for outlook in analysis.ranked if (outlook.risk or 0) >= 0.5]
    not_yet = sum(not outlook.state.is_hot for outlook in likely)
    hot, emerging = sum(state.is_hot for state in states), sum(state.is_emerging for state in states)
    coming = f"{wording.count(len(likely), 'cell') if likely else 'No cell'} {'are' if len(likely) > 1 else 'is'}"
    aside = sum(outlook.risk is None for outlook in analysis.ranked)
    return (
        f"{coming} likely to be hot on {analysis.day:%a} {wording.day(analysis.day)}"
        + (f", {not_yet:,} of them not hot today. " if not_yet else ". ")
        + f"Hot today ({wording.day(analysis.today)}): {hot:,} of {len(states):,}."
        + (f" Emerging: {emerging:,}." if emerging else "")
        + (f" Set aside for lack of data: {aside:,}." if aside else "")
    )
