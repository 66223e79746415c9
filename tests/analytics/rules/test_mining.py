"""Outliers, episodes and patterns, on small networks whose answers are known."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from analytics.core.blocks import Budget, Workers, using_workers
from analytics.core.errors import AnalysisError, NotApplicableError
from analytics.core.wording import DAY, HOUR
from analytics.panel import Panel
from analytics.rules.analysis import analyze
from analytics.rules.config import RulesConfig
from analytics.rules.detection.reference import Reference
from analytics.rules.detection.reference_statistics import statistic
from analytics.rules.episodes import collate
from analytics.rules.patterns import Pattern
from sample_data.simulator import simulate

NOON = pd.Timestamp("2025-03-12 12:00")  # the tenth day, a Wednesday


def quiet_cell(days=11):
    times = pd.date_range("2025-03-03", periods=24 * days, freq="h", name="time")
    volume = np.where(times.hour < 6, 1.0, 10.0)
    columns = {"cell": "A", "dl_volume_gb": volume, "ho_attempts": 100 * volume, "ho_success_pct": 100.0}
    return pd.DataFrame(columns, index=times)


def episodes_in(frame, period=HOUR, **options):
    """Each episode's start, end and sentence. `options` are as a user writes them."""
    episodes = analyze(Panel.from_frame(frame.reset_index(), period), RulesConfig.from_options(options)).episodes
    return [(row.start, row.end, Pattern.from_signature(row.signature).sentence) for row in episodes.itertuples()]


@pytest.fixture(scope="module")
def network():
    simulated = simulate(sites=12, days=42)
    frame = simulated.kpis.astype({"cell": str})
    return Panel.from_frame(frame, HOUR, ["latitude", "longitude"]), simulated.events


@pytest.fixture(scope="module")
def analysis(network):
    return analyze(network[0])


def test_a_night_is_usual_at_night_and_an_outlier_at_noon():
    frame = quiet_cell()
    assert episodes_in(frame) == []
    frame.loc[NOON, ["dl_volume_gb", "ho_attempts"]] = 1, 100
    assert episodes_in(frame) == [(NOON, NOON, "Traffic down")]


def test_a_weekend_is_compared_with_weekends():
    frame = quiet_cell(days=21)
    frame.loc[frame.index.day_of_week >= 5, "dl_volume_gb"] *= 0.1
    assert episodes_in(frame) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("success", "attempts", "episodes"), [(61, 1000, 1), (99.5, 1000, 0), (95, 1000, 1), (95, 20, 0), (0, 2, 0)]
)
def test_a_rate_needs_both_a_real_fall_and_enough_attempts(success, attempts, episodes):
    frame = quiet_cell().assign(ho_attempts=attempts)
    frame.loc[NOON, "ho_success_pct"] = success
    assert len(episodes_in(frame)) == episodes


def test_a_change_for_the_better_is_no_outlier():
    frame = quiet_cell().assign(ho_success_pct=97.5)
    frame.loc[NOON, "ho_success_pct"] = 100
    assert episodes_in(frame) == []


def test_an_episode_spans_a_lull_and_carries_its_numbers():
    frame = quiet_cell()
    frame.loc[[NOON, NOON + 2 * HOUR], ["ho_success_pct", "dl_volume_gb"]] = [[60, 1], [70, 2]]
    assert episodes_in(frame) == [(NOON, NOON + 2 * HOUR, "Handovers failing, traffic down")]
    evidence = analyze(Panel.from_frame(frame.reset_index(), HOUR)).evidence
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
    # Only the first Wednesday is a surprise.
    assert episodes_in(frame, DAY) == [(times[2], times[2], "Riders down"), (times[31], times[31], "Riders down")]


def test_data_with_nothing_to_go_by_is_refused_with_advice():
    with pytest.raises(NotApplicableError, match="Load a longer dump"):
        episodes_in(quiet_cell(days=1)[["cell", "ho_attempts"]].rename(columns={"ho_attempts": "x17"}))


@given(arrays(bool, (3, 12)))
def test_collation_matches_a_plain_loop(outliers):
    expected = []
    for row, column in zip(*np.nonzero(outliers), strict=True):
        if expected and expected[-1][0] == row and column - expected[-1][2] <= 2:
            expected[-1][2] = column
        else:
            expected.append([row, column, column])
    runs = collate(outliers, 2)
    assert np.column_stack([runs.row, runs.first, runs.last]).tolist() == expected


@pytest.mark.parametrize("copies", [1, 1000], ids=["few cells", "many cells"])
@given(
    past=arrays(
        np.float32,
        st.tuples(st.just(6), st.integers(1, 20)),
        fill=st.nothing(),
        elements=st.sampled_from([np.nan, 0, 1, 2.5, 7, 40]),
    )
)
def test_the_reference_is_the_quartiles_of_what_is_known(copies, past):
    reference = Reference.of(np.tile(past, (copies, 1)).T.copy(), 2).at(np.s_[-len(past) :])
    with warnings.catch_warnings(action="ignore"):
        expected = np.where(np.isfinite(past).sum(1) >= 2, np.nanquantile(past, [0.25, 0.5, 0.75], axis=1), np.nan)
    np.testing.assert_allclose([reference.lower_quartile, reference.median, reference.upper_quartile], expected, 1e-6)


def test_a_dead_cell_does_not_become_its_own_reference():
    frame = quiet_cell(days=30)
    frame.loc[NOON:, ["dl_volume_gb", "ho_attempts"]] = 0
    episodes = episodes_in(frame)
    assert episodes[0][0] == NOON and episodes[-1][1] == frame.index[-1]
    assert {sentence for _, _, sentence in episodes} == {"Traffic down"}


def three_cells(days=11):
    return pd.concat(quiet_cell(days).assign(cell=name) for name in "ABC")


def test_a_cell_that_goes_silent_is_an_episode_and_a_gap_in_the_whole_network_is_none():
    frame = three_cells()
    assert episodes_in(frame[(frame.index < NOON) | (frame.index > NOON + 5 * HOUR)]) == []
    assert episodes_in(frame[(frame.index != NOON) | (frame["cell"] != "A")]) == []
    assert episodes_in(frame[(frame.index < NOON) | (frame["cell"] != "A")]) == [(NOON, frame.index[-1], "Cell silent")]


@pytest.mark.slow
@pytest.mark.parametrize("reports_zeros", [True, False])
def test_a_cell_that_is_switched_off_on_some_nights_is_left_alone_after_two(reports_zeros):
    frame = three_cells(days=20).assign(dl_volume_gb=10.0, ho_attempts=1000.0)
    is_off = (frame["cell"] == "A") & frame.index.hour.isin([1, 2, 3]) & frame.index.day.isin([4, 8, 13, 19])
    frame.loc[is_off, ["dl_volume_gb", "ho_attempts"]] = 0
    assert [start.day for start, _, _ in episodes_in(frame if reports_zeros else frame[~is_off])] == [4, 8]


def test_a_cell_that_fills_up_is_loaded_though_its_traffic_is_as_usual():
    frame = quiet_cell().assign(dl_prb_util_pct=50.0)
    frame.loc[NOON, "dl_prb_util_pct"] = 99
    assert episodes_in(frame) == [(NOON, NOON, "Traffic up")]


def test_more_failures_and_fewer_successes_are_one_condition():
    frame = quiet_cell().rename(columns={"ho_success_pct": "ho_failure_pct"}).assign(ho_failure_pct=0.0)
    frame.loc[NOON, "ho_failure_pct"] = 39
    assert episodes_in(frame) == [(NOON, NOON, "Handovers failing")]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("mean", 4),
        ("median", 2),
        pytest.param("mode", 1, marks=pytest.mark.slow),  # it imports SciPy
        ("max", 11),
        ("mean_above_median", 8),
        ("mean_below_median", 1),
        ("std", 14.4**0.5),
    ],
)
def test_statistics(name, value):
    assert statistic(name, np.array([[1, np.nan, 1, 2, 5, 11]])) == pytest.approx([value])


@pytest.mark.parametrize(
    ("reference", "measure", "usual"),
    [
        ("cell", "mean", 7.75),
        pytest.param("cell", "min + mode", 11, marks=pytest.mark.slow),
        ("region", "mean", 11.625),
        ("network", "max", 30),
    ],
)
def test_a_reference_is_of_its_context_and_of_rows_that_are_not_outliers(reference, measure, usual):
    frame = three_cells().reset_index()
    frame["region"] = frame["cell"].map({"A": "north", "B": "north", "C": "south"})
    frame["dl_volume_gb"] *= frame["cell"].map({"A": 1, "B": 2, "C": 3})
    is_a = frame["cell"] == "A"
    frame.loc[is_a & (frame["time"].dt.day == 11) | is_a & (frame["time"] == NOON), ["dl_volume_gb", "ho_attempts"]] = (
        500,
        1e5,
    )
    flags = (frame["dl_volume_gb"] == 500).to_numpy(copy=True).reshape(3, -1)
    if reference == "region":  # so that both cells give as many days
        flags[1] = flags[0]
    evidence = analyze(Panel.from_frame(frame, HOUR), RulesConfig(reference=reference, measure=measure), flags).evidence
    assert evidence.query("start == @NOON and cell == 'A' and kpi == 'dl_volume_gb'")["usual"].tolist() == [usual]


@pytest.mark.parametrize(
    ("thresholds", "sentence"),
    [
        ({}, "ho_success_pct down"),
        ({"differences": ["3"]}, "dl_volume_gb down, ho_attempts up, ho_success_pct down"),
        ({"ratios": ["1.6"]}, "dl_volume_gb down"),
        ({"differences": ["5"], "ratios": ["1.2"]}, "ho_success_pct down"),
        ({"ratios": ["9", "ho_attempts = 1.05"]}, "ho_attempts up"),
    ],
)
def test_one_condition_per_kpi_by_difference_by_ratio_or_by_both(thresholds, sentence):
    frame = quiet_cell()
    frame.loc[NOON, ["dl_volume_gb", "ho_attempts", "ho_success_pct"]] = 6, 1100, 70  # usually 10, 1000 and 100
    assert episodes_in(frame, conditions="per-kpi", **thresholds) == [(NOON, NOON, sentence)]


def test_the_gap_and_each_kpis_aggregate_can_be_set():
    frame = quiet_cell()
    frame.loc[[NOON, NOON + 4 * HOUR], ["dl_volume_gb", "ho_success_pct"]] = [[9, 60], [12, 70]]
    assert len(episodes_in(frame)) == 2
    config = RulesConfig.from_options({"gap": "4h", "aggregates": ["max", "ho_success_pct=min"]})
    (episode,) = analyze(Panel.from_frame(frame.reset_index(), HOUR), config).episodes.itertuples()
    assert (episode.duration, list(episode.values)) == (2, [12, 1000, 60])


def test_an_option_may_name_a_kpi_that_has_an_equals_sign():
    assert RulesConfig.from_options({"ratios": ["2", "a=b=3"]}).ratios == (("", 2), ("a=b", 3))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"aggregates": ["ho_sucess_pct=min"]}, "'ho_success_pct'"),
        ({"aggregates": ["minimum"]}, "'minimum'"),
        ({"differences": ["0sd"]}, "above 0"),
        ({"ratios": ["1"]}, "above 1"),
        ({"gap": "30min"}, "at least a period"),
        ({"window": "36h"}, "whole days"),
    ],
)
def test_a_bad_option_is_refused(options, cause):
    with pytest.raises(AnalysisError, match=cause):
        episodes_in(quiet_cell(days=1), **options)


@pytest.mark.slow
@pytest.mark.parametrize(("detector", "share"), [("forest", 0.7), ("half-space", 0.5)])
def test_other_detectors_find_the_strongest_faults_from_the_past_alone(network, analysis, detector, share):
    panel = network[0].before(network[0].times[30 * 24])
    episodes = analyze(panel, RulesConfig(detector=detector)).episodes
    strongest = analysis.episodes.query("strength > 2 and @panel.times[9 * 24] <= start < @panel.end")
    hits = strongest.merge(episodes, on="cell").query("start_y <= end_x and end_y >= start_x")
    assert len(hits.drop_duplicates(["cell", "start_x"])) >= share * len(strongest) > 7
    assert episodes["duration"].sum() < 0.02 * panel["dl_volume_gb"].size
    cut = panel.times[24 * 20]
    early = analyze(panel.before(cut), RulesConfig(detector=detector)).episodes
    ended = [
        run.loc[run["end"] < cut - 2 * HOUR, ["cell", "start", "end"]].to_numpy().tolist() for run in (early, episodes)
    ]
    assert ended[0] == ended[1] != []


@pytest.mark.slow
def test_later_data_leaves_ended_episodes_unchanged(network, analysis):
    panel, _ = network
    cut = panel.times[24 * 25 + 13]
    early, whole = (
        episodes[episodes["end"] < cut - 2 * HOUR].reset_index(drop=True)
        for episodes in (analyze(panel.before(cut)).episodes, analysis.episodes)
    )
    assert len(early) > 20
    pd.testing.assert_frame_equal(early, whole)


@pytest.mark.slow
@pytest.mark.parametrize("config", [RulesConfig(), RulesConfig(reference="network")], ids=["seasonal", "network"])
def test_blocks_of_cells_give_the_same_episodes(network, config):
    panel = network[0].before(network[0].times[24 * 10])
    whole = analyze(panel, config).episodes
    assert len(whole) > 5
    with (
        ThreadPoolExecutor(2) as threads,
        using_workers(Workers(threads, Budget(120_000), threads=2)),
    ):  # about a dozen cells in each block
        pd.testing.assert_frame_equal(analyze(panel, config).episodes, whole)


@pytest.mark.slow
def test_planted_faults_are_found_under_rules_that_name_them(network, analysis):
    panel, events = network
    phrases = {
        "handover_failure": "handovers failing",
        "access_failure": "access failing",
        "drops": "calls dropping",
        "outage": "cell unavailable",
        "sleeping_cell": "traffic down",
    }
    sentences = {text: Pattern.from_signature(text).sentence.lower() for text in analysis.episodes["signature"]}
    planted = pd.DataFrame(
        {"cell": cell, "first": event.start, "stop": event.end, "phrase": phrases[event.kind]}
        for event in events
        for cell in event.cells
        if event.kind in phrases and panel.times[0] + 7 * DAY <= event.start < panel.end
    )
    hits = planted.merge(analysis.episodes, on="cell").query("start < stop and end >= first")
    named = {(hit.cell, hit.first) for hit in hits.itertuples() if hit.phrase in sentences[hit.signature]}
    assert len(planted) >= 10
    assert len(named) >= 0.85 * len(planted)
    assert analysis.episodes["duration"].sum() < 0.03 * analysis.coverage.judged
