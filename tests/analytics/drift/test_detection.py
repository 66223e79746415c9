import numpy as np
import pytest

from analytics.core.wording import DAY
from analytics.drift.config import DETECTORS
from analytics.drift.detection import DriftMonitor
from analytics.triage.alert import Severity
from tests.analytics.drift.networks import analyzed, panel_of, simulated, steady


def monitored(errors, detector="kswin"):
    monitor = DriftMonitor(detector)
    for day, error in enumerate(errors):
        monitor.update(day, error)
    return monitor


@pytest.mark.parametrize("detector", DETECTORS)
def test_a_step_in_error_is_dated_a_gap_is_no_drift_and_a_recovery_closes_it(detector):
    errors = np.random.default_rng(0).uniform(0.9, 1.1, 200)
    errors[45:60] = np.nan
    errors[100:160] *= 3
    rise, fall = monitored(errors, detector).drifts
    assert (rise.since, rise.rose, fall.since, fall.rose) == (100, True, 160, False)
    assert rise.detected <= 114
    assert monitored(errors[:150], detector).open_rise()[1] == pytest.approx(3, rel=0.1)
    assert monitored(errors[:166], detector).open_rise() is None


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
    drift, latest = monitored(errors).open_rise()
    assert drift.since == since
    assert latest == pytest.approx(levels[-1], rel=0.15)


def test_a_bad_week_does_not_reopen_a_rise_that_faded():
    errors = np.concatenate([np.ones(60), np.linspace(2, 1, 60), np.ones(60), np.full(5, 2)])
    monitor = monitored(errors * np.random.default_rng(0).uniform(0.95, 1.05, len(errors)))
    assert monitor.drifts[0].rose and monitor.open_rise() is None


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
    assert "no values since 9 May 2025" in analyzed(panel_of("2025-03-01", users=users)).summary.headline
