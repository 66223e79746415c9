from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from analytics.errors import NotApplicableError
from analytics.hotspots.alerts import MOST_ALERTS, alerts
from analytics.hotspots.analysis import find_hotspots
from analytics.hotspots.record import clearly_better, mark
from analytics.hotspots.score import parse_term
from analytics.panel import Panel
from analytics.wording import DAY, HOUR
from sample_data.simulator import simulate

START = pd.Timestamp("2025-01-06")
LEVELS = [parse_term(f"load > {level}", ["load"]) for level in (20, 40, 60, 80)]


def daily(loads):
    frame = pd.DataFrame(loads, dtype=float)
    frame["time"] = pd.date_range(START, periods=len(frame))
    return Panel.from_frame(frame.melt("time", var_name="cell", value_name="load"), DAY)


def run(panel, horizon=3, **options):
    """A day is hot when its load is above 60."""
    return find_hotspots(panel, LEVELS, 0.6, horizon * DAY, **options)


@pytest.fixture(scope="module")
def market_days():
    """Each cell is hot on one day of the week, so last week's average says nothing."""
    noise = np.random.default_rng(0).uniform(0, 30, (42, 45))
    return daily({f"C{cell:02}": noise[cell] + 70 * (np.arange(45) % 7 == cell % 7) for cell in range(42)})


@pytest.fixture(scope="module")
def replayed(market_days):
    return run(market_days, backtest=True).forecast


def test_average_is_the_mean_known_score_of_the_last_week():
    found = run(daily({"A": [90, 90, 0, 0, 30, np.nan, 50, 70], "B": [0] * 8}), backtest=True)
    np.testing.assert_allclose(found.forecast.risks["average"][0], [np.nan] * 6 + [2.75 / 6, 2.5 / 6])


def test_marks_match_a_worked_example():
    risk = np.array([[0.9, 0], [0.8, 0], [0.7, 0], [0.6, 0], [0.95, 0]])
    hot = np.array([[0, 1], [0, 0], [1, 1], [1, 0], [0, np.nan]])
    marks = mark(risk, hot, 1)
    assert (marks.precision[0], marks.top_hot[0], marks.chance[0]) == pytest.approx(((1 + 2 / 3) / 2, 1, 0.5))


@pytest.mark.parametrize(
    ("gains", "wins"),
    [([0.1, 0.2] * 5, True), ([0.1, 0.2] * 4, False), ([0.01] * 20, False), ([0.4, -0.3] * 10, False)],
    ids=["clear", "too few days", "too small", "too unsteady"],
)
def test_a_challenger_must_win_clearly(gains, wins):
    assert clearly_better(0.5 + np.array(gains), np.full(len(gains), 0.5)) is wins


def test_auto_keeps_averages_order_until_the_forest_has_a_record(replayed):
    auto, average, forest = (replayed.risks[model] for model in ("auto", "average", "rf-f1"))
    assert not np.isnan(forest[:, 12]).any()
    np.testing.assert_array_equal(auto[:, 12].argsort(stable=True), average[:, 12].argsort(stable=True))
    np.testing.assert_array_equal(auto[:, -1], forest[:, -1])
    assert replayed.model == "rf-f1"
    by_auto, by_forest = replayed.records
    assert by_forest.precision > by_auto.precision > 2 * by_auto.precision_of_average


@pytest.mark.parametrize("days", [7, 19, 33])
def test_a_forecast_is_the_same_without_later_data_and_without_the_backtest(market_days, replayed, days):
    earlier = run(market_days.before(START + days * DAY)).forecast
    for model, risk in earlier.risks.items():
        np.testing.assert_array_equal(risk[:, -1], replayed.risks[model][:, days - 1])


def test_the_risk_is_a_probability():
    rng = np.random.default_rng(1)
    chances = np.repeat([0.1, 0.8], 100)
    found = run(daily({f"C{cell:03}": 90 * (rng.random(19) < chance) for cell, chance in enumerate(chances)}))
    risk = found.forecast.risks["auto"][:, -1]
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
    found = run(daily(loads))
    assert {row.cell: row.state for row in found.ranked} == {
        "chronic": "hot",
        "weekdays": "fine",
        "turned": "hot, new",
        "rising": "fine, rising",
        "one bad day": "hot",
        "recovered": "fine",
        "silent": "no data",
    }
    assert (found.ranked[-1].cell, found.ranked[-1].risk) == ("silent", None)
    raised = {alert.cell: alert for alert in alerts(found.ranked, found.today, found.day)}
    assert {cell: alert.since for cell, alert in raised.items()} == {
        "turned": START + 23 * DAY,
        "rising": START + 30 * DAY,
    }
    assert raised["turned"].text == "Turned hot: load > 80 (5 days/week)."


def test_a_wave_of_new_hot_spots_does_not_flood_the_queue():
    found = run(daily({f"C{cell}": [0] * 16 + [90] * 4 for cell in range(MOST_ALERTS + 15)}))
    raised = alerts(found.ranked, found.today, found.day)
    assert len(raised) == MOST_ALERTS + 1
    assert raised[-1].text.startswith("15 more cells")


def test_one_cell_and_one_week_are_enough():
    assert [row.state for row in find_hotspots(daily({"A": [1, 1, 1, 1, 1, 1, 1]})).ranked] == ["fine"]


def test_it_says_why_it_cannot_run():
    with pytest.raises(NotApplicableError, match="7 whole days of history, and this has 6"):
        find_hotspots(daily({"A": [1] * 6}))
    with pytest.raises(NotApplicableError, match="No cell has a score in the last week"):
        find_hotspots(daily({"A": [1] * 7 + [np.nan] * 7}))


@pytest.fixture(scope="module")
def simulated():
    network = simulate(sites=15, days=49, plant=["congestion_slide"])
    return network, Panel.from_frame(network.kpis, HOUR, ["latitude", "longitude"])


def test_cells_that_slid_into_congestion_are_near_the_top(simulated):
    network, panel = simulated
    found = find_hotspots(panel, horizon=DAY)
    congested = {event.cells[0] for event in network.events if event.start < panel.end < event.end}
    assert congested
    assert congested <= {row.cell for row in found.ranked[:9]}
    assert 0.03 < np.nanmean(found.scores.hot(found.hot_above)) < 0.25


def test_proposed_thresholds_do_not_move_with_later_data(simulated):
    _, panel = simulated
    early, late = (find_hotspots(panel.before(START + timedelta(days=days))) for days in (7, 12))
    assert (early.terms, early.hot_above) == (late.terms, late.hot_above)
