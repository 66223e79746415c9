from dataclasses import replace
from datetime import timedelta
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import average_precision_score

from analytics.core.errors import NotApplicableError
from analytics.core.metrics import average_precision
from analytics.core.model_selection import clearly_better
from analytics.core.wording import DAY, HOUR
from analytics.hotspots import dynamics
from analytics.hotspots.alerts import MOST_ALERTS, alerts_of
from analytics.hotspots.analysis import analyze, history_of, remarks, sweep, track_records
from analytics.hotspots.backtest import backtest
from analytics.hotspots.config import ForecastTask, HotspotsConfig
from analytics.hotspots.history import Examples
from analytics.hotspots.metrics import daily_precision, track_record
from analytics.hotspots.models import classifiers
from analytics.hotspots.models.baselines import baseline
from analytics.hotspots.models.imputation import carried_forward, seasonal_fill
from analytics.hotspots.models.registry import MODELS
from analytics.panel import Panel
from analytics.triage.alert import Severity
from sample_data.simulator import simulate

START = pd.Timestamp("2025-01-06")
LEVELS = HotspotsConfig(terms=tuple(f"load > {level}" for level in (20, 40, 60, 80)), hot_above=0.6, horizon=3)
"""A day is hot when its load is above 60."""
BE_HOT, BECOME_HOT = ForecastTask("be", 3), ForecastTask("become", 3)


def daily(loads):
    frame = pd.DataFrame(loads, dtype=float)
    frame["time"] = pd.date_range(START, periods=len(frame))
    return Panel.from_frame(frame.melt("time", var_name="cell", value_name="load"), DAY)


def history(panel, **options):
    return history_of(panel, replace(LEVELS, **options))


def run(panel, **options):
    return analyze(panel, replace(LEVELS, **options))


def proposed(panel, horizon=None):
    return analyze(panel, HotspotsConfig(horizon=horizon))


@pytest.fixture(scope="module")
def market_days():
    """Each cell is hot on one day of the week, so last week's average says nothing."""
    noise = np.random.default_rng(0).uniform(0, 30, (42, 45))
    return daily({f"C{cell:02}": noise[cell] + 70 * (np.arange(45) % 7 == cell % 7) for cell in range(42)})


def with_small_ensembles(panel, models, **options):
    """Ten trees are enough for so plain a pattern."""
    with patch.object(classifiers, "TREES", 10):
        return backtest(history(panel, models=models), BE_HOT, **options)


@pytest.fixture(scope="module")
def replay_with(market_days):
    """`replay_with(model)` forecasts "be" on every day, with that classifier too."""
    return cache(lambda model: with_small_ensembles(market_days, (model,), every_day=True))


def test_the_baselines_match_a_worked_example():
    # The scores are 1, 1, 0, 0, 0.25, none, 0.5 and 0.75.
    past = history(daily({"A": [90, 90, 0, 0, 30, np.nan, 50, 70], "B": [0] * 8}))
    values = {name: baseline(name, past, BE_HOT)[0, -1] for name in ("persist", "average", "trend", "weekday")}
    # Three days on is the weekday of the fourth day, whose score was 0.
    assert values == pytest.approx(
        {"persist": 1, "average": 2.5 / 6, "trend": 2.5 / 6 + (0.625 - 1 / 3) / 3.5, "weekday": 0.8 * 2.5 / 6}
    )
    assert baseline("average", past, replace(BE_HOT, window=2))[0, -1] == 0.625


def test_become_is_the_last_fine_day_before_a_hot_week_and_is_known_a_week_later():
    loads = {"turns": [0] * 10 + [90] * 10, "blip": [0] * 10 + [90] * 2 + [0] * 8, "dips": [90] * 9 + [0] + [90] * 10}
    past = history(daily(loads))
    assert {
        cell: np.flatnonzero(row == 1).tolist() for cell, row in zip(past.panel.cells, past.become, strict=True)
    } == {"blip": [], "dips": [], "turns": [9]}
    assert np.isnan(past.become[:, 13:]).all()
    learned = [past.examples(ForecastTask("become", 2), today, 99).outcomes.sum() for today in (15, 16)]
    assert learned == [0, 1]


def test_a_cell_is_set_aside_only_while_over_half_of_its_week_is_missing():
    past = history(daily({"A": [90] * 10 + [np.nan] * 4 + [90] * 7, "B": [0] * 21}))
    assert np.flatnonzero(np.isnan(backtest(past, BE_HOT, every_day=True).risks["auto"][0, 6:])).tolist() == [
        7,
        8,
        9,
        10,
    ]


@pytest.mark.slow
@given(st.lists(st.tuples(st.integers(0, 5), st.booleans()), min_size=1, max_size=30))
def test_average_precision_is_scikit_learns(pairs):
    risk, outcomes = np.array([*pairs, (3, True)], float).T
    assert average_precision(risk, outcomes) == pytest.approx(average_precision_score(outcomes, risk))


def test_a_track_record_matches_a_worked_example():
    risk, outcomes = np.array([[0.9, 0.8, 0.7, 0.6, 0.95]]).T, np.array([[1, 0, 1, 0, np.nan]]).T
    assert daily_precision(risk, outcomes) == pytest.approx((1 + 2 / 3) / 2)
    metrics = track_record(risk, outcomes, np.array([0.5]), np.array([2 / 3]), [-risk])
    assert (
        metrics.lift,
        metrics.gain,
        metrics.top_hot,
        metrics.hot_share,
        metrics.curve[9],
        metrics.curve[-1],
    ) == pytest.approx((5 / 3, 0.25, 1, 0.5, 1, 2 / 3))
    assert not metrics.enough


def test_the_ks_test_notices_a_model_that_stopped_working():
    outcomes = np.tile([[1.0], [0], [0], [0]], 30)
    baselines = np.full(30, 0.5)
    steady, broken = (
        track_record(risk, outcomes, baselines, baselines, [outcomes])
        for risk in (outcomes, np.hstack([outcomes[:, :15], -outcomes[:, 15:]]))
    )
    assert broken.stability < 0.01 < steady.stability
    assert broken.precision_bounds[0] < broken.precision == 0.625 < broken.precision_bounds[1]


@pytest.mark.parametrize(
    ("gains", "wins"),
    [([0.1, 0.2] * 5, True), ([0.1, 0.2] * 4, False), ([0.01] * 20, False), ([0.4, -0.3] * 10, False)],
    ids=["clear", "too few days", "too small", "too unsteady"],
)
def test_a_challenger_must_win_clearly(gains, wins):
    assert clearly_better(0.5 + np.array(gains), np.full(len(gains), 0.5)) is wins


def test_auto_keeps_the_baselines_order_until_lightgbm_has_a_track_record():
    """A precursor comes three days before a hot day, which no score can know."""
    signs = np.random.default_rng(0).random((48, 60)) < 0.2
    panel = daily({f"C{cell:02}": 90 * signs[:-3, cell] for cell in range(60)})
    panel = replace(
        panel,
        values={**panel.values, "sign": signs[3:].T.astype(np.float32)},
        kpis={**panel.kpis, "sign": replace(panel.kpi("load"), name="sign")},
    )
    past = history(panel, terms=(*LEVELS.terms, "0.001: sign > 5"))
    replay = backtest(past, replace(BE_HOT, window=1), every_day=True)
    for day, model, cells in ((12, "weekday", ~past.is_fine[:, 12]), (44, "lightgbm", slice(None))):
        orders = (replay.risks[name][cells, day].argsort(stable=True) for name in ("auto", model))
        np.testing.assert_array_equal(*orders)
    assert replay.followed == "lightgbm"
    assert replay.importances["lightgbm"].groupby("variable")["share"].sum().idxmax() == "sign"


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_each_classifier_finds_the_weekly_pattern_that_average_misses(replay_with, model):
    records = track_records(replay_with(model))
    assert records["be", model].gain_bounds[0] > 1
    assert records["be", "random"].lift == 1 and records["be", "random"].precision < 0.3


@pytest.mark.slow
def test_importance_points_at_the_day_a_week_before_the_target(replay_with):
    assert replay_with("rf-r").importances["rf-r"].groupby("lag")["share"].sum().idxmax() == 4


@pytest.mark.slow
@pytest.mark.parametrize("days", [7, 19, 33])
def test_a_forecast_is_the_same_without_later_data_and_without_the_backtest(market_days, replay_with, days):
    for chosen in MODELS:
        earlier = with_small_ensembles(market_days.before(START + days * DAY), (chosen,))
        for model, risk in earlier.risks.items():
            np.testing.assert_array_equal(risk[:, -1], replay_with(chosen).risks[model][:, days - 1])


@pytest.mark.slow
def test_become_is_learned_without_later_data():
    turns = np.random.default_rng(0).integers(8, 60, 150)
    panel = daily({f"C{cell:03}": np.clip(70 + 9 * (np.arange(55) - turn), 0, 90) for cell, turn in enumerate(turns)})
    full, cut = (
        backtest(history(part), BECOME_HOT, every_day=True) for part in (panel, panel.before(START + 40 * DAY))
    )
    for model, risk in cut.risks.items():
        np.testing.assert_array_equal(risk, full.risks[model][:, :40])
    assert track_records(full)["become", "auto"].lift > 2


def test_no_model_gains_from_leaving_out_the_cells_that_are_hot_already():
    """A cell warms for a week before it turns, so Average is right among the others, as long as they alone count."""
    loads = {f"turns {day}": [0] * day + [50] * 7 + [90] * (38 - day) for day in range(10, 28, 2)}
    past = history(daily(loads | {f"chronic {n}": [90] * 45 for n in range(9)} | {"calm": [0] * 45}))
    records = track_records(backtest(past, BECOME_HOT, every_day=True))
    without_chronic = history(daily(loads | {"calm": [0] * 45}))
    same = track_records(backtest(without_chronic, BECOME_HOT, every_day=True))
    for model in ("average", "trend", "weekday", "persist"):
        assert records["become", model].precision == pytest.approx(same["become", model].precision)


def test_the_hit_rate_counts_the_days_on_which_no_cell_came_true():
    outcomes, risk = np.zeros((10, 20)), np.tile(np.arange(10.0)[:, None], 20)
    outcomes[9, :2] = 1
    record = track_record(risk, outcomes, np.full(20, 0.1), np.ones(20), [-risk, np.zeros_like(risk)])
    assert (record.days, record.top, record.precision, record.top_hot) == (20, 1, 1, 0.1)
    assert record.top_hot_of_baseline == pytest.approx(0.01)  # ten cells tie for one place


@pytest.mark.slow
def test_nearness_to_the_threshold_ranks_cells_that_all_score_nothing():
    random = np.random.default_rng(0)
    panel = daily({f"C{level}": level + random.normal(0, 4, 70) for level in np.linspace(10, 58, 150).round(1)})
    records = track_records(backtest(history(panel, terms=("load > 60",), hot_above=0.5), BE_HOT, every_day=True))
    assert records["fresh", "auto"].enough
    assert records["fresh", "auto"].precision > 1.5 * records["fresh", "weekday"].precision


@pytest.fixture(scope="module")
def growing():
    """The load doubles in 100 days."""
    return daily({f"C{level}": level * (1 + np.arange(100) / 100) for level in range(100, 200)})


@pytest.mark.slow
def test_a_proposed_score_is_renewed_from_the_past_alone(growing):
    full = history_of(growing)
    assert [definition.since for definition in full.earlier] + [full.since] == [6, 34, 62, 90]
    assert np.nanmean(full.hot[:, -1]) < 0.4 < np.nanmean(full.as_of(full.earlier[0]).hot[:, -1])
    replay = backtest(full, BE_HOT, every_day=True)
    for days in (34, 35, 50):
        then = backtest(history_of(growing.before(START + days * DAY)), BE_HOT)
        np.testing.assert_array_equal(then.risks["auto"][:, -1], replay.risks["auto"][:, days - 1])
    assert "score changed on 6 Apr" in remarks(proposed(growing))


def test_a_renewal_does_not_make_a_lasting_fault_normal():
    random, times = np.random.default_rng(0), pd.date_range(START, periods=100 * 24, freq="h")
    drops = random.exponential(0.05, (20, len(times)))
    drops[:8, 40 * 24 :] = 1.5  # under the usual limit, and in too many cells for a worst eighth
    cells = np.repeat([f"C{cell:02}" for cell in range(20)], len(times))
    kpis = {"erab_drop_pct": drops.ravel(), "dl_prb_util_pct": random.uniform(0, 73, drops.size)}
    panel = Panel.from_frame(pd.DataFrame({"time": np.tile(times, 20), "cell": cells, **kpis}), HOUR)
    assert (history_of(panel).hot[:8, -1] == 1).all()


def test_the_users_own_score_never_changes(growing):
    own = history_of(growing, HotspotsConfig(terms=("load > 190",), hot_above=0.5))
    assert not own.earlier and np.nanmean(own.hot[:, -1]) == 1
    assert history_of(growing, HotspotsConfig(terms=("load > 190",))).terms == own.terms


@pytest.mark.slow
def test_the_chosen_model_ranks_the_list(market_days):
    with patch.object(classifiers, "TREES", 10):
        analysis = run(market_days, models=("tree",))
    due = {f"C{cell:02}" for cell in range(42) if cell % 7 == (44 + 3) % 7}
    assert analysis.model == "tree" and {row.cell for row in analysis.ranked[:6]} == due
    risks = dict(zip(market_days.cells, analysis.backtests["be"].risks["tree"][:, -1], strict=True))
    assert {row.cell: row.risk for row in analysis.ranked} == risks


@pytest.mark.slow
def test_a_sweep_shows_the_papers_peak_for_persist_at_a_week(market_days):
    swept = sweep(history(market_days), [ForecastTask("be", days) for days in (3, 7)])
    assert all(by_model["be", "persist"].enough for by_model in swept)
    lifts = [by_model["be", "persist"].lift for by_model in swept]
    assert lifts[1] > 4 > 1 > lifts[0]


def test_gaps_are_filled_from_the_days_before_and_nothing_else_changes():
    values = np.tile(np.arange(4, dtype=np.float32), (1, 4, 1))
    values[0, 3] = [10, np.nan, np.nan, 3]
    filled = seasonal_fill(values)
    assert filled[0, 3].tolist() == pytest.approx([10, 1 + 7, 2 + 4.9, 3])
    assert carried_forward(values)[0, 3].tolist() == [10, 10, 10, 3]
    assert np.isnan(values).sum() == 2 and (filled[0, :3] == values[0, :3]).all()


def test_dynamics_and_tags():
    weeks = {
        "chronic": [1] * 7,
        "office": [1] * 5 + [0] * 2,
        "shop": [1] * 5 + [0] * 2,
        "beach": [0] * 5 + [1] * 2,
        "calm": [0] * 7,
    }
    loads = {cell: np.tile(week, 4) * 90 for cell, week in weeks.items()} | {"once": 90 * (np.arange(28) == 2)}
    panel = daily(loads)
    analysis = run(replace(panel, attributes=panel.attributes.assign(site=["b", "c", "d", "a", "e", "a"])))
    assert {row.cell: row.tag for row in analysis.ranked} == {
        "chronic": "chronic",
        "office": "weekday",
        "shop": "weekday",
        "beach": "weekend",
        "calm": "",
        "once": "sporadic",
    }
    shown = {
        chart.title: dict(zip(chart.labels, chart.amounts, strict=True))
        for chart in dynamics.distributions(analysis.history)
    }
    assert shown["Days hot in a week"] == pytest.approx(
        {"1": 1 / 17, "2": 4 / 17, "3": 0, "4": 0, "5": 8 / 17, "6": 0, "7": 4 / 17}
    )
    assert shown["Weeks hot in all"]["4"] == 1
    assert shown["Days hot in a row"]["28"] == pytest.approx(1 / 14)
    assert next(iter(shown["The commonest weeks"].items())) == ("M T W T F - -", pytest.approx(8 / 17))
    assert shown["Correlation of a week with the cell's mean week"]["50th percentile"] == pytest.approx(1)
    assert shown["Correlation of hot hours between cells"]["same site"] == pytest.approx(1)
    assert dynamics.most_alike(analysis.history, np.array([3]))[3][0] == (5, pytest.approx(1))


@pytest.mark.slow
def test_the_risk_is_a_probability():
    rng = np.random.default_rng(1)
    chances = np.repeat([0.1, 0.8], 100)
    analysis = run(daily({f"C{cell:03}": 90 * (rng.random(19) < chance) for cell, chance in enumerate(chances)}))
    risk = analysis.backtests["be"].risks["auto"][:, -1]
    assert (risk[:100].mean(), risk[100:].mean()) == pytest.approx((0.1, 0.8), abs=0.08)


def test_only_cells_that_have_turned_or_are_about_to_raise_alerts():
    loads = {
        "chronic": [90] * 28,
        "weekdays": ([90] * 5 + [0] * 2) * 4,
        "turned": [0] * 16 + [90] + [0] * 6 + [90] * 5,
        "rising": [0] * 20 + [50] * 6 + [70, 50],
        "one bad day": [0] * 27 + [90],
        "recovered": [0] * 22 + [90] * 4 + [0] * 2,
        "silent": [90] * 20 + [np.nan] * 8,
    }
    analysis = run(daily(loads))
    assert {row.cell: row.state for row in analysis.ranked} == {
        "chronic": "hot",
        "weekdays": "fine",
        "turned": "hot, emerging",
        "rising": "fine, rising",
        "one bad day": "hot",
        "recovered": "fine",
        "silent": "no data",
    }
    assert (analysis.ranked[-1].cell, analysis.ranked[-1].risk) == ("silent", None)
    raised = {alert.cell: alert for alert in alerts_of(analysis.ranked, analysis.today, analysis.day)}
    assert {cell: alert.since for cell, alert in raised.items()} == {
        "turned": START + 23 * DAY,
        "rising": START + 30 * DAY,
    }
    assert "load over 80 on 5 of 7 days" in raised["turned"].text
    assert {cell: alert.severity for cell, alert in raised.items()} == {
        "turned": Severity.MINOR,
        "rising": Severity.WARNING,
    }


def test_a_wave_of_new_hot_spots_does_not_flood_the_queue():
    analysis = run(daily({f"C{cell}": [0] * 16 + [90] * 4 for cell in range(MOST_ALERTS + 15)}))
    raised = alerts_of(analysis.ranked, analysis.today, analysis.day)
    assert len(raised) == MOST_ALERTS + 1
    assert raised[-1].text.startswith("15 more cells")


def test_one_cell_and_one_week_are_enough():
    assert [row.state for row in proposed(daily({"A": [1, 1, 1, 1, 1, 1, 1]})).ranked] == ["fine"]


def test_it_says_why_it_cannot_run():
    with pytest.raises(NotApplicableError, match=r"7 whole days.* 6"):
        proposed(daily({"A": [1] * 6}))
    with pytest.raises(NotApplicableError, match="No cell has a score"):
        proposed(daily({"A": [1] * 7 + [np.nan] * 7}))


@pytest.fixture(scope="module")
def simulated():
    network = simulate(sites=15, days=49, plant=["congestion_slide"])
    return network, Panel.from_frame(network.kpis, HOUR, ["latitude", "longitude"])


@pytest.mark.slow
def test_cells_that_slid_into_congestion_are_near_the_top(simulated):
    network, panel = simulated
    analysis = proposed(panel, 1)
    congested = {event.cells[0] for event in network.events if event.start < panel.end < event.end}
    assert congested
    assert congested <= {row.cell for row in analysis.ranked[:9]}
    assert 0.03 < np.nanmean(analysis.history.hot) < 0.25


@pytest.mark.slow
def test_proposed_thresholds_do_not_move_with_later_data(simulated):
    _, panel = simulated
    early, late = (history_of(panel.before(START + timedelta(days=days))) for days in (7, 12))
    assert (early.terms, early.hot_above) == (late.terms, late.hot_above)


@pytest.mark.slow
def test_cells_of_one_place_go_together_more_than_far_ones(simulated):
    _, panel = simulated
    by_distance = dynamics.distributions(history_of(panel))[-3]
    assert by_distance.labels[0] == "same place" and by_distance.amounts[0] > by_distance.amounts[-1]


def test_twins_far_apart_show_in_figure_8c_and_only_neighbours_in_8a():
    patterns = 90 * (np.random.default_rng(0).random((6, 28)) < 0.5)
    places = {"latitude": np.repeat([50.0, 50.5], 6) + np.tile(np.arange(6), 2) / 10_000, "longitude": 8.0}

    def findings(order):
        panel = daily({f"C{cell:02}": patterns[pattern] for cell, pattern in enumerate(order)})
        mean, _, best = dynamics.distributions(history(replace(panel, attributes=panel.attributes.assign(**places))))[
            -3:
        ]
        return mean.finding, best.finding

    assert findings([*range(6), *range(6)]) == (
        "Hot hours do not cluster by distance",
        "Cells further off match as well",
    )
    assert findings([0] * 6 + [1] * 6) == (
        "Hot hours cluster: to 0.3 km",
        "The best matches are close by (to 0.3 km)",
    )


def test_quarter_hours_are_scored_and_shown_by_the_hour():
    network = simulate(sites=2, days=8, period=HOUR / 4)
    analysis = proposed(Panel.from_frame(network.kpis, HOUR / 4, ["latitude", "longitude"]))
    assert analysis.history.scores.hourly.shape[1:] == (8, 24)


def test_lightgbm_gives_the_true_rate_though_it_is_trained_on_as_many_hot_days_as_fine_ones():
    outcomes, nothing = np.repeat([0.0, 1.0], 100), np.zeros(200, int)
    examples = Examples(nothing, nothing, outcomes, np.repeat([9.0, 1.0], 100))
    predict, _ = classifiers.fit_lightgbm(np.zeros((200, 1)), examples)
    assert predict(np.zeros((1, 1))).tolist() == pytest.approx([0.1])
