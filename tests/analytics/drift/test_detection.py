import numpy as np
import pytest

from analytics.core.wording import DAY
from analytics.drift.analysis import analyze
from analytics.drift.config import DETECTORS, DriftConfig, Kind
from analytics.drift.detection.monitor import DayError, DriftMonitor
from analytics.drift.inputs import samples_for
from analytics.drift.metrics import daily_scores, track_record
from analytics.triage.alert import Severity
from tests.analytics.drift.networks import against_plan, analyzed, creep, panel_of, simulated, steady


def monitored(errors, detector="kswin"):
    monitor = DriftMonitor(detector, 1.4, lambda first, last: np.array([np.nan]))
    for day, error in enumerate(errors):
        monitor.update(day, DayError(error, relative=error / 10, bias=0, size=1))
    return monitor


@pytest.mark.parametrize("detector", DETECTORS)
def test_a_step_in_error_is_dated_a_gap_is_no_drift_and_a_recovery_closes_it(detector):
    errors = np.random.default_rng(0).uniform(0.9, 1.1, 200)
    errors[45:60] = np.nan
    errors[100:160] *= 3
    rise, fall = monitored(errors, detector).drifts
    assert (rise.since, rise.rose, fall.since, fall.rose) == (100, True, 160, False)
    assert rise.detected <= 114
    assert monitored(errors[:150], detector).open_drift.after == pytest.approx(3, rel=0.1)
    assert monitored(errors[:166], detector).open_drift is None


@pytest.mark.parametrize(
    ("levels", "since"),
    [
        pytest.param([1, 6, 3], 60, id="a partial recovery leaves it open"),
        pytest.param([1, 2, 4], 120, id="a second rise has its own date"),
        pytest.param([1, 2, 6, 2], 60, id="a second rise that ends leaves the first open"),
    ],
)
def test_an_open_drift_is_the_last_rise_that_has_not_ended(levels, since):
    errors = np.repeat(levels, 60) * np.random.default_rng(0).uniform(0.9, 1.1, 60 * len(levels))
    drift = monitored(errors).open_drift
    assert drift.since == since
    assert drift.after == pytest.approx(levels[-1], rel=0.15)


def test_a_bad_week_does_not_reopen_a_rise_that_faded():
    errors = np.concatenate([np.ones(60), np.linspace(2, 1, 60), np.ones(60), np.full(5, 2)])
    monitor = monitored(errors * np.random.default_rng(0).uniform(0.95, 1.05, len(errors)))
    assert monitor.drifts[0].rose and monitor.open_drift is None


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
def test_a_planted_shift_is_alerted_with_its_date_direction_and_area(seed):
    network, panel = simulated(seed, few_kpis=True, plant=["traffic_shift"])
    [shift] = network.events
    [alert] = analyzed(panel.before(shift.start + 14 * DAY)).alerts
    assert abs(alert.since - shift.start) <= 7 * DAY
    area = panel.attributes.loc[shift.cells[0], "morphology"]
    assert f"{'low' if shift.size > 1 else 'high'} in {area} cells" in alert.text


@pytest.mark.slow
def test_a_network_with_no_drift_raises_no_alert():
    assert analyzed(simulated(0, few_kpis=True, plant=[])[1]).alerts == []


@pytest.mark.parametrize(
    ("factor", "kind", "since", "finding"),
    [
        pytest.param(creep(1.25), Kind.GRADUAL, 120, "runs 19% low", id="a creep up"),
        pytest.param(creep(0.88), Kind.GRADUAL, 120, "runs 13% high", id="a slight creep down"),
        pytest.param(creep(2), Kind.GRADUAL, 130, "runs 49% low", id="a steep creep"),
        pytest.param(np.repeat([1, 1.4], 100), Kind.SUDDEN, 100, "runs 29% low", id="a step"),
        pytest.param(np.full(100, 1.15), Kind.BIAS, 28, "runs 13% low", id="a plan that was never right"),
        pytest.param(
            np.repeat([1, 1.4, 1, 1.4], [90, 30, 90, 20]), Kind.RECURRING, 210, "like that of 1 Jun", id="twice"
        ),
        pytest.param(np.repeat([1, 0.6, 1, 1.4], [90, 30, 90, 20]), Kind.SUDDEN, 210, "low", id="twice, but unlike"),
    ],
)
def test_each_kind_of_drift_is_alerted_named_and_dated(factor, kind, since, finding):
    analysis = against_plan(factor)
    drift, [alert] = analysis.summary.open_drift, analysis.alerts
    assert drift.kind is kind and finding in alert.text
    assert abs(drift.since - since) <= (30 if kind is Kind.GRADUAL else 0)


def test_a_creep_in_one_small_area_is_found_there():
    factor = np.ones((360, 30))
    factor[:, :6] = creep(1.25)[:, None]
    [alert] = against_plan(factor, attributes={"region": ["north"] * 6 + ["south"] * 24}).alerts
    assert "low in region north: a gradual drift" in alert.text


def test_cells_that_creep_apart_with_no_bias_are_found():
    [alert] = against_plan(1 + (creep(1.25)[:, None] - 1) * np.resize([1, -1], 30)).alerts
    assert "misses both ways: a gradual drift" in alert.text


def test_a_slow_drift_closes_once_the_plan_is_right_again():
    assert against_plan(np.r_[creep(1.25), np.ones(21)]).summary.open_drift is None


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.06, 0.25])
@pytest.mark.parametrize("seed", range(3))
def test_a_plan_that_holds_raises_nothing_all_year(seed, noise):
    assert against_plan(np.ones(400), seed, noise).backtest.monitors[0].drifts == []


def test_a_lasting_bias_in_a_few_large_cells_is_found():
    factor = np.ones((100, 30))
    factor[:, -3:] = 2
    assert against_plan(factor).summary.open_drift.kind is Kind.BIAS


def test_a_good_week_does_not_close_a_long_bias():
    assert against_plan(np.repeat([1.2, 1, 1.2], [100, 9, 5])).summary.open_drift.since == 28


def test_a_plan_that_was_always_far_off_both_ways_is_no_all_clear():
    [alert] = against_plan(np.tile(np.resize([0.5, 1.5], 30), (100, 1))).alerts
    assert alert.severity is Severity.MINOR and "times the seasonal median's error" in alert.text


def test_two_areas_that_drift_opposite_ways_are_both_named():
    factor = np.ones((120, 30))
    factor[100:, ::3], factor[100:, 1::3] = 0.5, 1.25
    headline = against_plan(factor, noise=0.01, attributes={"region": ["A", "B", "C"] * 10}).summary.headline
    assert "runs 100% high in region A" in headline and "also runs 20% low in region B." in headline


def test_cells_that_carry_nothing_get_no_made_up_percentage():
    assert "runs over 999% high" in against_plan(np.repeat([1, 0.0001], [100, 20])).summary.headline


def test_a_drift_whose_cells_fell_silent_is_called_out_of_date():
    headline = against_plan(np.repeat([1, 1.5, np.nan], [100, 20, 20])).summary.headline
    assert "out of date: there are no values since 30 Jun" in headline


def test_a_plan_that_has_run_out_or_covers_few_cells_says_so():
    config = DriftConfig(horizon=7, strategy="plan")
    samples, plan = samples_for(panel_of(users=steady(100)), config), steady(107, noise=0)[7:]
    plan[:, 3:] = np.nan
    assert "It covers only 3 of 12 cells" in analyze(samples, config, imported=plan).summary.headline
    plan[60:] = np.nan
    [alert] = analyze(samples, config, imported=plan).alerts
    assert "no forecasts since 8 May" in alert.text


def test_rare_bursts_are_no_lasting_bias():
    bursts = np.where(np.random.default_rng(0).random((300, 100)) < 0.04, 6, 1)
    assert against_plan(bursts, noise=0.02, cells=100).summary.open_drift is None


def test_an_error_that_only_keeps_pace_with_the_traffic_closes_its_drift():
    users = steady(260, noise=0.05)
    users[100:] *= 3
    assert analyzed(panel_of(users=users), horizon=7, strategy="seasonal").summary.open_drift is None


def test_a_gap_and_the_partial_day_after_it_are_scored_nowhere():
    whole = steady(90)
    volume = whole.copy()
    volume[50, :9], volume[50, 9:], volume[70], volume[71] = np.nan, 1e6, np.nan, whole[71] / 5
    samples, forecasts = analyzed(panel_of(volume=volume), horizon=7).samples, np.roll(whole, -7, axis=0)
    scores = daily_scores(samples, forecasts, np.ones(12, bool))["nrmse"]
    assert scores.index[scores.isna()].tolist() == samples.daily.times[[50, 70, 71]].tolist()
    record = track_record(samples, forecasts, forecasts)
    assert (record.days, record.error) == (90 - 7 - 3, pytest.approx(0, abs=1e-6))


def test_an_areas_gap_is_not_scored_there():
    volume = steady(60, 15)
    volume[40, :3] = np.nan
    samples = analyzed(panel_of(volume=volume), horizon=7).samples
    days = [track_record(samples, samples.baseline, samples.baseline, np.arange(15) < cells).days for cells in (15, 5)]
    assert days == [53, 52]


def test_a_fall_in_error_is_a_warning():
    users = np.vstack([steady(91, noise=0.2), steady(19, noise=0.002)])
    [alert] = analyzed(panel_of(users=users), horizon=1).alerts
    assert (alert.severity, alert.key) == (Severity.WARNING, "users fell")
    assert "fell by" in alert.text


@pytest.mark.parametrize(("lost", "cells"), [(np.nan, slice(None)), (0, slice(None)), (np.nan, slice(9))])
def test_a_gap_is_reported_as_a_gap(lost, cells):
    volume = steady(120)
    volume[106:118, cells] = lost
    [alert] = analyzed(panel_of(volume=volume), horizon=7).alerts
    assert alert.key == "volume gap" and "17 Jun to 28 Jun" in alert.text


def test_a_blank_kpi_is_not_chosen():
    assert analyzed(panel_of(volume=np.full((20, 1), np.nan), users=np.full((20, 1), 5))).samples.kpi == "users"


def test_a_kpi_that_stopped_reporting_gets_no_all_clear():
    users = np.c_[[5.0] * 70 + [np.nan] * 30]
    assert "no values since 9 May" in analyzed(panel_of("2025-03-01", users=users)).summary.headline
