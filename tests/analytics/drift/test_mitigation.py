"""Previews, unattended decisions, and what a mitigation really did."""

import numpy as np
import pytest

from analytics.drift.config import Advice, Ending
from analytics.drift.mitigation.decisions import Decision
from analytics.triage.alert import Severity
from tests.analytics.drift.networks import analyzed, panel_of, steady


def shifted(days=150, until=None, factor=0.6):
    """The larger half of the cells change on day 100."""
    users = steady(days)
    users[100:until, 6:] *= factor
    return panel_of(users=users)


def decision(panel, day, rolled_back=None):
    return Decision(panel.times[day], panel.times[100], True, rolled_back and panel.times[rolled_back])


def daily_rmse(analysis, forecasts, days):
    return np.sqrt(((forecasts - analysis.samples.targets)[days] ** 2).mean(axis=1)).mean()


@pytest.mark.parametrize("strategy", ["auto", "static"])
def test_a_mitigation_holds_from_its_day_until_it_is_rolled_back(strategy):
    panel = shifted()
    plain, mitigated = (
        analyzed(panel, decided, horizon=7, strategy=strategy) for decided in ([], [decision(panel, 114, 120)])
    )
    differs = ~np.isclose(plain.forecasts[strategy], mitigated.forecasts[strategy], equal_nan=True).all(axis=1)
    assert np.flatnonzero(differs).tolist() == list(range(114, 120))
    np.testing.assert_equal(mitigated.mitigation.before, plain.forecasts[strategy])
    [effect] = mitigated.backtest.effects
    with_it, without = (daily_rmse(plain, run.forecasts[strategy], slice(114, 120)) for run in (mitigated, plain))
    assert (effect.record.days, effect.record.change) == (6, pytest.approx(with_it / without - 1))


def test_mitigating_auto_resets_only_the_cells_that_moved():
    panel = shifted()
    plain, mitigated = (analyzed(panel, decided, horizon=28) for decided in ([], [decision(panel, 110)]))
    assert mitigated.forecasts["auto"][110] == pytest.approx(mitigated.samples.targets[110], rel=0.08)
    assert (plain.forecasts["auto"][110] == mitigated.forecasts["auto"][110]).tolist() == [True] * 6 + [False] * 6


@pytest.mark.parametrize(
    ("days", "horizon", "advice", "reason"),
    [
        (95, 28, Advice.NOTHING, "No drift is open"),
        (112, 28, Advice.WAIT, "12 of the 17 days"),
        (118, 28, Advice.MITIGATE, "held for 18 days"),
        (118, 60, Advice.WAIT, "18 of the 30 days"),
    ],
)
def test_the_advice_waits_until_a_change_has_outlasted_a_holiday_and_half_the_horizon(days, horizon, advice, reason):
    preview = analyzed(shifted(days), horizon=horizon).preview
    assert preview.advice is advice and reason in preview.reason


def test_a_change_that_is_fading_is_not_mitigated():
    users = steady(118)
    users[100:, 6:] *= np.r_[np.full(14, 0.4), np.full(4, 0.6)][:, None]
    preview = analyzed(panel_of(users=users), horizon=28).preview
    assert preview.advice is Advice.WAIT and "not settled" in preview.reason


@pytest.mark.slow
@pytest.mark.parametrize(("until", "case"), [(None, "if_it_lasts"), (125, "if_it_ends")])
def test_each_end_of_the_previews_range_is_about_what_then_happens(until, case):
    preview = analyzed(shifted(118), horizon=28).preview
    assert preview.if_it_lasts.change < -0.5 < 0.5 < preview.if_it_ends.change
    panel = shifted(160, until)
    mitigated = analyzed(panel, [decision(panel, 117)], horizon=28)
    real = daily_rmse(mitigated, mitigated.forecasts["auto"], slice(117, 124)) / mitigated.samples.scale
    assert getattr(preview, case).error == pytest.approx(real, abs=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["auto", "static"])
def test_a_mitigation_is_not_shown_the_days_that_it_is_judged_on(strategy):
    panel = shifted(116)
    lasts = analyzed(panel, horizon=7, strategy=strategy).preview.if_it_lasts
    assert lasts.days == 7 and lasts.change < 0
    panel["users"][6:, 109:] *= 0.2
    assert analyzed(panel, horizon=7, strategy=strategy).preview.if_it_lasts.error > 3 * lasts.error


@pytest.mark.slow
def test_the_trial_is_what_an_earlier_mitigation_would_really_have_done():
    panel = shifted(141)
    assert analyzed(shifted(140), horizon=28, strategy="static").preview.trial is None
    trial = analyzed(panel, horizon=28, strategy="static").preview.trial
    [effect] = analyzed(panel, [decision(panel, 106)], horizon=28, strategy="static").backtest.effects
    assert trial == effect.record and trial.days == 7


@pytest.mark.slow
def test_unattended_mitigation_takes_a_lasting_step_once_and_replays_the_same():
    panel = shifted()
    analysis = analyzed(panel, horizon=28, unattended_from=panel.times[0])
    [taken] = analysis.backtest.decisions
    assert (taken.accepted, taken.since, taken.day) == (True, panel.times[100], panel.times[116])
    assert analysis.backtest.effects[0].record.change < -0.5
    again = analyzed(panel, [taken], horizon=28, unattended_from=panel.times[0])
    assert again.backtest.decisions == [taken]
    np.testing.assert_equal(again.forecasts["auto"], analysis.forecasts["auto"])
    late = analyzed(panel, horizon=28, unattended_from=panel.times[120]).backtest.decisions
    assert (late[0].day, late[0].since) == (panel.times[120], panel.times[100])  # it was open already


@pytest.mark.slow
def test_a_holiday_of_two_weeks_is_left_alone():
    panel = shifted(200, until=116)
    decisions = analyzed(panel, horizon=28, unattended_from=panel.times[0]).backtest.decisions
    assert not any(taken.accepted for taken in decisions)


@pytest.mark.slow
def test_an_unattended_mitigation_that_harms_is_rolled_back_and_says_so():
    panel = shifted(155, until=130)
    analysis = analyzed(panel, horizon=28, unattended_from=panel.times[0])
    taken = analysis.backtest.decisions[0]
    # Accepted on day 116, so that its first week of forecasts has come due by day 150.
    assert (taken.day, taken.rolled_back, taken.rolled_back_unattended) == (panel.times[116], panel.times[150], True)
    assert analysis.backtest.effects[0].record.change > 0.1
    assert any("did harm, and was rolled back on 31 Jul" in alert.text for alert in analysis.alerts)


@pytest.mark.slow
def test_a_users_mitigation_that_harms_is_reported_and_stays():
    panel = shifted(155, until=130)
    analysis = analyzed(panel, [decision(panel, 116)], horizon=28)
    assert analysis.backtest.decisions[0].rolled_back is None
    assert any("27 Jun harms" in alert.text for alert in analysis.alerts)


@pytest.mark.slow
def test_a_retraining_that_ends_a_mitigation_says_so():
    panel, options = shifted(125), {"horizon": 28, "strategy": "periodic", "every": 40}  # fitted on days 41, 81 and 121
    [before] = analyzed(panel.before(panel.times[121]), [decision(panel, 116)], **options).alerts
    assert before.severity is Severity.WARNING and "Mitigated on 27 Jun" in before.text
    analysis = analyzed(panel, [decision(panel, 116)], **options)
    [effect], [alert] = analysis.backtest.effects, analysis.alerts
    assert (effect.ended, effect.ended_by) == (panel.times[121], Ending.RETRAINING)
    assert alert.severity is Severity.MAJOR and "was ended by the retraining of 2 Jul" in alert.text


@pytest.mark.slow
def test_a_mitigation_of_auto_expires_twelve_weeks_after_the_drift_began():
    panel = shifted(190)
    analysis = analyzed(panel, [decision(panel, 116)], horizon=28)
    [effect] = analysis.backtest.effects
    assert (effect.ended, effect.ended_by) == (panel.times[184], Ending.EXPIRY)
    assert any("expired on 3 Sep" in alert.text for alert in analysis.alerts)
