"""One condition at one horizon: each cell's risk now, why, and how such warnings have turned out."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from analytics.core.progress import Progress, silent
from analytics.early_warning import explanation
from analytics.early_warning.backtest import Replay, Risks, go_on, replay
from analytics.early_warning.conditions import Marked
from analytics.early_warning.config import AUTO
from analytics.early_warning.deviations import Sign, signs
from analytics.early_warning.history import History, Observations
from analytics.early_warning.metrics import Record, judge
from analytics.early_warning.models.curves import own_kpis, smoothed
from analytics.early_warning.models.store import Shelf
from analytics.early_warning.state import Standing
from analytics.panel import Floats

RECORD_SEASONS = 7
MOST_RECORD_CELLS = 1_000
MOST_EXPLAINED = 200


@dataclass(frozen=True, eq=False)
class Outlook:
    """`now`, `standing`, `expected`, `curves` and `usual` have a row for each cell, as at the data's end."""

    history: History
    replay: Replay
    """Its last observations are those issued at the data's end: one for each cell, in order."""
    standing: Sequence[Standing]
    expected: Sequence[datetime]
    curves: Floats
    """The window of the condition's KPI, smoothed."""
    usual: Floats
    signs: dict[int, Sign]
    drivers: list[tuple[int, explanation.Driver]]
    likenesses: list[tuple[int, explanation.Likeness]]
    """This and the drivers are for the cells most at risk."""
    records: dict[str, Record]

    def now(self, model: str = AUTO) -> Risks:
        risks, cells = self.replay.by_model[model], len(self.standing)
        return Risks(risks.risk[-cells:], risks.alarm[-cells:])


def outlook_of(history: History, shelf: Shelf, backtest: bool, progress: Progress = silent) -> Outlook:
    """`backtest` replays every past issue."""
    cells, end = history.breach.shape
    rows, issues = np.arange(cells), history.past_issues
    if not backtest:  # the past is then replayed only for the record, and a sample of cells will do
        rows = np.sort(np.random.default_rng(0).permutation(rows)[:MOST_RECORD_CELLS])
        issues = issues[issues > end - RECORD_SEASONS * history.season - history.ahead]
    past = Observations.grid(rows, issues)
    past = past[past.issues > history.observed.argmax(axis=1)[past.rows]]  # not before a cell's first day
    if isinstance(history.condition, Marked):  # what a span is counted as is settled only when it has ended
        past = past[history.breach[past.rows, past.issues - 1] != 1]
    at = past + _now(history)
    replayed = replay(history, at, shelf, progress)
    records = {
        name: judge(history, at, risks.risk, risks.alarm, len(rows) / cells)
        for name, risks in replayed.by_model.items()
    }
    return _explained(history, replayed, records)


def outlook_now(history: History, shelf: Shelf) -> Outlook:
    """By the latest model, and with no record."""
    return _explained(history, go_on(history, _now(history), shelf.latest(history)), {})


def _now(history: History) -> Observations:
    return Observations(
        np.arange(len(history.panel.cells)), np.full(len(history.panel.cells), len(history.panel.times))
    )


def _explained(history: History, replayed: Replay, records: dict[str, Record]) -> Outlook:
    now = _now(history)
    risk, model = replayed.by_model[AUTO].risk[-len(now) :], replayed.latest.model
    riskiest = now[np.argsort(-risk, kind="stable")[: min(MOST_EXPLAINED, int((~np.isnan(risk)).sum()))]]
    usual = explanation.usual_course(history, now)
    starts = pd.date_range(history.panel.end, periods=history.ahead, freq=history.panel.period)
    return Outlook(
        history,
        replayed,
        standing=_standing(history, now, risk),
        expected=list(starts[explanation.expected_in(history, now, usual)]),
        curves=smoothed(now.last(history.panel[history.condition.kpis[0]], history.window)),
        usual=usual,
        signs=signs(history, now),
        drivers=list(explanation.drivers(history, model, riskiest)),
        likenesses=list(explanation.likenesses(history, model.curves[: len(own_kpis(history))], riskiest)),
        records=records,
    )


def _standing(history: History, at: Observations, risk: Floats) -> list[Standing]:
    cases = {
        Standing.NO_DATA: np.isnan(risk),
        Standing.UNLISTED: np.isnan(at.last(history.breach, history.season)).all(axis=1),
        Standing.IN_BREACH: history.in_breach(at),
        Standing.RECENT: ~history.was_clear(at),
    }
    return list(map(Standing, np.select(list(cases.values()), list(cases), Standing.CLEAR)))
