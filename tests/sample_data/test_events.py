"""The ground truth must say what the KPIs show, and the KPIs show nothing else."""

from datetime import timedelta
from itertools import pairwise

import pandas as pd
import pytest

from sample_data.events import EventKind
from sample_data.simulator import START, simulate

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
LASTING = (EventKind.TRAFFIC_SHIFT, EventKind.CONGESTION_SLIDE)


@pytest.fixture(scope="module")
def network():
    return simulate()


@pytest.fixture(scope="module")
def calm():
    return simulate(plant=())


def of_kind(network, kind):
    return [event for event in network.events if event.kind == kind]


def rows_of(network, event, begin, end):
    kpis = network.kpis
    rows = kpis.iloc[kpis.time.searchsorted(begin) : kpis.time.searchsorted(end)]
    return rows[rows.cell.isin(event.cells)]


def during(network, kind):
    return pd.concat(rows_of(network, event, event.start, event.end) for event in of_kind(network, kind))


def test_only_the_chosen_kinds_are_planted(network, calm):
    assert {event.kind for event in network.events} == set(EventKind)
    assert calm.events == ()
    assert list(simulate(plant=["drops"]).events) == of_kind(network, "drops")


def test_traffic_changes_nowhere_but_in_an_event(network, calm):
    explained = pd.concat(rows_of(network, event, event.first_sign, event.end) for event in network.events).index
    changed = network.kpis.index[network.kpis.avg_users != calm.kpis.avg_users]
    assert len(changed) > 0
    assert changed.isin(explained).all()


@pytest.mark.parametrize(
    ("kind", "symptom"),
    [
        ("interference", "erab_drop_pct > 1.5 and ul_interference_dbm > -113"),
        ("drops", "erab_drop_pct > 1.5 and ul_interference_dbm < -112"),
        ("handover_failure", "ho_success_pct < 90 and ho_attempts > 10"),
        ("access_failure", "rrc_success_pct < 93"),
        ("sleeping_cell", "rrc_attempts == 0 and availability_pct == 100"),
        ("outage", "availability_pct < 60"),
        ("crowd", "dl_prb_util_pct > 60"),
    ],
)
def test_a_fault_shows_its_symptom(network, calm, kind, symptom):
    assert during(network, kind).eval(symptom).mean() > 0.75
    assert calm.kpis.eval(symptom).mean() < (0.05 if kind == "crowd" else 0.002)


@pytest.mark.parametrize(("kind", "least_db", "most_db"), [("interference", 5, 12), ("drops", -0.5, 0.5)])
def test_only_a_fault_with_a_precursor_shows_in_the_hour_before(network, calm, kind, least_db, most_db):
    before = pd.concat(rows_of(network, event, event.start - HOUR, event.start) for event in of_kind(network, kind))
    assert least_db < (before.ul_interference_dbm - calm.kpis.ul_interference_dbm).mean() < most_db
    assert before.erab_drop_pct.mean() < 0.2


def test_passing_interference_drops_no_calls(network):
    rows = during(network, "passing_interference")
    assert rows.ul_interference_dbm.mean() > -114
    assert rows.erab_drop_pct.mean() < 0.2


def test_a_shift_moves_one_kind_of_area_for_good(calm):
    shifted = simulate(plant=["traffic_shift"])
    (shift,) = shifted.events
    rows = rows_of(shifted, shift, shift.start + 3 * DAY, START + 140 * DAY)
    assert set(shift.cells) == set(calm.kpis.cell[calm.kpis.morphology == rows.morphology.iloc[0]])
    assert abs(shift.size - 1) >= 0.3
    assert rows.avg_users.sum() / calm.kpis.avg_users[rows.index].sum() == pytest.approx(shift.size, rel=0.001)


def test_a_slide_turns_congested_around_its_start(network):
    def hot_hours_a_day(first_day, last_day):
        slides = of_kind(network, "congestion_slide")
        rows = pd.concat(rows_of(network, s, s.start + first_day * DAY, s.start + last_day * DAY) for s in slides)
        return 24 * (rows.dl_prb_util_pct > 70).mean()

    assert hot_hours_a_day(-21, -14) < 0.5 < hot_hours_a_day(-3, 3) < 4 < hot_hours_a_day(14, 21)


def test_faults_are_rare_and_never_overlap(network):
    faults = [event for event in network.events if event.kind not in LASTING]
    spans = sorted((cell, event.first_sign, event.end) for event in faults for cell in event.cells)
    assert all(one[2] < other[1] for one, other in pairwise(spans) if one[0] == other[0])
    assert sum((end - begin) / HOUR for _, begin, end in spans) < 0.01 * len(network.kpis)


@pytest.mark.parametrize("seed", range(5))
def test_the_last_period_has_something_to_see(seed):
    events, now = simulate(seed, sites=10, days=21).events, START + 21 * DAY
    under_way = {event.kind for event in events if event.start < now <= event.end}
    coming = {event.kind for event in events if event.first_sign < now <= event.start < now + 7 * DAY}
    assert under_way >= {"handover_failure", "sleeping_cell"}
    assert coming == {"interference", "congestion_slide"}
