"""Choose which events happen, where and when."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from sample_data.clock import DAY, HOUR, Clock
from sample_data.events import Event, EventKind
from sample_data.topology import SUBURBAN, URBAN, Cells

SHIFTS = ((URBAN, 0.55, 0.7), (SUBURBAN, 1.35, 1.55))
SLIDES_PER_CELL_YEAR = 0.2
IMMINENT_SLIDES = 2
PRECURSOR_HOURS = (4, 12)


@dataclass(frozen=True)
class Fault:
    """How often a kind of fault strikes, and for how many hours."""

    per_cell_year: float
    hours: tuple[int, int]
    latest_hours_ago: int = 0  # when the one began that is planted near the end of the data
    whole_site: bool = False


FAULTS = {
    EventKind.INTERFERENCE: Fault(3.0, (2, 8), -2),
    EventKind.PASSING_INTERFERENCE: Fault(1.0, PRECURSOR_HOURS, 60),
    EventKind.HANDOVER_FAILURE: Fault(1.5, (3, 10), 3),
    EventKind.ACCESS_FAILURE: Fault(1.2, (2, 6), 9),
    EventKind.DROPS: Fault(1.2, (2, 6), 15),
    EventKind.SLEEPING_CELL: Fault(0.6, (5, 16), 5),
    EventKind.OUTAGE: Fault(0.15, (1, 4), 38, whole_site=True),
    EventKind.CROWD: Fault(0.3, (3, 5), 30, whole_site=True),
}
SUBTLE_FAULTS = {
    EventKind.TRANSPORT_FAULT: Fault(0.5, (6, 14)),
    EventKind.LOW_THROUGHPUT: Fault(0.5, (10, 18)),
    EventKind.SHALLOW_ACCESS: Fault(0.5, (8, 16)),
    EventKind.SHALLOW_DROPS: Fault(0.5, (8, 16)),
    EventKind.LOW_CQI: Fault(0.5, (20, 28)),
    EventKind.LOW_TRAFFIC: Fault(0.5, (44, 52)),
    EventKind.SITE_ACCESS: Fault(0.15, (8, 16), whole_site=True),
}
NETWORK_FAULT_HOURS = (6, 12)
SUBTLE_SPAN = (0.5, 0.9)
"""The part of the run in which subtle faults start. They show only against a history."""


def plant_events(
    rng: np.random.Generator, subtle_rng: np.random.Generator, cells: Cells, clock: Clock, kinds: Collection[EventKind]
) -> list[Event]:
    """Draw the run's events. All kinds are drawn, so that leaving one out of `kinds` does not move the others.

    The subtle kinds have a random stream of their own, and give way to the other faults.
    """
    latest = [
        _fault(rng, cells, kind, cell, start=clock.hour_at(clock.days - fault.latest_hours_ago / 24))
        for (kind, fault), cell in zip(FAULTS.items(), _established(rng, cells), strict=False)
    ]
    faults = _one_at_a_time([*latest, *_random_faults(rng, cells, clock), *_subtle_faults(subtle_rng, cells, clock)])
    events = [
        *_shift(rng, cells, clock),
        *_slides(rng, cells, clock),
        *faults,
        _network_fault(subtle_rng, cells, clock),
    ]
    chosen = [event for event in events if event.kind in kinds and event.first_sign < clock.end]
    return sorted((event for event in chosen if event.end > clock.start), key=lambda event: event.start)


def _established(rng: np.random.Generator, cells: Cells) -> list[int]:
    """In random order, the cells that were there from the start and have room to grow."""
    return rng.permutation(np.flatnonzero(np.isinf(cells.launch_day) & (cells.busy_load < 0.45))).tolist()


def _shift(rng: np.random.Generator, cells: Cells, clock: Clock) -> Iterator[Event]:
    morphology, low, high = SHIFTS[rng.integers(len(SHIFTS))]
    start = clock.start + int(rng.uniform(0.72, 0.82) * clock.days) * DAY
    if names := tuple(cells.name[cells.morphology == morphology].tolist()):
        yield Event(EventKind.TRAFFIC_SHIFT, names, start, clock.end, precursor_start=None, size=rng.uniform(low, high))


def _slides(rng: np.random.Generator, cells: Cells, clock: Clock) -> Iterator[Event]:
    span = clock.days + 21  # some are still on their way when the data ends
    count = rng.poisson(SLIDES_PER_CELL_YEAR * len(cells) * span / 365)
    hot_days = [*(clock.days + rng.integers(0, 5, IMMINENT_SLIDES)), *rng.integers(0, span, count)]
    for cell, day in zip(_established(rng, cells), hot_days, strict=False):
        start = clock.start + int(day) * DAY
        began, relieved = start - int(rng.integers(14, 43)) * DAY, start + int(rng.integers(21, 57)) * DAY
        names, load = (str(cells.name[cell]),), rng.uniform(1, 1.3)
        yield Event(EventKind.CONGESTION_SLIDE, names, start, end=relieved, precursor_start=began, size=load)


def _random_faults(rng: np.random.Generator, cells: Cells, clock: Clock) -> Iterator[Event]:
    # Interference returns to the same cells. Other faults strike any cell alike, so nothing can predict them.
    exposure = rng.gamma(1.0, size=len(cells))
    for kind, fault in FAULTS.items():
        odds = exposure / exposure.sum() if kind in (EventKind.INTERFERENCE, EventKind.PASSING_INTERFERENCE) else None
        count = rng.poisson(fault.per_cell_year * len(cells) * clock.days / 365)
        struck, days = rng.choice(len(cells), count, p=odds), rng.uniform(0, clock.days, count)
        if kind is EventKind.CROWD:
            days = np.floor(days) + (rng.uniform(13, 20, count) - clock.start.hour) / 24
        on_air = days > cells.launch_day[struck] + 1
        for cell, day in zip(struck[on_air], days[on_air], strict=True):
            yield _fault(rng, cells, kind, cell, start=clock.hour_at(day))


def _subtle_faults(rng: np.random.Generator, cells: Cells, clock: Clock) -> Iterator[Event]:
    established = np.flatnonzero(np.isinf(cells.launch_day))
    for kind, fault in SUBTLE_FAULTS.items():
        count = 1 + rng.poisson(fault.per_cell_year * len(cells) * clock.days / 365)
        for cell, share in zip(rng.choice(established, count), rng.uniform(*SUBTLE_SPAN, count), strict=True):
            yield _fault(rng, cells, kind, cell, start=clock.hour_at(share * clock.days))


def _network_fault(rng: np.random.Generator, cells: Cells, clock: Clock) -> Event:
    """It comes on top of whatever fault a cell has."""
    day = rng.uniform(*SUBTLE_SPAN) * clock.days
    start, names = clock.hour_at(day), tuple(cells.name[cells.launch_day <= day].tolist())
    end = start + int(rng.integers(*NETWORK_FAULT_HOURS, endpoint=True)) * HOUR
    return Event(EventKind.NETWORK_ACCESS, names, start, end, precursor_start=None, size=rng.uniform(0.3, 1))


def _fault(rng: np.random.Generator, cells: Cells, kind: EventKind, cell: int, start: datetime) -> Event:
    fault = FAULTS.get(kind) or SUBTLE_FAULTS[kind]
    names = cells.name[cells.site == cells.site[cell]] if fault.whole_site else cells.name[[cell]]
    end = start + int(rng.integers(*fault.hours, endpoint=True)) * HOUR
    precursor_start: datetime | None = None
    if kind is EventKind.INTERFERENCE:
        precursor_start = start - int(rng.integers(*PRECURSOR_HOURS, endpoint=True)) * HOUR
    return Event(kind, tuple(names.tolist()), start, end, precursor_start=precursor_start, size=rng.uniform(0.3, 1))


def _one_at_a_time(faults: Iterable[Event]) -> Iterator[Event]:
    """Leave out a fault that overlaps one already given to its cells, so that each has one true kind."""
    taken: defaultdict[str, list[Event]] = defaultdict(list)
    for fault in faults:
        others = (other for cell in fault.cells for other in taken[cell])
        if not any(fault.first_sign <= other.end and other.first_sign <= fault.end for other in others):
            for cell in fault.cells:
                taken[cell].append(fault)
            yield fault
