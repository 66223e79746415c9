"""The entry: each cell's risk now for one condition and horizon, the reasons for it, and the track record."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from analytics.core.progress import Progress, silent
from analytics.early_warning import explanation
from analytics.early_warning.backtest import Backtest, Risks, backtest, predict_with_latest
from analytics.early_warning.conditions import LabelledSpans
from analytics.early_warning.config import AUTO
from analytics.early_warning.history import History, Observations
from analytics.early_warning.metrics import TrackRecord, track_record
from analytics.early_warning.models.curves import main_kpis, smoothed
from analytics.early_warning.models.store import ModelStore
from analytics.early_warning.state import CellState
from analytics.panel import Floats

TRACK_RECORD_SEASONS, MOST_TRACK_RECORD_CELLS = 7, 1_000
MOST_EXPLAINED = 200


@dataclass(frozen=True, eq=False)
class EarlyWarningAnalysis:
    """The results for one condition at one horizon. Its sequences and arrays have a row for each cell."""

    history: History
    backtest: Backtest
    """Its last observations are those issued at the data's end: one for each cell, in order."""
    states: Sequence[CellState]
    expected_onsets: Sequence[datetime]
    curves: Floats
    """The window of the condition's KPI, smoothed."""
    usual_pattern: Floats
    deviations: dict[int, explanation.Deviation]
    drivers: list[tuple[int, explanation.Driver]]
    similar_days: list[tuple[int, explanation.SimilarDay]]
    """This and the drivers are only for the cells most at risk, each by its row."""
    track_records: dict[str, TrackRecord]

    def now(self, model: str = AUTO) -> Risks:
        """Each cell's risk as of the data's end."""
        risks, cells = self.backtest.by_model[model], len(self.states)
        return Risks(risks.risk[-cells:], risks.alarm[-cells:])

    @property
    def warned_rows(self) -> list[int]:
        return np.flatnonzero(self.now().alarm).tolist()


def analyze(history: History, store: ModelStore, progress: Progress = silent) -> EarlyWarningAnalysis:
    """Backtest the models up to the data's end, fitting those that the store lacks, and explain the present risks."""
    cells, end = history.breach.shape
    rows, issues = np.arange(cells), history.past_issues
    if not history.config.full_backtest:  # the past then serves only the track record, and a sample of cells will do
        rows = np.sort(np.random.default_rng(0).permutation(rows)[:MOST_TRACK_RECORD_CELLS])
        issues = issues[issues > end - TRACK_RECORD_SEASONS * history.season - history.ahead]
    past = Observations.grid(rows, issues)
    past = past[past.issues > history.observed.argmax(axis=1)[past.rows]]  # not before a cell's first day
    if isinstance(history.condition, LabelledSpans):  # a span's label is settled only when it has ended
        past = past[history.breach[past.rows, past.issues - 1] != 1]
    at = past + history.now
    issued = backtest(history, at, store, progress)
    records = {
        name: track_record(history, at, risks.risk, risks.alarm, share_of_cells=len(rows) / cells)
        for name, risks in issued.by_model.items()
    }
    return _explain(history, issued, records)


def analyze_with_latest(history: History, store: ModelStore) -> EarlyWarningAnalysis:
    """The quick path after a load: only the present risks, by the latest stored model, and no track record."""
    return _explain(history, predict_with_latest(history, store.latest(history)), {})


def _explain(history: History, issued: Backtest, records: dict[str, TrackRecord]) -> EarlyWarningAnalysis:
    now = history.now
    risk, model = issued.by_model[AUTO].risk[-len(now) :], issued.latest.model
    riskiest = now[np.argsort(-risk, kind="stable")[: min(MOST_EXPLAINED, int((~np.isnan(risk)).sum()))]]
    usual = explanation.usual_pattern(history, now)
    starts = pd.date_range(history.panel.end, periods=history.ahead, freq=history.panel.period)
    return EarlyWarningAnalysis(
        history,
        issued,
        states=_states(history, now, risk),
        expected_onsets=list(starts[explanation.expected_onset(history, now, usual)]),
        curves=smoothed(now.last(history.panel[history.condition.kpis[0]], history.window)),
        usual_pattern=usual,
        deviations=explanation.deviations(history, now),
        drivers=list(explanation.drivers(history, model, riskiest)),
        similar_days=list(explanation.similar_days(history, model.encoders[: len(main_kpis(history))], riskiest)),
        track_records=records,
    )


def _states(history: History, at: Observations, risk: Floats) -> list[CellState]:
    cases = {
        CellState.NO_DATA: np.isnan(risk),
        CellState.UNLISTED: np.isnan(at.last(history.breach, history.season)).all(axis=1),
        CellState.IN_BREACH: history.in_breach(at),
        CellState.RECENT: ~history.was_clear(at),
    }
    return list(map(CellState, np.select(list(cases.values()), list(cases), CellState.CLEAR)))
