"""Shallow, slow and shared faults are found, and noise is not."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics.core.wording import DAY
from analytics.feed import Feed
from analytics.partitions import Partitions
from analytics.rules.analysis import analyze, analyze_all, analyze_changes
from analytics.rules.areas.feed import AreaFeed
from analytics.rules.areas.totals import Areas
from analytics.rules.config import RulesConfig
from analytics.rules.detection.noise import window_means
from tests.networks import at, cached_feed, during, healthy, noisy, panel_of, plant, shift

TWO = ["HILL_A", "PORT_A"]


def episodes_in(frame, **options):
    episodes = analyze(panel_of(frame), RulesConfig(**options)).episodes
    return [(row.cell, row.start, row.end) for row in episodes.sort_values(["start", "cell"]).itertuples()]


@given(st.lists(st.one_of(st.none(), st.integers(-9, 9)), min_size=1, max_size=12), st.integers(1, 6))
def test_window_means_equal_a_rolling_mean(values, length):
    series = pd.Series(values, dtype=float)
    expected = series.rolling(length, min_periods=length // 2 + 1).mean()
    assert np.allclose(window_means(series.to_numpy()[np.newaxis], [length])[0][0][0], expected, equal_nan=True)


def test_a_small_shift_counts_once_it_has_lasted_and_its_episode_starts_where_it_began():
    frame = shift(noisy(at(11, 23), cells=TWO), "HILL_A", at(10, 20), at(11, 9), avg_cqi=-1.8)
    (episode,) = analyze(panel_of(frame)).episodes.itertuples()
    assert (episode.cell, episode.start, episode.end) == ("HILL_A", at(10, 20), at(11, 9))
    assert at(10, 22) <= episode.first_seen <= at(11, 2)
    # No later data was needed to see it, and no earlier data would have done.
    assert episodes_in(frame[frame["time"] <= episode.first_seen]) == [("HILL_A", at(10, 20), episode.first_seen)]
    assert episodes_in(frame[frame["time"] < episode.first_seen]) == []


@pytest.mark.slow
def test_the_same_shift_is_no_outlier_for_an_hour_in_a_wandering_cell_or_on_few_attempts():
    assert episodes_in(shift(noisy(at(11, 23), cells=TWO), "HILL_A", at(11, 3), at(11, 3), avg_cqi=-1.8)) == []
    wandering = noisy(at(15, 23), cells=TWO)
    for day, amount in enumerate([0, 1, -1, 0.5, -0.5, 1, -1, 1, -1, 0.5, -1, 1, -0.5, 1, -1, -1.5]):
        shift(wandering, "HILL_A", at(day), at(day, 23), avg_cqi=amount)
    assert episodes_in(wandering) == []
    frame = plant(healthy(at(11, 23), cells=TWO), "_A", at(11, 6), at(11, 17), rrc_success_pct=98.5)
    plant(frame, "PORT_A", at(0), rrc_attempts=25)
    assert episodes_in(frame) == [("HILL_A", at(11, 6), at(11, 17))]


def test_throughput_is_judged_while_the_users_stay_though_the_volume_goes():
    frame = healthy(at(9, 23), cells=TWO).assign(avg_users=20.0, dl_user_thp_mbps=60.0)
    plant(frame, "_A", at(9, 10), at(9, 10), dl_volume_gb=1.8, dl_user_thp_mbps=12)
    plant(frame, "PORT_A", at(9, 10), at(9, 10), avg_users=9)
    assert episodes_in(frame) == [("HILL_A", at(9, 10), at(9, 10))]


@pytest.mark.slow
def test_a_rate_of_few_events_is_judged_by_its_own_noise():
    frame = healthy(at(15, 23), cells=TWO).drop(columns="rrc_attempts").assign(csfb_success_pct=100.0)
    frame.loc[during(frame, "HILL_A", at(0)) & (np.arange(len(frame)) % 22 == 0), "csfb_success_pct"] = 50
    plant(frame, "_A", at(15, 10), at(15, 11), csfb_success_pct=50)
    assert [episode for episode in episodes_in(frame) if episode[1] >= at(8)] == [("PORT_A", at(15, 10), at(15, 11))]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "last"),
    [({"dl_volume_gb": 1.2}, at(11, 23)), ({"dl_volume_gb": 0.2}, at(20, 23)), ({"rrc_success_pct": 90}, at(20, 23))],
)
def test_a_new_level_ends_its_episode_after_three_days_unless_it_is_dead_or_past_its_limit(values, last):
    frame = plant(healthy(at(20, 23), cells=TWO), "HILL_A", at(9), **values)
    assert episodes_in(frame) == [("HILL_A", at(9), last)]


def test_daily_traffic_that_steps_is_reported_once():
    frame = plant(healthy(at(60), cells=TWO, every="D"), "HILL_A", at(30), dl_volume_gb=1.5)
    episodes = analyze(panel_of(frame, DAY)).episodes
    assert episodes[["cell", "start", "end"]].to_numpy().tolist() == [["HILL_A", at(30), at(32)]]


@pytest.mark.slow
def test_a_higher_sensitivity_finds_smaller_changes():
    frame = healthy(at(9, 23), cells=[f"S{drop}_A" for drop in (25, 35, 45)])
    for drop in (25, 35, 45):
        plant(frame, f"S{drop}", at(9, 10), at(9, 10), avg_cqi=11 - drop / 10)
    assert [len(episodes_in(frame, sensitivity=setting)) for setting in ("low", "normal", "high")] == [1, 2, 3]


@pytest.mark.slow
def test_the_weekend_can_be_set_and_a_holiday_counts_as_one():
    frame = healthy(at(17, 23), cells=TWO[:1])
    frame.loc[frame["time"].dt.day_of_week.isin([4, 5]), "dl_volume_gb"] = 1
    assert any(start == at(11) for _, start, _ in episodes_in(frame))
    assert all(start < at(7) for _, start, _ in episodes_in(frame, weekend=(4, 5)))
    plant(frame, "HILL_A", at(14), at(14, 23), dl_volume_gb=1)  # St Patrick's Day
    assert (at(14), at(14, 23)) in [episode[1:] for episode in episodes_in(frame, weekend=(4, 5))]
    assert all(start < at(7) for _, start, _ in episodes_in(frame, weekend=(4, 5), country="IE"))


def test_an_areas_rate_is_that_of_its_summed_counters():
    frame = plant(healthy(at(0, 1)), "HILL_A", at(0), rrc_attempts=7000, rrc_success_pct=90)
    panel = panel_of(frame)
    areas = AreaFeed(Partitions.of(Feed(panel)), Areas.of(panel)).whole
    row = areas.cells.get_loc("site HILL")
    assert areas["rrc_success_pct"][row, 0] == pytest.approx(100 * (6300 + 3 * 998) / 10_000)
    assert areas["dl_volume_gb"][[row, areas.cells.get_loc("whole network")], 0].tolist() == [16, 48]


@pytest.mark.slow
def test_a_fault_too_shallow_for_a_cell_is_its_sites_and_one_cells_fault_is_not():
    frame = shift(noisy(at(10, 23)), "HILL", at(10, 10), at(10, 13), rrc_success_pct=-0.7)
    plant(frame, "PORT_A", at(9, 10), at(9, 13), rrc_success_pct=80)
    episodes = analyze(panel_of(frame)).episodes.set_index("cell")
    assert {"PORT_A", "site HILL"} <= set(episodes.index) <= {"PORT_A", "site HILL", "whole network"}
    assert episodes["end"].drop("PORT_A").eq(at(10, 13)).all()
    assert {cell[:4] for cell in episodes.loc["site HILL", "contributors"]} == {"HILL"}


@pytest.mark.slow
def test_going_on_equals_starting_again_for_shifts_and_areas(tmp_path):
    frame = shift(noisy(at(11, 12), seed=1), "CITY_A", at(9, 21), at(10, 20), avg_cqi=-1.3)
    shift(frame, "HILL", at(9, 23), at(11, 2), rrc_success_pct=-0.5)
    columns = ["cell", "start", "end", "first_seen", "duration", "signature"]
    cuts = [at(9, 22), at(10, 0), at(10, 9), at(11, 12)]
    with cached_feed(panel_of(frame[frame["time"] <= cuts[0]]), tmp_path) as feed:
        stored = analyze_all(feed, RulesConfig()).episodes
    for earlier, cut in pairwise(cuts):
        panel = panel_of(frame[frame["time"] <= cut])
        with cached_feed(panel, tmp_path) as feed:
            new = analyze_changes(feed, RulesConfig(), earlier + pd.Timedelta("1h"))
        stored = pd.concat([stored[stored["end"] < panel.times[new.redone_from]], new.episodes])
        assert sorted(stored[columns].to_numpy().tolist()) == sorted(
            analyze(panel).episodes[columns].to_numpy().tolist()
        )
    assert {"CITY_A", "site HILL"} <= set(stored["cell"])
