"""The whole method: each cell's risk of a breach in the next hours, and how such warnings have turned out."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from analytics.early_warning.conditions import Condition, choose_conditions, given_condition
from analytics.early_warning.features import smoothed
from analytics.early_warning.history import History, Observations
from analytics.early_warning.record import Record, judge
from analytics.early_warning.replay import AUTO, Replay, Risks, first_issue, past_issues, replay
from analytics.early_warning.signs import Sign, signs
from analytics.early_warning.standing import Standing
from analytics.errors import AnalysisError, NotApplicableError
from analytics.panel import Flags, Floats, Panel
from analytics.progress import Progress, portion, silent
from analytics.wording import DAY, HOUR, WEEK, count, duration, rhythm

USUAL_HORIZON = 6 * HOUR
LONGEST_PERIOD = 3 * HOUR
RECORD_DAYS = 7
MOST_RECORD_CELLS = 1_000


@dataclass(frozen=True, eq=False)
class Outlook:
    """One condition's warnings. `now`, `standing` and `curves` have a row for each cell, as at the data's end."""

    history: History
    replay: Replay
    latest: Flags
    """Which of the replay's observations were issued at the data's end: one for each cell, in order."""
    standing: Sequence[Standing]
    curves: Floats
    """The last day of the condition's KPI, smoothed."""
    signs: dict[int, Sign]
    records: dict[str, Record]
    """By model, over the last `RECORD_DAYS`."""

    def now(self, model: str = AUTO) -> Risks:
        risks = self.replay.by_model[model]
        return Risks(risks.risk[self.latest], risks.alarm[self.latest])


@dataclass(frozen=True)
class Warnings:
    horizon: timedelta
    outlooks: list[Outlook]
    left_out: list[str]
    """For each chosen condition that cannot be warned of, a sentence that says why."""


def warn(
    panel: Panel,
    when: Sequence[str] = (),
    horizon: timedelta | None = None,
    *,
    backtest: bool = False,
    progress: Progress = silent,
) -> Warnings:
    """Warn of the conditions in `when`, or of a few that suit the data. `backtest` replays every past issue."""
    conditions = list(dict.fromkeys(given_condition(panel, text) for text in when))
    horizon = horizon or USUAL_HORIZON // panel.period * panel.period
    _check_times(panel, horizon)
    conditions = conditions or choose_conditions(panel, horizon)
    outlooks, left_out = [], []
    for place, condition in enumerate(conditions):
        history = History(panel, condition, horizon)
        _check_length(history)
        if not (flaw := _flaw(condition, history.breach)):
            share = portion(progress, place / len(conditions), (place + 1) / len(conditions))
            outlooks.append(_outlook(history, backtest, share))
        elif when:
            raise AnalysisError(f"{flaw} Choose another limit.")
        else:
            left_out.append(flaw)
    if not outlooks:
        raise NotApplicableError(f"{left_out[0]} Say what to warn of: cellwatch warnings --when ...")
    return Warnings(horizon, outlooks, left_out)


def _check_times(panel: Panel, horizon: timedelta) -> None:
    if panel.period > LONGEST_PERIOD or DAY % panel.period:
        lack = "has no hours" if panel.period >= DAY else "does not give a day's curve"
        raise NotApplicableError(
            f"Warnings look hours ahead, and this data {lack}: it is {rhythm(panel.period)}. "
            "Load hourly or 15-minute KPIs."
        )
    if horizon % panel.period or horizon > WEEK:
        raise AnalysisError(f"The horizon must be a whole number of {duration(panel.period)} periods, up to 7 d.")


def _check_length(history: History) -> None:
    have, need = len(history.panel.times), first_issue(history)
    if have < need:
        raise NotApplicableError(
            f"Warnings {duration(history.horizon)} ahead need {count(-(-need // history.day), 'day')} of history, "
            f"and there is {count(have // history.day, 'whole day')}. Load earlier days."
        )


def _flaw(condition: Condition, breach: Floats) -> str | None:
    for value, how_often in ((1, "never"), (0, "always")):
        if not (breach == value).any():
            return f"'{condition.expression.text}' is {how_often} true in this data, so there is nothing to learn."
    return None


def _outlook(history: History, backtest: bool, progress: Progress) -> Outlook:
    cells, end = history.breach.shape
    record_start = end - RECORD_DAYS * history.day - history.ahead
    rows, issues = np.arange(cells), past_issues(history)
    if not backtest:  # the past is then replayed only for the record, and a sample of cells will do
        rows = np.sort(np.random.default_rng(0).permutation(rows)[:MOST_RECORD_CELLS])
        issues = issues[issues > record_start]
    past = Observations(np.repeat(rows, len(issues)), np.tile(issues, len(rows)))
    past = past[past.issues > (~np.isnan(history.breach)).argmax(axis=1)[past.rows]]  # not before a cell's first day
    now = Observations(np.arange(cells), np.full(cells, end))
    at = Observations(np.concatenate([past.rows, now.rows]), np.concatenate([past.issues, now.issues]))
    replayed = replay(history, at, progress)

    recent = at.issues > record_start
    outcome = history.outcome[at.rows, at.issues][recent]
    fresh = ~(at[recent].last(history.breach, history.day) == 1).any(axis=1)
    return Outlook(
        history,
        replayed,
        latest=at.issues == end,
        standing=_standing(history, now),
        curves=smoothed(now.last(history.panel[history.condition.kpi], history.day)),
        signs=signs(history, now),
        records={
            name: judge(risks.risk[recent], risks.alarm[recent], outcome, fresh)
            for name, risks in replayed.by_model.items()
        },
    )


def _standing(history: History, at: Observations) -> list[Standing]:
    day = at.last(history.breach, history.day)
    last_known = day[np.arange(len(day)), -1 - (~np.isnan(day[:, ::-1])).argmax(axis=1)]
    cases = {
        Standing.NO_DATA: ~history.judgeable[at.rows, at.issues],
        Standing.IN_BREACH: last_known == 1,
        Standing.RECENT: (day == 1).any(axis=1),
    }
    return list(map(Standing, np.select(list(cases.values()), list(cases), Standing.CLEAR)))
