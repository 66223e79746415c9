"""The ground truth must say what the KPIs show, and the KPIs show nothing else."""

from datetime import timedelta
from itertools import pairwise

import numpy as np
import pytest

from sample_data.events import DEFAULT_KINDS, SUBTLE_KINDS, EventKind
from sample_data.simulator import START, simulate

pytestmark = pytest.mark.slow

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
LASTING = (EventKind.TRAFFIC_SHIFT, EventKind.CONGESTION_SLIDE)


@pytest.fixture(scope="module")
def network():
    return simulate()


@pytest.fixture(scope="module")
def subtle():
    return simulate(plant=EventKind)


def of_kind(network, kind):
    return [event for event in network.events if event.kind == kind]


def row_numbers(network, event, begin, end):
    first, stop = network.kpis.time.searchsorted([begin, end])
    cells = network.kpis.cell.array[first:stop]
    return first + np.flatnonzero(cells.isin(event.cells))


def rows_around(network, kind, span):
    """The rows of each event's cells, in the times `span(event)`."""
    numbers = [row_numbers(network, event, *span(event)) for event in of_kind(network, kind)]
    return network.kpis.iloc[np.concatenate(numbers)]


def during(network, kind):
    return rows_around(network, kind, lambda event: (event.start, event.end))


def test_only_the_chosen_kinds_are_planted(network, calm):
    assert {event.kind for event in network.events} == set(DEFAULT_KINDS)
    assert calm.events == ()
    drops = of_kind(simulate(sites=10, days=40), "drops")
    assert len(drops) > 1 and list(simulate(sites=10, days=40, plant=["drops"]).events) == drops


def test_traffic_changes_nowhere_but_in_an_event(network, calm):
    explained = np.concatenate([row_numbers(network, event, event.first_sign, event.end) for event in network.events])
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
    before = rows_around(network, kind, lambda event: (event.start - HOUR, event.start))
    assert least_db < (before.ul_interference_dbm - calm.kpis.ul_interference_dbm).mean() < most_db
    assert before.erab_drop_pct.mean() < 0.2


def test_subtle_faults_move_no_other_event(network, subtle):
    assert {event.kind for event in subtle.events} == set(EventKind)
    assert tuple(event for event in subtle.events if event.kind not in SUBTLE_KINDS) == network.events


@pytest.mark.parametrize(
    ("kind", "measure", "least", "most"),
    [
        ("transport_fault", "dl_user_thp_mbps", 0.15, 0.4),
        ("transport_fault", "dl_volume_gb", 0.15, 0.4),
        ("transport_fault", "avg_users", 0.999, 1.001),
        ("low_throughput", "dl_user_thp_mbps", 0.4, 0.55),
        ("low_traffic", "avg_users", 0.28, 0.36),
    ],
)
def test_a_subtle_fault_scales_a_kpi(network, subtle, kind, measure, least, most):
    rows = during(subtle, kind)
    assert least < rows[measure].mean() / network.kpis[measure][rows.index].mean() < most


@pytest.mark.parametrize(
    ("kind", "measure", "least", "most"),
    [
        ("shallow_access", "rrc_success_pct", -1.5, -0.9),
        ("shallow_drops", "erab_drop_pct", 0.8, 1.3),
        ("low_cqi", "avg_cqi", -2.3, -1.8),
        ("site_access", "erab_success_pct", -1, -0.6),
        ("network_access", "erab_success_pct", -0.65, -0.35),
    ],
)
def test_a_subtle_fault_shifts_a_kpi(network, subtle, kind, measure, least, most):
    assert least < (during(subtle, kind)[measure] - network.kpis[measure]).mean() < most


def test_passing_interference_drops_no_calls(network):
    rows = during(network, "passing_interference")
    assert rows.ul_interference_dbm.mean() > -114
    assert rows.erab_drop_pct.mean() < 0.2


def test_a_shift_moves_one_kind_of_area_for_good():
    calm, shifted = (simulate(sites=8, days=56, plant=kinds) for kinds in ((), ["traffic_shift"]))
    (shift,) = shifted.events
    rows = rows_around(shifted, shift.kind, lambda _: (shift.start + 3 * DAY, START + 56 * DAY))
    assert set(shift.cells) == set(calm.kpis.cell[calm.kpis.morphology == rows.morphology.iloc[0]])
    assert abs(shift.size - 1) >= 0.3
    assert rows.avg_users.sum() / calm.kpis.avg_users[rows.index].sum() == pytest.approx(shift.size, rel=0.001)


def test_a_slide_turns_congested_around_its_start(network):
    def hot_hours_a_day(first_day, last_day):
        begin, end = first_day * DAY, last_day * DAY
        rows = rows_around(network, "congestion_slide", lambda slide: (slide.start + begin, slide.start + end))
        return 24 * (rows.dl_prb_util_pct > 70).mean()

    assert hot_hours_a_day(-21, -14) < 0.5 < hot_hours_a_day(-3, 3) < 4 < hot_hours_a_day(14, 21)


def test_faults_are_rare_and_never_overlap(network):
    faults = [event for event in network.events if event.kind not in LASTING]
    spans = sorted((cell, event.first_sign, event.end) for event in faults for cell in event.cells)
    assert all(end < begin for (cell, _, end), (next_cell, begin, _) in pairwise(spans) if cell == next_cell)
    assert sum((end - begin) / HOUR for _, begin, end in spans) < 0.01 * len(network.kpis)


@pytest.mark.parametrize("seed", range(5))
def test_the_last_period_has_something_to_see(seed):
    events, now = simulate(seed, sites=10, days=21).events, START + 21 * DAY
    under_way = {event.kind for event in events if event.start < now <= event.end}
    coming = {event.kind for event in events if event.first_sign < now <= event.start < now + 7 * DAY}
    assert under_way >= {"handover_failure", "sleeping_cell"}
    assert coming == {"interference", "congestion_slide"}
