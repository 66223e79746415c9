import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytics.drift.analysis import analyze_drift
from analytics.drift.detection import Drift, detect, unresolved
from analytics.drift.explanation import feature_groups, local_errors
from analytics.drift.replay import replay
from analytics.drift.seasonal import seasonal_blend, seasonal_median
from analytics.panel import Panel
from analytics.wording import DAY
from sample_data.simulator import simulate


def simulated(seed, **options):
    network = simulate(seed, period=DAY, **options)
    return network, Panel.from_frame(network.kpis, DAY, ["latitude", "longitude"])


def test_the_baseline_takes_the_last_four_known_days_of_the_targets_weekday():
    # Issued on day 39 for day 42: days 35, 28, 21 and 14.
    assert seasonal_median(pd.DataFrame({"A": np.arange(40.0)}), horizon=3)["A"].iloc[-1] == 24.5


def test_the_blend_repeats_a_steady_week():
    week = [10.0, 11, 12, 13, 14, 5, 0]
    assert seasonal_blend(pd.DataFrame({"A": week * 6}), horizon=9)["A"].iloc[-7:].tolist() == pytest.approx(
        week[2:] + week[:2]
    )


def test_nrmse_divides_by_the_first_two_weeks_range():
    frame = pd.DataFrame({"time": pd.date_range("2025-03-03", periods=29).repeat(2), "cell": ["A", "B"] * 29})
    frame["users"] = [10.0, 30.0] * 28 + [11, 37]
    found = analyze_drift(Panel.from_frame(frame, DAY), None, None, "seasonal")
    assert found.errors[21] == pytest.approx(5 / 20)  # the root of (1 + 49) / 2


def test_local_errors_by_bin():
    errors, feature = np.array([3, -4, np.nan, 2.0]), np.array([0, 0.5, 1.5, 3.0])
    np.testing.assert_allclose(local_errors(errors, feature, np.arange(4.0)), [12.5**0.5, np.nan, 2])


def test_correlated_features_share_their_most_important_as_representative():
    samples = pd.DataFrame({"a": [1, 2, 3, 4], "b": [9, 7, 4, 1], "c": [2, 4, 1, 3], "d": [1, 2, 3, 5]})
    assert feature_groups(pd.Series({"a": 1, "b": 3, "c": 2, "d": 0}), samples) == [["b", "a"], ["c"]]


def test_a_step_in_error_is_dated_a_gap_is_no_drift_and_a_recovery_closes_it():
    errors = np.random.default_rng(0).uniform(0.9, 1.1, 200)
    errors[45:60] = np.nan
    errors[100:160] *= 3
    rise, fall = detect(errors)
    assert (rise.since, rise.rose, fall.since, fall.rose) == (100, True, 160, False)
    assert rise.detected <= 114
    assert unresolved([rise], errors[:150])[1] == pytest.approx(3, rel=0.1)
    assert unresolved([rise], errors[:166]) is None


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
    drift, latest = unresolved(detect(errors), errors)
    assert drift.since == since
    assert latest == pytest.approx(levels[-1], rel=0.15)


def test_a_bad_week_does_not_reopen_a_rise_that_faded():
    errors = np.concatenate([np.ones(60), np.linspace(2, 1, 60), np.ones(60), np.full(5, 2)])
    assert unresolved([Drift(since=60, detected=67, before=1, after=2)], errors) is None


def test_a_leading_kpi_earns_lightgbm_a_say_and_ranks_first():
    # Traffic repeats the bookings of a week before, which no seasonal median can know.
    random, days, cells = np.random.default_rng(0), 90, 20
    bookings = random.uniform(10, 20, (days + 7) * cells)
    frame = pd.DataFrame({"time": pd.date_range("2025-03-03", periods=days).repeat(cells)})
    frame["cell"] = [f"C{cell:02}" for cell in range(cells)] * days
    frame["noise"] = random.uniform(10, 20, len(frame))
    frame["bookings"], frame["traffic"] = bookings[7 * cells :], bookings[: -7 * cells]
    found = analyze_drift(Panel.from_frame(frame, DAY), "traffic", 7 * DAY, "auto")
    blend = seasonal_blend(pd.DataFrame(found.replay.daily["traffic"].T.astype(float)), 7).to_numpy()
    auto, learned = found.replay.forecasts["auto"], found.replay.forecasts["periodic"]
    # First fitted on day 20 and first scored on day 27, so that day 54 brings the 28th error.
    np.testing.assert_allclose(auto[:54], blend[:54])
    np.testing.assert_allclose(auto[54:], (blend + learned)[54:] / 2)
    assert found.leaplots[0].feature == "bookings"


@settings(max_examples=5)
@given(st.integers(15, 130), st.sampled_from([1, 10, 28]))
def test_no_forecast_depends_on_later_data(days, horizon):
    _, panel = simulated(1, sites=4)
    full, cut = (replay(one, "dl_volume_gb", horizon) for one in (panel, panel.before(panel.times[days])))
    for strategy, forecasts in cut.forecasts.items():
        np.testing.assert_allclose(forecasts, full.forecasts[strategy][:days])


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_planted_shift_is_alerted_with_its_date_direction_and_area(seed):
    network, panel = simulated(seed, plant=["traffic_shift"])
    [shift] = network.events
    [alert] = analyze_drift(panel, None, None, "auto").alerts
    assert abs(alert.since - shift.start) <= 3 * DAY
    area = panel.attributes.loc[shift.cells[0], "morphology"]
    assert f"{'low' if shift.size > 1 else 'high'} in {area} cells" in alert.text


def test_a_network_with_no_drift_raises_no_alert():
    assert analyze_drift(simulated(0, plant=[])[1], None, None, "auto").alerts == []


def test_a_blank_kpi_is_not_chosen():
    frame = pd.DataFrame({"time": pd.date_range("2025-03-03", periods=20), "cell": "A", "volume": np.nan, "users": 5})
    assert analyze_drift(Panel.from_frame(frame, DAY), None, None, "auto").replay.kpi == "users"


def test_a_kpi_that_stopped_reporting_gets_no_all_clear():
    frame = pd.DataFrame({"time": pd.date_range("2025-03-01", periods=100), "cell": "A"})
    frame["users"] = [5.0] * 70 + [np.nan] * 30
    assert "no values since 9 May 2025" in analyze_drift(Panel.from_frame(frame, DAY), None, None, "auto").headline
