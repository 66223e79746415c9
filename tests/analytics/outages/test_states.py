"""Outages and planned switch-offs, on small networks whose answers are known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from analytics.core import masks
from analytics.core.errors import AnalysisError
from analytics.core.wording import DAY
from analytics.early_warning.conditions import parse_kpi_condition
from analytics.hotspots.score import parse_term, score_cells
from analytics.outages.log import outage_log
from analytics.outages.schedules import EnergySaving
from analytics.outages.signs import is_worst_cells_report
from analytics.outages.states import with_states
from tests.networks import CELLS, EMPTY, OFF, at, during, healthy, nightly, panel_of, plant

SAVERS = "_[CD]"


def log(frame, **settings):
    return outage_log(with_states(panel_of(frame), EnergySaving.from_settings(settings)))


def faults(frame, **settings):
    listed = log(frame, **settings).query("not planned")
    return sorted(listed[["cell", "start", "end", "kind"]].itertuples(False, None))


@given(arrays(bool, (2, 9)), arrays(bool, (2, 9)), st.integers(1, 10))
def test_masks_match_plain_loops(flags, marks, periods):
    for row in range(2):
        for now in range(9):
            first = now
            while flags[row, now] and first and flags[row, first - 1]:
                first -= 1
            assert masks.run_length(flags)[row, now] == (now - first + 1) * flags[row, now]
            assert masks.runs_from_mark(marks, flags)[row, now] == (
                flags[row, now] and marks[row, first : now + 1].any()
            )
            assert (
                masks.count_in_last(flags, periods)[row, now] == flags[row, max(now - periods + 1, 0) : now + 1].sum()
            )
            assert masks.shifted(flags, periods)[row, now] == (now >= periods and flags[row, now - periods])


@given(arrays(bool, array_shapes(min_dims=2, max_dims=2, min_side=0, max_side=17), elements=st.booleans()))
def test_a_run_ends_with_its_row_at_any_width(flags):
    is_first = np.broadcast_to(np.arange(flags.shape[1]) == 0, flags.shape)
    assert (masks.runs_from_mark(is_first, flags) == np.logical_and.accumulate(flags, axis=1)).all()
    is_last = is_first[:, ::-1]
    assert (masks.runs_from_mark(is_last, flags) == is_last & flags).all()
    rebuilt = np.zeros_like(flags)
    for row, first, last in zip(*masks.runs_of(flags), strict=True):
        assert not rebuilt[row, max(first - 1, 0) : last + 2].any()
        rebuilt[row, first : last + 1] = True
    assert (rebuilt == flags).all()


def test_an_outage_has_its_length_and_the_traffic_that_it_cost():
    frame = healthy(at(1, 20))
    plant(frame, "HILL_A", at(1, 10), at(1, 10), availability_pct=75, dl_volume_gb=3)
    plant(frame, "HILL_A", at(1, 11), at(1, 12), **OFF)
    (outage,) = log(frame).itertuples()
    assert (outage.start, outage.end, outage.planned, outage.kind) == (at(1, 10), at(1, 12), False, "unavailable")
    assert (outage.downtime_seconds, outage.traffic_lost) == (2.25 * 3600, 2.25 * 4)


def test_the_first_period_tells_the_traffic_lost_by_what_was_carried():
    frame = plant(healthy(at(0)), "HILL_A", at(0), availability_pct=40, dl_volume_gb=2)
    assert log(frame)["traffic_lost"].tolist() == pytest.approx([3])


@pytest.mark.parametrize(
    ("counter", "value"),
    [
        ("pmCellDowntimeAuto", 900),
        ("L.Cell.Unavail.Dur.Sys(s)", 900),
        ("Cell downtime (min)", 15),
        ("Unavail rate %", 25),
    ],
)
def test_downtime_counters_show_an_outage(counter, value):
    frame = healthy(at(0, 12)).drop(columns="availability_pct").assign(**{counter: 0.0})
    plant(frame, "HILL_A", at(0, 12), **{counter: value})
    plant(frame, "HILL_B", at(0, 12), **{counter: value / 100})
    assert log(frame)[["cell", "downtime_seconds"]].to_numpy().tolist() == [["HILL_A", 900]]


def test_a_counter_of_energy_saving_marks_a_switch_off_as_planned():
    frame = healthy(at(0, 15)).assign(**{"L.Cell.Unavail.Dur.EnergySaving": 0.0})
    plant(frame, "HILL_A", at(0, 12), **OFF, **{"L.Cell.Unavail.Dur.EnergySaving": 3600})
    assert log(frame)["planned"].tolist() == [True]


def test_a_sleeping_cell_needs_a_second_period_and_a_silent_one_too():
    frame = healthy(at(0, 20))
    plant(frame, "CITY_A", at(0, 12), at(0, 12), **EMPTY)
    plant(frame, "HILL_A", at(0, 12), at(0, 14), **EMPTY)
    frame = frame[~during(frame, "PORT_A", at(0, 12), at(0, 12)) & ~during(frame, "PORT_B", at(0, 19))]
    assert faults(frame) == [("HILL_A", at(0, 12), at(0, 14), "sleeping"), ("PORT_B", at(0, 19), at(0, 20), "silent")]


def test_a_cell_that_reports_its_availability_and_nothing_else_is_sleeping():
    frame = plant(healthy(at(0, 14)), "HILL_A", at(0, 12), **{**OFF, "availability_pct": 100})
    assert faults(frame) == [("HILL_A", at(0, 12), at(0, 14), "sleeping")]


def test_a_cell_that_has_carried_nothing_from_the_start_is_sleeping_by_day():
    frame = plant(healthy(at(0, 12), at(0, 12)), "HILL_A", at(0), **EMPTY)
    assert faults(frame) == [("HILL_A", at(0, 12), at(0, 12), "sleeping")]


def test_a_small_cell_may_have_a_lull_but_not_a_day_of_it():
    frame = plant(healthy(at(2, 20)), "HILL_A", at(0), dl_volume_gb=0.01)
    plant(frame, "HILL_A", at(1, 10), at(1, 12), **EMPTY)
    plant(frame, "HILL_A", at(2, 9), **EMPTY)
    assert [(start.day, end) for _, start, end, _ in faults(frame)] == [(5, at(2, 20))]


@pytest.mark.parametrize("how", [OFF, EMPTY], ids=["unavailable", "no traffic"])
def test_many_cells_that_go_off_at_once_are_planned_from_the_first_night(how):
    listed = log(nightly(healthy(at(2, 12)), SAVERS, range(3), how))
    assert len(listed) == 3 * 6 and listed["planned"].all()


@pytest.mark.parametrize("how", [OFF, EMPTY], ids=["unavailable", "no traffic"])
def test_one_cell_is_planned_from_the_second_night(how):
    listed = log(nightly(healthy(at(5, 12)), "HILL_D", (3, 4, 5), how)).sort_values("start")
    assert listed["planned"].tolist() == [False, True, True]


@pytest.mark.parametrize("hour", [0, 2], ids=["with the others", "later"])
@pytest.mark.parametrize("how", [OFF, EMPTY], ids=["unavailable", "no traffic"])
def test_a_cell_that_fails_among_those_that_rest_is_an_outage(how, hour):
    frame = plant(nightly(healthy(at(4, 3)), SAVERS, range(5), how), "HILL_A", at(4, hour), **how)
    assert [fault[:3] for fault in faults(frame)] == [("HILL_A", at(4, hour), at(4, 3))]


@pytest.mark.parametrize("night", [0, 3])
def test_a_cell_that_does_not_wake_is_an_outage_from_then_on(night):
    frame = plant(nightly(healthy(at(night + 1, 3)), SAVERS, range(night + 2)), "HILL_D", at(night, 6), **OFF)
    assert faults(frame) == [("HILL_D", at(night, 6), at(night + 1, 3), "unavailable")]


def test_a_cell_that_failed_in_the_evening_is_still_out_in_its_hours():
    frame = plant(nightly(healthy(at(3, 4)), SAVERS, range(4)), "HILL_D", at(2, 21), **OFF)
    assert faults(frame) == [("HILL_D", at(2, 21), at(3, 4), "unavailable")]


def test_a_whole_site_is_never_learned_and_nor_is_a_fault_by_day():
    frame = nightly(healthy(at(3, 20)), "HILL", range(4))
    for day in range(4):
        plant(frame, "CITY_A", at(day, 14), at(day, 15), **OFF)
    assert len(faults(frame)) == 4 * 4 + 4


def test_a_declared_schedule_covers_its_cells_hours_and_days():
    frame = nightly(healthy(at(2, 12)), "HILL|CITY_A", range(3))
    plant(frame, "HILL_B", at(1, 6), at(1, 7), **OFF)
    night = {"hours": "23:30-06:00", "sites": ["HILL"], "days": ["sun", "Monday"]}
    listed = {fault[:2] for fault in faults(frame, learn=False, schedules={"night": night})}
    assert listed == {
        *(("CITY_A", at(day)) for day in range(3)),
        *((f"HILL_{sector}", at(2)) for sector in "ABCD"),
        ("HILL_B", at(1, 6)),
    }


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"hours": "night"}, "not a span of hours"),
        ({"hours": "06:00-06:00"}, "not a span of hours"),
        ({"cells": ["A"]}, "needs hours"),
        ({"hours": "0-6", "cell": ["A"]}, "Did you mean 'cells'"),
        ({"hours": "0-6", "cells": "A"}, "must be a list"),
        ({"hours": "0-6", "days": ["someday"]}, "no day named"),
    ],
)
def test_a_mistake_in_a_schedule_is_named(entry, message):
    with pytest.raises(AnalysisError, match=f"'night'.*{message}"):
        EnergySaving.from_settings({"schedules": {"night": entry}})


def test_an_office_that_is_empty_at_weekends_is_an_outage_only_once():
    frame = healthy(at(14, 12))
    for saturday in (5, 12):
        plant(frame, "HILL_A", at(saturday), at(saturday + 1, 23), **EMPTY)
    assert [fault[1] for fault in faults(frame)] == [at(5)]


def test_a_planned_night_is_no_breach_and_no_term_of_a_score():
    frame = plant(nightly(healthy(at(1, 23)), SAVERS, (0, 1)), "HILL_A", at(1, 12), at(1, 17), **OFF)
    panel = with_states(panel_of(frame))
    breaches = parse_kpi_condition(panel, "availability_pct < 99").flags(panel).sum(axis=1)
    assert dict(zip(CELLS, breaches, strict=True)) == {cell: 6 * (cell == "HILL_A") for cell in CELLS}
    daily = score_cells(panel, [parse_term("availability_pct < 99", panel.kpis)]).daily
    assert daily[:, 1].tolist() == [0.25 * (cell == "HILL_A") for cell in CELLS]


def test_a_list_of_the_worst_cells_has_no_silent_ones_and_a_lossy_feed_is_no_such_list():
    frame, random = (
        healthy(at(20), cells=[f"S{number:02}_A" for number in range(40)], every="D"),
        np.random.default_rng(0),
    )
    worst = panel_of(frame.groupby("time").sample(12, random_state=0), DAY)
    assert is_worst_cells_report(worst) and outage_log(with_states(worst)).empty
    assert not is_worst_cells_report(panel_of(frame[random.random(len(frame)) < 0.8], DAY))
    assert not is_worst_cells_report(panel_of(frame[~during(frame, "S[012]", at(3))], DAY))


@pytest.fixture(scope="module")
def four_nights():
    return nightly(healthy(at(3, 23)), "PORT_D", range(4))


@given(
    st.lists(
        st.tuples(st.sampled_from([*CELLS, SAVERS, "HILL"]), st.integers(0, 95), st.integers(0, 30), st.booleans()),
        max_size=8,
    ),
    st.integers(2, 95),
)
@pytest.mark.slow
def test_later_data_changes_no_state_but_the_last(four_nights, events, hours):
    frame = four_nights.copy()
    for cells, first, length, is_empty in events:
        plant(frame, cells, at(0, first), at(0, first + length), **(EMPTY if is_empty else OFF))
    panel = panel_of(frame)
    early, whole = with_states(panel.before(at(0, hours))), with_states(panel)
    np.testing.assert_array_equal(early.states[:, :-1], whole.states[:, : hours - 1])
    np.testing.assert_array_equal(early.planned, whole.planned[:, :hours])


def test_quarter_hours_are_learned_too():
    frame = healthy(at(1, 12), every="15min")
    for night in (0, 1):
        plant(frame, SAVERS, at(night), at(night, 5) + pd.Timedelta("45min"), **OFF)
    assert outage_log(with_states(panel_of(frame, pd.Timedelta("15min"))))["planned"].tolist() == [True] * 12


@pytest.mark.parametrize(("cells", "hour", "amount"), [(".", 12, 12), ("HILL", 0, 4), ("HILL_A", 0, 0)])
def test_a_site_or_a_network_that_carries_nothing_from_the_first_row_is_sleeping(cells, hour, amount):
    assert len(faults(plant(healthy(at(0, hour + 3), at(0, hour)), cells, at(0), **EMPTY))) == amount


def test_traffic_that_no_cell_counts_is_no_outage():
    assert faults(healthy(at(0, 14), at(0, 12)).assign(dl_volume_gb=0.0)) == []


def test_a_trickle_by_day_is_sleeping():
    frame = plant(healthy(at(0, 14)), "HILL_A", at(0, 12), dl_volume_gb=0.0001)
    plant(frame, "HILL_B", at(0, 2), at(0, 4), dl_volume_gb=0.0001)
    assert faults(frame) == [("HILL_A", at(0, 12), at(0, 14), "sleeping")]


@pytest.mark.parametrize(
    ("cells", "night", "values", "amount"),
    [
        (SAVERS, 0, {"availability_pct": 46}, 6),
        ("_[BCD]", 0, OFF, 9),
        ("(CITY|HILL)_[AB]", 3, OFF, 4),
        (SAVERS, 3, OFF, 0),
    ],
    ids=["only partly down", "most of each site", "a few that used to stay on", "a new scheme"],
)
def test_many_cells_that_fail_at_night_are_no_switch_off(cells, night, values, amount):
    network = [*CELLS, *(f"S{number}_{sector}" for number in range(3) for sector in "EFGH")]
    assert len(faults(plant(healthy(at(night, 5), cells=network), cells, at(night, 1), **values))) == amount


def test_one_earlier_blip_excuses_no_sleeping_cell():
    frame = plant(plant(healthy(at(4, 3)), "HILL_A", at(1, 3), at(1, 4), **EMPTY), "HILL_A", at(4), **EMPTY)
    assert [fault[1] for fault in faults(frame)] == [at(1, 3), at(4)]


@pytest.mark.parametrize(("cells", "first_day", "amount"), [("HILL_A", 3, 6), ("HILL", 0, 4 * 9), ("HILL_A", 0, 2)])
def test_a_fault_that_returns_every_day_is_no_habit_unless_it_was_always_so(cells, first_day, amount):
    frame = healthy(at(8, 15))
    for day in range(first_day, 9):
        plant(frame, cells, at(day, 10), at(day, 16), **EMPTY)
    assert len(faults(frame)) == amount


def test_one_failed_weekend_does_not_excuse_the_next():
    frame = healthy(at(20, 12))
    for saturday in (12, 19):
        plant(frame, "HILL_A", at(saturday), at(saturday + 1, 23), **EMPTY)
    assert [fault[1] for fault in faults(frame)] == [at(12), at(19)]
