"""Outliers, episodes and patterns, on small networks whose answers are known."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from analytics.errors import NotApplicableError
from analytics.panel import Panel
from analytics.rules import mining
from analytics.rules.episodes import collate
from analytics.rules.mining import mine
from analytics.rules.reference import Calendar
from analytics.wording import DAY, HOUR
from sample_data.simulator import simulate

NOON = pd.Timestamp("2025-03-12 12:00")  # the tenth day, a Wednesday


def quiet_cell(days=11):
    times = pd.date_range("2025-03-03", periods=24 * days, freq="h", name="time")
    volume = np.where(times.hour < 6, 1.0, 10.0)
    columns = {"cell": "A", "dl_volume_gb": volume, "ho_attempts": 100 * volume, "ho_success_pct": 100.0}
    return pd.DataFrame(columns, index=times)


def found(frame, period=HOUR):
    mined = mine(Panel.from_frame(frame.reset_index(), period))
    sentences = {pattern.signature: pattern.sentence for pattern in mined.patterns}
    return [(row.start, row.end, sentences[row.signature]) for row in mined.episodes.itertuples()]


@pytest.fixture(scope="module")
def network():
    simulated = simulate(sites=12, days=42)
    frame = simulated.kpis.astype({"cell": str})
    return Panel.from_frame(frame, HOUR, ["latitude", "longitude"]), simulated.events


def test_a_night_is_usual_at_night_and_an_outlier_at_noon():
    frame = quiet_cell()
    assert found(frame) == []
    frame.loc[NOON, ["dl_volume_gb", "ho_attempts"]] = 1, 100
    assert found(frame) == [(NOON, NOON, "Traffic down")]


def test_a_weekend_is_compared_with_weekends():
    frame = quiet_cell(days=21)
    frame.loc[frame.index.day_of_week >= 5, "dl_volume_gb"] *= 0.1
    assert found(frame) == []


@pytest.mark.parametrize(
    ("success", "attempts", "episodes"), [(61, 1000, 1), (99.5, 1000, 0), (95, 1000, 1), (95, 20, 0), (0, 2, 0)]
)
def test_a_rate_needs_both_a_real_fall_and_enough_attempts(success, attempts, episodes):
    frame = quiet_cell().assign(ho_attempts=attempts)
    frame.loc[NOON, "ho_success_pct"] = success
    assert len(found(frame)) == episodes


def test_a_change_for_the_better_is_no_outlier():
    frame = quiet_cell().assign(ho_success_pct=80.0)
    frame.loc[NOON, "ho_success_pct"] = 100
    assert found(frame) == []


def test_an_episode_spans_a_lull_and_carries_its_numbers():
    frame = quiet_cell()
    frame.loc[[NOON, NOON + 2 * HOUR], ["ho_success_pct", "dl_volume_gb"]] = [[60, 1], [70, 2]]
    assert found(frame) == [(NOON, NOON + 2 * HOUR, "Handovers failing, traffic down")]
    evidence = mine(Panel.from_frame(frame.reset_index(), HOUR)).evidence
    assert evidence[["kpi", "value", "usual"]].to_numpy().tolist() == [
        ["ho_success_pct", 65, 100],
        ["dl_volume_gb", 1.5, 10],
    ]
    rate = evidence.iloc[0]
    at_noon = (NOON - rate.band_start) // HOUR
    assert (rate.low[at_noon], rate.high[at_noon]) == pytest.approx((100 * np.cos(5 * 0.025) ** 2, 100))


def test_daily_data_of_unknown_meaning_is_compared_by_weekday():
    times = pd.date_range("2025-03-03", periods=35, name="time")
    frame = pd.DataFrame({"cell": "A", "Riders": np.where(times.day_of_week == 2, 10.0, 50.0)}, index=times)
    frame.loc[times[31], "Riders"] = 10
    assert found(frame, DAY) == [(times[31], times[31], "Riders down")]


def test_a_short_history_is_refused_with_what_would_do():
    with pytest.raises(NotApplicableError, match="more than 7 days"):
        found(quiet_cell(days=7))


@given(arrays(bool, (3, 12)))
def test_collation_matches_a_plain_loop(outliers):
    expected = []
    for row, column in zip(*np.nonzero(outliers), strict=True):
        if expected and expected[-1][0] == row and column - expected[-1][2] <= 2:
            expected[-1][2] = column
        else:
            expected.append([row, column, column])
    runs = collate(outliers)
    assert np.column_stack([runs.row, runs.first, runs.last]).tolist() == expected


@given(arrays(np.float32, (1, 11, 24), elements=st.sampled_from([np.nan, 0, 1, 2.5, 7, 40])))
def test_the_reference_is_the_quartiles_of_earlier_working_days(values):
    reference = Calendar.of(Panel.from_frame(quiet_cell().reset_index(), HOUR)).reference(values)
    past = values[0, [0, 1, 2, 3, 4, 7, 8]]
    with warnings.catch_warnings(action="ignore"):
        expected = np.where(np.isfinite(past).sum(0) >= 2, np.nanquantile(past, [0.25, 0.5, 0.75], axis=0), np.nan)
    quartiles = (reference.lower_quartile, reference.median, reference.upper_quartile)
    np.testing.assert_allclose([quartile[0, 9] for quartile in quartiles], expected, rtol=1e-6)


def test_later_data_leaves_ended_episodes_unchanged(network):
    panel, _ = network
    cut = panel.times[24 * 25 + 13]
    early, whole = (
        mine(known).episodes.loc[lambda episodes: episodes["end"] < cut - 2 * HOUR].reset_index(drop=True)
        for known in (panel.before(cut), panel)
    )
    assert len(early) > 20
    pd.testing.assert_frame_equal(early, whole)


def test_blocks_of_cells_give_the_same_episodes(network, monkeypatch):
    whole = mine(network[0])
    monkeypatch.setattr(mining, "VALUES_AT_ONCE", 100_000)
    pd.testing.assert_frame_equal(mine(network[0]).episodes, whole.episodes)


def test_planted_faults_are_found_under_rules_that_name_them(network):
    panel, events = network
    phrases = {
        "handover_failure": "handovers failing",
        "access_failure": "access failing",
        "drops": "calls dropping",
        "outage": "cell unavailable",
        "sleeping_cell": "traffic down",
    }
    mined = mine(panel)
    sentences = {pattern.signature: pattern.sentence.lower() for pattern in mined.patterns}
    planted = pd.DataFrame(
        {"cell": cell, "first": event.start, "stop": event.end, "phrase": phrases[event.kind]}
        for event in events
        for cell in event.cells
        if event.kind in phrases and panel.times[0] + 7 * DAY <= event.start < panel.end
    )
    hits = planted.merge(mined.episodes, on="cell").query("start < stop and end >= first")
    named = {(hit.cell, hit.first) for hit in hits.itertuples() if hit.phrase in sentences[hit.signature]}
    assert len(planted) >= 10
    assert len(named) >= 0.85 * len(planted)
    assert mined.outliers < 0.03 * mined.judged
