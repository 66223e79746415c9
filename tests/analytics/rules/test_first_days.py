"""Limits, other cells and a short past, from the first period of data on."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytics.core.wording import DAY, HOUR, MONTH, WEEK
from analytics.feed import Feed
from analytics.rules.analysis import analyze, analyze_all, analyze_changes
from analytics.rules.changes import standing_changes
from analytics.rules.config import RulesConfig
from tests.networks import CELLS, EMPTY, OFF, at, cached_feed, healthy, nightly, panel_of, plant


def episodes_in(frame, period=HOUR):
    """Each episode's cell, start, end, KPI and basis."""
    analysis = analyze(panel_of(frame, period))
    evidence = analysis.evidence.merge(analysis.episodes[["cell", "start", "end"]])
    return sorted(evidence[["cell", "start", "end", "kpi", "basis"]].itertuples(False, None))


@pytest.mark.parametrize(
    ("values", "kpi", "basis"),
    [
        ({"rrc_success_pct": 97}, "rrc_success_pct", "limits"),
        ({"dl_prb_util_pct": 75}, "dl_prb_util_pct", "limits"),
        ({"avg_cqi": 6}, "avg_cqi", "peers"),
        ({"availability_pct": 46}, "availability_pct", "outages"),
        (EMPTY, "dl_volume_gb", "outages"),
    ],
)
def test_one_period_is_enough(values, kpi, basis):
    frame = plant(healthy(at(0, 12), at(0, 12)), "HILL_A", at(0), **values)
    assert episodes_in(frame) == [("HILL_A", at(0, 12), at(0, 12), kpi, basis)]


@pytest.mark.parametrize(("attempts", "success", "episodes"), [(1000, 97.9, 1), (100, 96, 0), (100, 95, 1), (19, 0, 0)])
def test_a_limit_needs_enough_attempts_and_failures(attempts, success, episodes):
    frame = plant(healthy(at(0), cells=["HILL_A"]), "HILL_A", at(0), rrc_attempts=attempts, rrc_success_pct=success)
    assert len(episodes_in(frame)) == episodes


def test_a_speed_is_compared_with_its_limit_only_on_enough_traffic():
    frame = healthy(at(0)).assign(dl_user_thp_mbps=20.0)
    plant(frame, "HILL_A", at(0), dl_user_thp_mbps=1)
    plant(frame, "HILL_B", at(0), dl_user_thp_mbps=1, dl_volume_gb=0.01)
    assert [episode[0] for episode in episodes_in(frame)] == ["HILL_A"]


def test_a_breach_holds_until_the_value_is_clear_of_the_limit():
    frame = healthy(at(0, 9), cells=["HILL_A"]).assign(dl_prb_util_pct=[69, 71, 69, 68, 69, 71, 68, 60, 69, 69.0])
    assert episodes_in(frame) == [("HILL_A", at(0, 1), at(0, 6), "dl_prb_util_pct", "limits")]


def test_a_handover_rate_with_no_attempts_must_fail_twice_or_beyond_chance():
    frame = healthy(at(0, 5)).assign(ho_success_pct=100.0)
    plant(frame, "CITY_A", at(0, 1), at(0, 1), ho_success_pct=61)
    plant(frame, "CITY_B", at(0, 5), ho_success_pct=50)
    plant(frame, "HILL_A", at(0, 1), at(0, 2), ho_success_pct=50)
    plant(frame, "HILL_B", at(0, 5), ho_success_pct=61)
    assert [episode[:3] for episode in episodes_in(frame)] == [
        ("HILL_A", at(0, 1), at(0, 2)),
        ("HILL_B", at(0, 5), at(0, 5)),
    ]


@pytest.mark.parametrize(("start", "basis"), [(at(0, 6), "hours"), (at(2, 6), "days"), (at(8, 6), "seasonal")])
def test_a_cell_alone_is_judged_by_the_best_past_that_it_has(start, basis):
    frame = plant(healthy(start + 3 * HOUR, cells=["HILL_A"]), "HILL_A", start, avg_cqi=5)
    assert episodes_in(frame) == [("HILL_A", start, start + 3 * HOUR, "avg_cqi", basis)]


def test_traffic_is_compared_with_the_same_hours_of_an_earlier_day():
    frame = healthy(at(1, 14), cells=["HILL_A"])
    frame.loc[frame["time"].dt.hour < 6, ["dl_volume_gb", "rrc_attempts"]] = 0.2, 50
    plant(frame, "HILL_A", at(1, 12), dl_volume_gb=0.2, rrc_attempts=50)
    assert episodes_in(frame) == [("HILL_A", at(1, 12), at(1, 14), "dl_volume_gb", "days")]


@pytest.mark.slow
@pytest.mark.parametrize("start", [at(0, 6), at(1, 20), at(4, 12)])
def test_a_change_from_the_first_days_is_one_episode_and_then_stands(start):
    frame = plant(healthy(at(13, 12), cells=["HILL_A"]), "HILL_A", start, avg_cqi=5)
    ((_, first, last, kpi, basis),) = episodes_in(frame)
    assert first == start and at(2) - at(0) <= last - first < at(4) - at(0)
    symptom = pd.DataFrame(
        [{"cell": "HILL_A", "start": first, "end": last, "duration": 48, "kpi": kpi, "basis": basis}]
    )
    assert standing_changes(Feed(panel_of(frame)), symptom).to_numpy().tolist() == [["HILL_A", "avg_cqi", start, 11, 5]]


def test_a_daily_pattern_that_the_first_day_took_for_a_fault_is_learned():
    frame = healthy(at(9, 23), cells=["HILL_A"])
    frame.loc[frame["time"].dt.hour >= 9, "avg_cqi"] = 6
    assert max(episode[2] for episode in episodes_in(frame)) < at(2)


def test_a_breach_on_most_days_is_standing_and_makes_no_more_episodes():
    frame = healthy(at(5, 23))
    for day in range(6):
        plant(frame, "HILL_A", at(day, 18), at(day, 21), dl_prb_util_pct=80 + day)
    analysis = analyze(panel_of(frame))
    assert analysis.episodes["start"].tolist() == [at(0, 18), at(1, 18)]
    (breach,) = analysis.coverage.standing.itertuples()
    assert breach[1:] == ("HILL_A", "dl_prb_util_pct", "limits", 70, 6, 8, 85, pytest.approx((20 * 30 + 4 * 85) / 24))


def test_a_habit_hides_neither_a_deep_fault_nor_an_outage():
    frame = plant(healthy(at(5, 14)), "HILL_[AB]", at(0), rrc_success_pct=97, availability_pct=98)
    plant(frame, "HILL_A", at(5, 12), rrc_success_pct=60)
    plant(frame, "HILL_B", at(5, 12), availability_pct=80)
    assert [(cell, kpi) for cell, start, _, kpi, _ in episodes_in(frame) if start > at(2)] == [
        ("HILL_A", "rrc_success_pct"),
        ("HILL_B", "availability_pct"),
    ]


def test_a_new_fault_is_an_episode_of_its_own_beside_a_lasting_one():
    frame = plant(healthy(at(12, 12)), "HILL_A", at(9), avg_cqi=5)
    plant(frame, "HILL_A", at(11, 10), at(11, 12), rrc_success_pct=70)
    assert episodes_in(frame) == [
        ("HILL_A", at(9), at(11, 23), "avg_cqi", "seasonal"),
        ("HILL_A", at(11, 10), at(11, 12), "rrc_success_pct", "seasonal"),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("every", "period"), [("D", DAY), ("7D", WEEK), ("MS", MONTH)])
def test_long_periods_get_limits_and_comparisons(every, period):
    times = pd.date_range("2025-09-01", periods=5, freq=every)
    frame = healthy(times[-1], times[0], every=every)
    plant(frame, "CITY_A", times[0], times[0], avg_cqi=5)
    plant(frame, "HILL_A", times[-1], dl_prb_util_pct=75)
    plant(frame, "PORT_A", times[-1], dl_volume_gb=0.1, rrc_attempts=25)
    assert [(cell, basis) for cell, *_, basis in episodes_in(frame, period)] == [
        ("CITY_A", "peers"),
        ("HILL_A", "limits"),
        ("PORT_A", "days"),
    ]


FAULTS = [{"avg_cqi": 5}, {"rrc_success_pct": 97}, {"rrc_success_pct": 50}, {"dl_prb_util_pct": 95}, OFF, EMPTY]
EVENTS = st.lists(
    st.tuples(st.sampled_from(CELLS[:3]), st.integers(0, 230), st.integers(0, 60), st.sampled_from(FAULTS)),
    min_size=2,
    max_size=8,
)


@cache
def ten_days():
    return nightly(healthy(at(9, 23), cells=CELLS[:6]), "CITY_C", range(10))


def with_events(events):
    frame = ten_days().copy()
    for cell, first, length, values in events:
        plant(frame, cell, at(0, first), at(0, first + length), **values)
    return panel_of(frame)


@pytest.mark.slow
@settings(max_examples=15)
@given(EVENTS)
def test_the_band_that_is_kept_never_holds_the_outlier_that_it_is_evidence_for(events):
    for row in analyze(with_events(events)).evidence.query("last_score > 1 and basis != 'outages'").itertuples():
        index = (row.last - row.band_start) // HOUR
        assert not row.low[index] <= row.last_value <= row.high[index]


@pytest.mark.slow
@settings(max_examples=20)
@given(EVENTS, st.integers(1, 235), st.integers(1, 40))
def test_going_on_from_the_cache_equals_starting_again(tmp_path_factory, events, hours, more):
    panel, folder = with_events(events), tmp_path_factory.mktemp("cache")
    then, now = (panel.before(at(0, end)) for end in (hours, hours + more))
    with cached_feed(then, folder) as feed:
        before = analyze_all(feed, RulesConfig()).episodes
    with cached_feed(now, folder) as feed:
        again = analyze_changes(feed, RulesConfig(), then.end)
    kept = before[before["end"] < now.times[again.redone_from]]
    going_on, from_scratch = pd.concat([kept, again.episodes]), analyze(now)

    def listed(episodes):
        return sorted(
            (row.cell, row.start, row.signature, list(row.outliers), np.float32(row.strength))
            for row in episodes.itertuples()
        )

    assert listed(going_on) == listed(from_scratch.episodes)
    pd.testing.assert_frame_equal(again.coverage.cells, from_scratch.coverage.cells)
    pd.testing.assert_frame_equal(again.coverage.standing, from_scratch.coverage.standing)


@pytest.mark.slow
@pytest.mark.parametrize(("every", "period", "start"), [("D", DAY, at(8)), ("D", DAY, at(6)), ("h", HOUR, at(7, 12))])
def test_traffic_that_is_lost_on_the_first_day_of_its_kind_stays_lost(every, period, start):
    frame = healthy(at(16), at(5), ["HILL_A"], every)  # from a Saturday
    plant(frame, "HILL_A", start, dl_volume_gb=0.08, rrc_attempts=20, dl_prb_util_pct=1)
    assert [episode[1:3] for episode in episodes_in(frame, period)] == [(start, at(16))]
