"""Predict, explain and lay out each condition, for the cells of one partition."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from analytics.core.blocks import current_workers, map_in_parallel
from analytics.core.progress import Progress, silent, subprogress
from analytics.early_warning.alerts import alerts_of
from analytics.early_warning.analysis import analyze, replay
from analytics.early_warning.backtest import Backtest, predict_with_latest
from analytics.early_warning.budget import Spent, within_budget
from analytics.early_warning.history import History
from analytics.early_warning.models.store import ModelStore
from analytics.early_warning.state import CellState
from analytics.panel import Flags
from analytics.triage.alert import Alert
from console.engines.early_warning.tables import LOG, log_of_other_conditions, tables_of

ARRAYS_IN_MEMORY = 12
"""About what two conditions hold at once."""


@dataclass(frozen=True)
class Known:
    """What a partition's predictions go on from."""

    models: Mapping[str, str]
    open_keys: Collection[str]
    log: pd.DataFrame
    cells_in_network: int
    has_latest_models: bool
    """If so, they and their track record stand, and only the present risks are worked out."""
    spent: Spent | None = None
    threshold: float | None = None
    """This and `spent` are for a budget, as in `within_budget`."""


@dataclass(frozen=True)
class Tally:
    """What the headline counts. Those of several partitions add up."""

    warned: Counter[CellState]
    """For each condition, the cells that are warned or in breach. Several horizons count as one."""
    held_back: int
    judged: int
    """The cells that have any risk."""
    unjudged: int
    """The cells that lack any."""
    is_fallback: bool
    """Whether `auto` stands in for a chosen model."""

    def __add__(self, other: "Tally") -> "Tally":
        counts = {name: getattr(self, name) + getattr(other, name) for name in ("held_back", "judged", "unjudged")}
        return Tally(self.warned + other.warned, is_fallback=self.is_fallback or other.is_fallback, **counts)


@dataclass(frozen=True)
class Predicted:
    """One partition's results."""

    tables: dict[str, pd.DataFrame]
    models: Mapping[str, str]
    alerts: Sequence[Sequence[Alert]]
    """By condition."""
    tally: Tally


@dataclass(frozen=True)
class _Backtests:
    backtests: Sequence[Backtest]
    models: Mapping[str, str]


@dataclass(frozen=True)
class _OfCondition:
    tables: Sequence[Mapping[str, pd.DataFrame]]
    models: Mapping[str, str]
    alerts: Sequence[Alert]
    warned: Counter[CellState]
    held_back: int
    is_fallback: bool
    lacks_data: Flags
    """Horizons by cells."""


def predict(by_condition: Sequence[Sequence[History]], known: Known, progress: Progress) -> Predicted:
    """Analyze each condition at each horizon, the conditions in parallel."""
    histories = [history for of_condition in by_condition for history in of_condition]
    panel = histories[0].panel
    is_heavy = len(panel.cells) * len(panel.times) * ARRAYS_IN_MEMORY > current_workers().budget.values_held
    in_parallel = partial(map_in_parallel, step="predicting", reporting=True, heavy=is_heavy)
    budgeted = list[_Backtests | None]([None] * len(by_condition))
    if known.spent:  # a budget joins the conditions, so all must be predicted before any is explained
        tasks: list[tuple[Any, ...]] = [(each,) for each in by_condition]
        parts = in_parallel(partial(_backtests, known), tasks, progress=subprogress(progress, 0, 0.8))
        backtests = [backtest for part in parts for backtest in part.backtests]
        allowed = iter(within_budget(histories, backtests, known.spent, known.threshold))
        budgeted = [replace(part, backtests=[next(allowed) for _ in part.backtests]) for part in parts]
        progress = subprogress(progress, 0.8, 1)
    tasks = list(zip(range(len(by_condition)), by_condition, budgeted, strict=True))
    results = in_parallel(partial(_analyze_condition, known), tasks, progress=progress)
    frames = [frames for result in results for frames in result.tables]
    tables = {name: pd.concat(each[name] for each in frames) for name in frames[0]}
    tables[LOG] = pd.concat([tables[LOG], log_of_other_conditions(histories, known.log)])
    lacks_data = np.concatenate([result.lacks_data for result in results])
    tally = Tally(
        warned=sum((result.warned for result in results), Counter()),
        held_back=sum(result.held_back for result in results),
        judged=int((~lacks_data).any(axis=0).sum()),
        unjudged=int(lacks_data.any(axis=0).sum()),
        is_fallback=any(result.is_fallback for result in results),
    )
    models = {key: model for result in results for key, model in result.models.items()}
    return Predicted(tables, models, [result.alerts for result in results], tally)


def _backtests(known: Known, histories: Sequence[History], progress: Progress = silent) -> _Backtests:
    store, backtests = ModelStore(known.models), []
    for index, history in enumerate(histories):
        share = subprogress(progress, index / len(histories), (index + 1) / len(histories))
        backtests.append(_backtest(known, replace(history), store, share))
    return _Backtests(backtests, store.used)


def _backtest(known: Known, history: History, store: ModelStore, progress: Progress) -> Backtest:
    if known.has_latest_models:
        return predict_with_latest(history, store.latest(history))
    return replay(history, store, progress)


def _analyze_condition(
    known: Known, number: int, histories: Sequence[History], budgeted: _Backtests | None, progress: Progress = silent
) -> _OfCondition:
    store, analyses, tables, is_judged = ModelStore(known.models), [], [], not known.has_latest_models
    for index, history in enumerate(map(replace, histories)):  # copies, whose large cached arrays go when this ends
        share = subprogress(progress, index / len(histories), (index + 1) / len(histories))
        issued = budgeted.backtests[index] if budgeted else _backtest(known, history, store, share)
        analyses.append(analyze(history, issued, with_track_record=is_judged, cells_in_network=known.cells_in_network))
        tables.append(tables_of(analyses[-1], known.log, place=number * len(histories) + index))
    in_breach = {row: state for row, state in enumerate(analyses[0].states) if state is CellState.IN_BREACH}
    warned = {row: analysis.states[row] for analysis in analyses for row in analysis.warned_rows} | in_breach
    return _OfCondition(
        tables,
        models=budgeted.models if budgeted else store.used,
        alerts=list(alerts_of(analyses, known.open_keys)),
        warned=Counter(warned.values()),
        held_back=sum(analysis.now().held_back for analysis in analyses),
        is_fallback=any(analysis.backtest.model != analysis.history.config.model for analysis in analyses),
        lacks_data=np.isnan([analysis.now().risk for analysis in analyses]),
    )
