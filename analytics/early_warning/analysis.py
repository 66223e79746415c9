"""The entry: each cell's risk now for one condition and horizon, the reasons for it, and the track record."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from analytics.core.progress import Progress, silent
from analytics.early_warning import explanation
from analytics.early_warning.backtest import Backtest, Risks, backtest
from analytics.early_warning.conditions import LabelledSpans
from analytics.early_warning.config import AUTO
from analytics.early_warning.history import History, Observations
from analytics.early_warning.inputs import LONGEST_WINDOW
from analytics.early_warning.metrics import TrackRecord, track_records
from analytics.early_warning.models.curves import main_kpis, smoothed
from analytics.early_warning.models.smoothing import ORDER
from analytics.early_warning.models.store import ModelStore
from analytics.early_warning.state import CellState
from analytics.panel import Floats, Integers

TRACK_RECORD_SEASONS, MOST_TRACK_RECORD_CELLS = 7, 1_000
SWEPT_SEASONS = (0.25, 0.5, 1, 2, 4)


@dataclass(frozen=True, eq=False)
class EarlyWarningAnalysis:
    """The results for one condition at one horizon. Its sequences and arrays have a row for each cell."""

    history: History
    backtest: Backtest
    """Its last observations are those issued at the data's end: one for each cell, in order."""
    states: Sequence[CellState]
    expected_onsets: pd.DatetimeIndex
    curves: Floats
    """The window of the condition's KPI, smoothed."""
    usual_pattern: Floats
    deviations: dict[int, explanation.Deviation]
    drivers: list[tuple[int, explanation.Driver]]
    similar_days: list[tuple[int, explanation.SimilarDay]]
    """This and the drivers are only for the cells most at risk, each by its row."""
    track_records: dict[str, TrackRecord]
    typical_windows: list[explanation.TypicalWindow]
    is_judged: bool
    """If not, those two are empty, and the earlier ones still stand."""

    def now(self, model: str | None = None) -> Risks:
        """Each cell's risk as of the data's end, by default from the model that gives the warnings."""
        risks, cells = self.backtest.by_model[model or self.backtest.model], len(self.states)
        return replace(risks, risk=risks.risk[-cells:], alarm=risks.alarm[-cells:])

    @property
    def warned_rows(self) -> list[int]:
        return np.flatnonzero(self.now().alarm).tolist()


def replay(history: History, store: ModelStore, progress: Progress = silent) -> Backtest:
    """Backtest the models up to the data's end, fitting those that the store lacks."""
    issues, end = history.past_issues, len(history.panel.times)
    if not history.config.full_backtest:
        issues = issues[issues > end - TRACK_RECORD_SEASONS * history.season - history.ahead]
    past = Observations.grid(_replayed_rows(history), issues)
    past = past[past.issues > history.observed.argmax(axis=1)[past.rows]]  # not before a cell's first day
    if isinstance(history.condition, LabelledSpans):  # a span's label is settled only when it has ended
        past = past[history.breach[past.rows, past.issues - 1] != 1]
    return backtest(history, past + history.now, store, progress)


def analyze(
    history: History, issued: Backtest, *, with_track_record: bool = True, cells_in_network: int | None = None
) -> EarlyWarningAnalysis:
    """Judge the warnings that were `issued`, and explain the present risks. The panel may be a part of the network."""
    now, model = history.now, issued.latest.model
    risks = issued.by_model[issued.model]
    risk = risks.risk[-len(now) :]
    riskiest, usual = explanation.riskiest(now, risk, risks.threshold), explanation.usual_pattern(history, now)
    starts = pd.date_range(history.panel.end, periods=history.ahead, freq=history.panel.period)
    share = len(_replayed_rows(history)) / (cells_in_network or len(now))
    return EarlyWarningAnalysis(
        history,
        issued,
        states=_states(history, now, risk),
        expected_onsets=starts[explanation.expected_onset(history, now, usual)],
        curves=smoothed(now.last(history.panel[history.condition.kpis[0]], history.window)),
        usual_pattern=usual,
        deviations=explanation.deviations(history, now),
        drivers=list(explanation.drivers(history, model, riskiest) if issued.model == AUTO else issued.drivers),
        similar_days=list(explanation.similar_days(history, model.encoders[: len(main_kpis(history))], riskiest)),
        track_records=track_records(history, issued, share) if with_track_record else {},
        typical_windows=list(explanation.typical_windows(history, issued.at)) if with_track_record else [],
        is_judged=with_track_record,
    )


def sweep(history: History, progress: Progress = silent) -> Iterator[tuple[timedelta, dict[str, TrackRecord]]]:
    """The track records with windows of several lengths, on the same forecasts. The paper tries only one day."""
    periods = sorted({min(max(round(share * history.season), ORDER), LONGEST_WINDOW) for share in SWEPT_SEASONS})
    for index, length in enumerate(periods):
        progress(index / len(periods), f"trying each window for {history.condition.name}")
        config = replace(history.config, window=length * history.panel.period, budget=None)
        varied = replace(history, config=config)
        if varied.first_issue == history.first_issue:
            yield length * history.panel.period, track_records(varied, replay(varied, ModelStore()))


def _replayed_rows(history: History) -> Integers:
    """For a track record, a sample of the cells will do. A budget is spent on all of them."""
    rows = np.arange(len(history.panel.cells))
    if history.config.full_backtest or history.config.budget:
        return rows
    return np.sort(np.random.default_rng(0).permutation(rows)[:MOST_TRACK_RECORD_CELLS])


def _states(history: History, at: Observations, risk: Floats) -> list[CellState]:
    cases = {
        CellState.NO_DATA: np.isnan(risk),
        CellState.UNLISTED: np.isnan(at.last(history.breach, history.season)).all(axis=1),
        CellState.IN_BREACH: history.in_breach(at),
        CellState.RECENT: ~history.was_clear(at),
    }
    states = [*cases, CellState.CLEAR]
    return [states[index] for index in np.select(list(cases.values()), range(len(cases)), len(cases)).tolist()]
