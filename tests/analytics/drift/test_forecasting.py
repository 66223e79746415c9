import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytics.core.errors import AnalysisError
from analytics.core.missing import observed_median
from analytics.drift.backtest import backtest
from analytics.drift.capacity import crossing_record, crossings, intervals
from analytics.drift.config import FAMILIES, LEARNED, DriftConfig
from analytics.drift.inputs import samples_for
from analytics.drift.metrics import daily_scores, track_record
from analytics.drift.models.learned import Learner
from analytics.drift.models.smoothing import holt_winters
from analytics.drift.models.weekly import seasonal_median
from analytics.drift.samples import Samples
from tests.analytics.drift.networks import analyzed, panel_of, simulated, steady


def test_the_baseline_takes_the_last_four_known_days_of_the_targets_weekday():
    # Issued on day 39 for day 42: days 35, 28, 21 and 14.
    assert seasonal_median(pd.DataFrame({"A": np.arange(40.0)}), horizon=3)["A"].iloc[-1] == 24.5


def test_auto_repeats_a_steady_week():
    week = [10.0, 11, 12, 13, 14, 5, 0]
    analysis = analyzed(panel_of(users=np.c_[week * 8]), horizon=9)
    assert analysis.forecasts["auto"][-7:, 0].tolist() == pytest.approx(week[2:] + week[:2], rel=0.01)


def test_smoothing_moves_by_its_weights_and_skips_missing_days():
    actual = np.c_[[10.0] * 14 + [20, np.nan]]
    # The levels move by 0.5, 1.5 and 4, which is 2 on average. The weekday's third value takes a third of the rest.
    assert holt_winters(actual, horizon=1)[13:, 0] == pytest.approx([10, 12, 12])
    assert holt_winters(actual, horizon=7)[14, 0] == pytest.approx(12 + 8 / 3)


def test_auto_follows_cells_that_wander_better_than_the_baseline():
    """Its medians alone gain 5% here."""
    levels = np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.04, (70, 60)), axis=0))
    analysis = analyzed(panel_of(users=steady(70, 60) * levels), horizon=7)
    assert track_record(analysis.samples, analysis.forecasts["auto"], analysis.samples.baseline).change < -0.07


def test_the_days_scores():
    samples = Samples(panel_of(users=[[10, 30]] * 14 + [[20, 40]]), "users", 1)
    forecasts = np.tile([21.0, 33.0], (15, 1))
    # Misses of 1 and -7, on a first range of 20, where the outcomes lie 10 from their mean.
    expected = {"nrmse": 5 / 20, "bias": -10, "mae": 4, "mape": (5 + 17.5) / 2, "r2": 1 - 25 / 100}
    assert daily_scores(samples, forecasts, np.ones(2, bool)).iloc[-1].to_dict() == pytest.approx(expected)


def test_a_festival_does_not_become_the_level():
    users = steady(150)
    users[100:114] *= 1.5
    analysis = analyzed(panel_of(users=users), horizon=28)
    after = slice(107, 121)
    assert np.abs(analysis.forecasts["auto"][after] / users[135:149] - 1).mean() < 0.15
    assert np.abs(analysis.forecasts["seasonal"][after] / users[135:149] - 1).mean() > 0.2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dates", "country"), [(["05-01"], None), (["01-01", "04-21", "05-01", "09-07", "10-12"], "BR")]
)
def test_days_off_are_learned_from_earlier_years_or_from_the_country(dates, country):
    start, length = ("2023-01-02", 860) if country is None else ("2024-12-02", 160)
    users, days = steady(length), pd.date_range(start, periods=length)
    users[days.strftime("%m-%d").isin([*dates, "12-25"])] *= 0.5
    analysis = analyzed(panel_of(start, users=users), horizon=3, country=country)
    first_of_may = days.get_loc("2025-05-01")
    assert analysis.forecasts["auto"][first_of_may - 3] == pytest.approx(users[first_of_may], rel=0.15)


def led_by_bookings():
    """Traffic repeats the bookings of a week before, which no seasonal median can know."""
    bookings, noise = np.random.default_rng(0).uniform(10, 20, (2, 97, 20))
    return panel_of(noise=noise[7:], bookings=bookings[7:], traffic=bookings[:-7])


def test_the_learned_member_gets_weight_in_auto_once_it_proves_better():
    analysis = analyzed(led_by_bookings(), kpis=("traffic",), horizon=7)
    errors = np.abs(analysis.forecasts["auto"] - analysis.samples.targets).mean(axis=1)
    # First fitted on day 20 and first scored on day 27, so that day 54 brings the 28th error.
    assert errors[54:83].max() < 0.5 < 1.5 < errors[30:54].min()


@pytest.mark.slow
@pytest.mark.parametrize("family", ["lightgbm", "extra-trees", "random-forest", "knn"])
def test_each_family_learns_from_another_kpi(family):
    analysis = analyzed(led_by_bookings(), kpis=("traffic",), horizon=7, strategy="periodic", family=family)
    score = track_record(analysis.samples, analysis.forecasts["periodic"], analysis.samples.baseline)
    assert score.error < 0.7 * score.error_of_reference


@pytest.mark.parametrize(
    ("family", "module", "extra"), [("catboost", "catboost", "catboost"), ("lstm", "torch", "deep")]
)
def test_an_absent_extra_names_the_command_that_installs_it(monkeypatch, family, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert family in FAMILIES
    with pytest.raises(AnalysisError, match=rf"pip install '\.\[{extra}\]'"):
        analyzed(led_by_bookings(), family=family)


@cache
def analyzed_unattended(horizon, strategy, days=None):
    _, panel = simulated(1, few_kpis=True, sites=4)
    seen = panel.before(panel.times[days]) if days else panel
    return analyzed(seen, horizon=horizon, strategy=strategy, unattended_from=panel.times[0])


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(15, 130), st.sampled_from([1, 10, 28]), st.sampled_from(["auto", *LEARNED]))
def test_no_forecast_or_interval_depends_on_later_data(days, horizon, strategy):
    strategy = strategy if days > 60 else "auto"
    full, cut = analyzed_unattended(horizon, strategy), analyzed_unattended(horizon, strategy, days)
    for name, forecasts in cut.forecasts.items():
        np.testing.assert_allclose(forecasts, full.forecasts[name][:days])
    highs = [intervals(analysis.samples, analysis.backtest.forecasts).high for analysis in (full, cut)]
    np.testing.assert_allclose(highs[1], highs[0][:days])


@pytest.mark.slow
def test_the_seasons_do_not_depend_on_later_data():
    days = pd.date_range("2021-01-04", periods=1200)
    users = steady(1200, 3) * (1 - 0.4 * (days.month == 8) - 0.5 * (days.day == 1)).reshape(-1, 1)
    full, cut = (analyzed(panel_of(days[0], users=users[:length]), horizon=180) for length in (1200, 800))
    np.testing.assert_allclose(cut.forecasts["auto"], full.forecasts["auto"][:800])
    august = days.get_loc("2023-08-16")
    assert full.forecasts["auto"][august - 180, 0] < 0.9 * full.forecasts["seasonal"][august - 180, 0]


def test_on_the_papers_clock_a_new_model_counts_a_horizon_sooner():
    users = steady(120, noise=0)
    users[60:] *= 2
    config = DriftConfig(horizon=14, every=49)  # fitted on days 27 and 76
    samples = samples_for(panel_of(users=users), config)
    true, paper = (
        backtest(samples, Learner(samples, clock, "periodic")).forecasts
        for clock in (config, replace(config, paper_clock=True))
    )
    differs = np.flatnonzero(~np.isclose(true, paper, equal_nan=True).all(axis=1))
    assert differs.tolist() == [*range(14, 27), *range(63, 76)]


def test_cells_that_come_and_go_are_forecast_while_they_are_there():
    users = steady(120, 3)
    users[:50, 0] = users[50:, 1] = users[70:73] = np.nan
    has_forecast = ~np.isnan(analyzed(panel_of(users=users), horizon=7).forecasts["auto"])
    assert [np.flatnonzero(column)[[0, -1]].tolist() for column in has_forecast.T] == [[50, 119], [0, 83], [0, 119]]


@pytest.mark.slow
def test_intervals_hold_about_four_outcomes_in_five():
    analysis = analyzed(panel_of(users=steady(300, 30, noise=0.05)), horizon=7)
    assert intervals(analysis.samples, analysis.forecasts["auto"]).coverage == pytest.approx(0.8, abs=0.04)


def test_a_crossing_is_dated_by_the_cells_own_trend():
    days = np.arange(100)[:, None]
    load = np.hstack([40 + days / 5, np.full((100, 1), 40), np.full((100, 1), 90)])
    dated = crossings(Samples(panel_of(load=load), "load", 28), 70, from_below=True).set_index("cell")
    # 40 + 150 / 5 is 70, and day 150 is 31 July.
    assert abs(dated["day"]["C00"] - pd.Timestamp("2025-07-31")).days <= 3
    assert dated["change"].tolist() == pytest.approx([6, 0, 0], abs=0.2)
    assert pd.isna(dated["day"]["C01"]) and dated["day"]["C02"] == pd.Timestamp("2025-06-10")


@pytest.mark.parametrize("sign", [1, -1])
def test_the_track_record_of_crossings_counts_hits_false_alarms_and_misses(sign):
    days = np.arange(120.0)  # The one past prediction is made on day 56.
    keeps_rising, levels_off = 30 + days / 2, 30 + np.minimum(days, 56) / 2
    jumps, near, already = np.where(days < 90, 20, 90), np.full(120, 69), np.full(120, 80)
    samples = Samples(
        panel_of(load=70 + sign * (np.c_[keeps_rising, levels_off, jumps, near, already] - 70)), "load", 7
    )
    record = crossing_record(samples, 70, from_below=sign > 0)
    assert (record.predicted, record.hits, record.happened) == (2, 1, 2)
    assert record.hits_of_baseline <= 1 and record.days_off <= 3
    assert crossing_record(Samples(panel_of(load=np.c_[days[:92]]), "load", 7), 70, from_below=True) is None


@given(st.integers(45, 160))
def test_a_crossing_counts_once_whenever_it_comes(day):
    load = np.c_[np.where(np.arange(176) < day, 20, 90)]  # predictions are made on days 56 and 112
    assert crossing_record(Samples(panel_of(load=load), "load", 7), 70, from_below=True).happened == (day > 56)


@given(st.lists(st.one_of(st.just(np.nan), st.integers(-9, 9)), max_size=9))
def test_the_median_of_rows_leaves_out_what_is_missing(values):
    known = [value for value in values if not np.isnan(value)]
    np.testing.assert_equal(
        observed_median(np.array(values, float)[:, None], axis=0), [np.median(known) if known else np.nan]
    )


def test_a_sites_total_is_missing_when_one_of_its_cells_is():
    panel = panel_of(
        volume=[[1, 2, 4], [1, np.nan, 4]], rrc_success_pct=[[90, 100, 50]] * 2, rrc_attempts=[[1, 3, 1]] * 2
    )
    sites = replace(panel, attributes=panel.attributes.assign(site=["S", "S", "T"], region="R")).grouped("site")
    np.testing.assert_equal(sites["volume"], [[3, np.nan], [4, 4]])
    assert (sites["rrc_success_pct"][0, 0], sites.attributes.to_dict("list")) == (97.5, {"region": ["R", "R"]})


def test_an_over_forecast_is_a_positive_share_of_the_range():
    samples = samples_for(panel_of(users=np.tile([10, 30], (20, 1))), DriftConfig(horizon=7))
    assert samples.errors(np.tile([15.0, 28.0], (20, 1)))[0].tolist() == [0.25, -0.1]
