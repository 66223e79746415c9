"""A budget is a promise, over all conditions and horizons."""

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from analytics.core.wording import DAY, HOUR
from analytics.early_warning.backtest import Backtest, Risks
from analytics.early_warning.budget import Spent, spent_by, within_budget
from analytics.early_warning.conditions import parse_kpi_condition
from analytics.early_warning.config import Budget, EarlyWarningConfig
from analytics.early_warning.history import History, Observations
from analytics.panel import Panel

TIMES = pd.date_range("2025-03-03", periods=20 * 24, freq="h")
PANEL = Panel.from_frame(pd.concat(pd.DataFrame({"time": TIMES, "cell": cell, "x": 0.0}) for cell in "ABCDE"), HOUR)


def outlooks(budget, seed=0):
    """Two conditions at two horizons, with random risks."""
    config, random = EarlyWarningConfig(budget=budget), np.random.default_rng(seed)
    conditions = [parse_kpi_condition(PANEL, text) for text in ("x > 1", "x > 2")]
    histories = [History(PANEL, condition, hours * HOUR, config) for condition in conditions for hours in (3, 12)]
    backtests = []
    for history in histories:
        at = Observations.grid(np.arange(5), history.past_issues) + history.now
        risk = random.random(len(at))
        backtests.append(Backtest(at, {"auto": Risks(risk, risk > 0.5)}, None, np.zeros(len(at), bool), at.rows >= 0))
    return histories, backtests


def alarms(backtests):
    parts = ((each.at, each.by_model["auto"]) for each in backtests)
    rows = pd.concat(pd.DataFrame({"issue": at.issues, "risk": of.risk, "alarm": of.alarm}) for at, of in parts)
    return rows[rows["alarm"]]


@given(st.integers(1, 12), st.sampled_from([8, 24, 72]), st.integers(0, 99))
def test_no_span_has_more_warnings_than_the_budget_and_it_is_not_left_idle(warnings, hours, seed):
    issues = alarms(within_budget(*outlooks(Budget(warnings, hours * HOUR), seed), Spent()))["issue"].to_numpy()
    past = issues[issues < len(TIMES)]
    assert max(((past > issue - hours) & (past <= issue)).sum() for issue in past) <= warnings
    assert len(past) >= 0.4 * warnings * 13 * 24 / hours


def test_it_is_saved_for_the_highest_risks():
    issued = alarms(within_budget(*outlooks(Budget(5, DAY)), Spent()))
    assert issued.loc[issued["issue"] >= 9 * 24, "risk"].min() > 0.88  # about 7 of a day's 100 random risks


def test_a_new_onset_goes_before_a_likelier_recurring_breach_and_a_breach_gets_nothing():
    histories, backtests = outlooks(Budget(1, DAY))
    for each in backtests:
        each.by_model["auto"].risk[-5:] = 0
    first = backtests[0]
    first.by_model["auto"].risk[-3:], first.was_clear[-2:], first.is_in_breach[-1] = (0.4, 0.9, 1), False, True
    allowed = within_budget(histories, backtests, Spent(), threshold=0.1)[0]
    assert allowed.by_model["auto"].alarm[-3:].tolist() == [True, False, False]


def test_what_users_were_shown_counts_against_the_present_warnings():
    histories, backtests = outlooks(Budget(3, DAY))
    shown = [
        (PANEL.end - 30 * HOUR, ("x > 1", 3 * HOUR, "A")),  # too long ago
        (PANEL.end - 5 * HOUR, ("x > 1", 3 * HOUR, "B")),
        (PANEL.end - 2 * HOUR, ("x > 2", 12 * HOUR, "C")),
        (PANEL.end - 1 * HOUR, ("x > 2", 12 * HOUR, "C")),  # the same warning, going on
    ]
    spent = spent_by(shown, histories)
    assert spent == Spent(2, {("x > 2", 12 * HOUR, "C")})

    for each in backtests:
        each.by_model["auto"].risk[-5:], each.by_model["auto"].alarm[-5:] = 0.6, True
    backtests[1].by_model["auto"].risk[-1] = 0.9
    now = [each.by_model["auto"] for each in within_budget(histories, backtests, spent, threshold=0.5)]
    assert [np.flatnonzero(risks.alarm[-5:]).tolist() for risks in now] == [[], [4], [], [2]]
    assert sum(risks.held_back for risks in now) == 18
