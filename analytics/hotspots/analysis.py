"""From a panel to the ranked list, with whatever the user left open chosen from the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial

import numpy as np

from analytics.core import wording
from analytics.core.blocks import map_in_parallel
from analytics.core.errors import NotApplicableError
from analytics.core.progress import Progress, silent, subprogress
from analytics.core.wording import DAY
from analytics.hotspots.backtest import Backtest, backtest
from analytics.hotspots.config import AVERAGE, BE, BECOME, FRESH, RANDOM, WEEK, ForecastTask, HotspotsConfig
from analytics.hotspots.definitions import Definition, definitions_of
from analytics.hotspots.history import History
from analytics.hotspots.metrics import TrackRecord, daily_precision, track_record
from analytics.hotspots.models.baselines import BASELINES
from analytics.hotspots.ranking import CellOutlook, rank_cells
from analytics.hotspots.score import score_cells
from analytics.panel import Panel

NEWS_DAYS = 14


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
    def model(self) -> str:
        """The model that ranks the list."""
        return self.backtests[BE].leading(self.history.config.model)

    @property
    def day(self) -> datetime:
        """The day that the ranked list is for."""
        return self.today + self.backtests[BE].task.horizon * DAY


def analyze(
    panel: Panel, config: HotspotsConfig, progress: Progress = silent, definitions: Sequence[Definition] = ()
) -> HotspotsAnalysis:
    """Score each day, forecast both targets, and rank the cells. `definitions` are as in `history_of`."""
    progress(0, "scoring each day")
    history = history_of(panel, config, definitions)
    tasks = [(history, history.task(target)) for target in (BE, BECOME)]
    replay, progress = partial(backtest, every_day=config.backtest), subprogress(progress, 0.1, 1)
    # A forest uses all cores by itself, on the whole tensor.
    be, become = map_in_parallel(replay, tasks, "forecasting", progress, reporting=True, heavy=bool(config.models))
    risk, risk_to_become = (each.risks[each.leading(config.model)][:, -1] for each in (be, become))
    return HotspotsAnalysis(history, {BE: be, BECOME: become}, rank_cells(history, risk, risk_to_become))


def history_of(
    panel: Panel,
    config: HotspotsConfig = HotspotsConfig(),  # noqa: B008  (it is frozen)
    definitions: Sequence[Definition] = (),
) -> History:
    """Score the panel by the definition that is in force at its end. The first forecast is issued after a week.

    `definitions` are given where the panel is one partition of several, since hot must mean the same in all.
    """
    (*earlier, current), scores = (
        (definitions, score_cells(panel, definitions[-1].terms)) if definitions else definitions_of(panel, config)
    )
    if np.isnan(scores.daily[:, -WEEK:]).all():
        raise NotApplicableError(
            "No cell has a score in the last week: the terms' KPIs are missing for over half of each day. "
            "Load fuller data, or name other KPIs with 'cellwatch hotspots --term'."
        )
    return History(panel, config, current.terms, scores, current.hot_above, earlier, current.since)


def track_records(replay: Backtest) -> dict[tuple[str, str], TrackRecord]:
    """By target and model, for those that have a forecast with a known outcome. "Be" also gives those of `FRESH`."""
    by_target, records = {replay.task.target: replay.outcomes}, {}
    baselines = [replay.risks[name] for name in BASELINES if name != RANDOM]
    if replay.task.target == BE:
        by_target[FRESH] = np.where(replay.is_fine, replay.outcomes, np.nan)
    for target, outcomes in by_target.items():
        of_random, of_average = (daily_precision(replay.risks[name], outcomes) for name in (RANDOM, AVERAGE))
        for model, risk in replay.risks.items():
            if record := track_record(risk, outcomes, of_random, of_average, baselines):
                records[target, model] = record
    return records


def sweep(
    history: History, tasks: Sequence[ForecastTask], progress: Progress = silent
) -> list[dict[tuple[str, str], TrackRecord]]:
    """Sections V-B and V-C: the models' track records over the last four weeks, at several horizons or windows."""
    step, is_heavy = "replaying each horizon and window", bool(history.config.models)
    return map_in_parallel(_judge_task, [(history, task) for task in tasks], step, progress, heavy=is_heavy)


def _judge_task(history: History, task: ForecastTask) -> dict[tuple[str, str], TrackRecord]:
    return track_records(backtest(history, task))


def headline(ranked: Sequence[CellOutlook], today: datetime, day: datetime) -> str:
    """How many cells that are fine today will not be on that day, and how many are hot, in a few sentences."""
    states = [outlook.state for outlook in ranked]
    fine = [outlook.risk or 0 for outlook in ranked if outlook.is_fine and outlook.risk is not None]
    likely = sum((outlook.risk or 0) >= 0.5 for outlook in ranked)
    hot, emerging = sum(state.is_hot for state in states), sum(state.is_emerging for state in states)
    aside = sum(outlook.risk is None for outlook in ranked)
    expected = f"about {round(sum(fine)):,} should" if round(sum(fine)) else "probably none will"
    return (
        f"Of {wording.count(len(fine), 'cell')} fine all week, {expected} be hot on {day:%a} {wording.day(day)}. "
        f"Hot today ({wording.day(today)}): {hot:,} of {len(states):,}, and likely then: {likely:,}."
        + (f" Emerging: {emerging:,}." if emerging else "")
        + (f" Set aside for lack of data: {aside:,}." if aside else "")
    )


def remarks(analysis: HotspotsAnalysis) -> str:
    """What follows the headline, if the score has changed or the chosen model could not be trained."""
    history, chosen, sentences = analysis.history, analysis.history.config.model, []
    if history.earlier and len(history.scores.days) - history.since <= NEWS_DAYS:
        sentences.append(f"The proposed score changed on {wording.day(history.scores.days[history.since])}.")
    if analysis.model != chosen:
        sentences.append(f"Too few examples to train {chosen}, so auto ranks the list.")
    return " ".join(sentences)
