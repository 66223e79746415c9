"""What each kind of event does to the cells that it strikes."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np

from sample_data.clock import DAY, Clock
from sample_data.events import Event, EventKind
from sample_data.noise import Grid
from sample_data.topology import Cells

SHIFT_SETTLES_IN = 3 * DAY
SLIDE_SETTLES_IN = 14 * DAY
CONGESTED_LOAD = 0.75  # takes 70% of the PRBs


@dataclass(frozen=True)
class Effects:
    """How events change the cells: grids of steps x cells, all zero where nothing happens."""

    traffic_change: Grid  # -0.3 is 30% less
    slide_progress: Grid  # 0 at the cell's own load, 1 at `slide_load`
    slide_load: Grid
    crowd_load: Grid
    traffic_lost: Grid  # share of the users that the cell fails to serve
    downtime: Grid
    interference_db: Grid
    access_failure: Grid  # this and the next two add to the everyday chance
    handover_failure: Grid
    drop: Grid
    bearer_failure: Grid  # adds to the chance that an E-RAB set-up fails
    speed_lost: Grid  # share of the downlink throughput
    transport_lost: Grid  # share of the throughput and the volume, both ways
    cqi_lost: Grid


def effects_of(events: Iterable[Event], cells: Cells, clock: Clock) -> Effects:
    """The combined effects of these events on these cells."""
    effects = Effects(*(np.zeros((clock.steps, len(cells)), dtype=np.float32) for _ in fields(Effects)))
    column_of = {name: column for column, name in enumerate(cells.name.tolist())}
    for event in events:
        if columns := [column_of[name] for name in event.cells if name in column_of]:
            _apply(effects, event, columns, clock)
    return effects


def _apply(effects: Effects, event: Event, columns: list[int], clock: Clock) -> None:
    during, size = (clock.between(event.start, event.end), columns), event.size
    match event.kind:
        case EventKind.TRAFFIC_SHIFT:
            steps, progress = clock.ramp(event.start, event.start + SHIFT_SETTLES_IN)
            effects.traffic_change[during] = size - 1
            effects.traffic_change[steps, columns] *= progress
        case EventKind.CONGESTION_SLIDE:
            steps, progress = clock.ramp(event.first_sign, event.start)
            effects.slide_progress[steps, columns] = progress
            effects.slide_progress[during] = 1
            effects.slide_load[steps, columns] = CONGESTED_LOAD
            effects.slide_load[during] = size
            steps, progress = clock.ramp(event.start, event.start + SLIDE_SETTLES_IN)
            effects.slide_load[steps, columns] = CONGESTED_LOAD + (size - CONGESTED_LOAD) * progress
        case EventKind.INTERFERENCE:
            steps, progress = clock.ramp(event.first_sign, event.start)
            effects.interference_db[steps, columns] = _rise_db(size) * progress
            effects.interference_db[during] = _rise_db(size) + 4
            effects.drop[during] = 0.1 * size
            effects.access_failure[during] = 0.02 * size
        case EventKind.PASSING_INTERFERENCE:
            steps, progress = clock.ramp(event.start, event.end)
            effects.interference_db[steps, columns] = _rise_db(size) * progress
        case EventKind.HANDOVER_FAILURE:
            effects.handover_failure[during] = 0.45 * size
            effects.traffic_lost[during] = 0.25 * size
        case EventKind.ACCESS_FAILURE:
            effects.access_failure[during] = 0.35 * size
            effects.traffic_lost[during] = 0.35 * size
        case EventKind.DROPS:
            effects.drop[during] = 0.12 * size
        case EventKind.SLEEPING_CELL:
            effects.traffic_lost[during] = 1
        case EventKind.OUTAGE:
            effects.downtime[during] = min(1.0, 1.5 * size)
        case EventKind.CROWD:
            effects.crowd_load[during] = 0.6 + 1.2 * size
        case EventKind.TRANSPORT_FAULT:
            effects.transport_lost[during] = 0.55 + 0.3 * size
        case EventKind.LOW_THROUGHPUT:
            effects.speed_lost[during] = 0.45 + 0.15 * size
        case EventKind.SHALLOW_ACCESS:
            effects.access_failure[during] = 0.007 + 0.008 * size
        case EventKind.SHALLOW_DROPS:
            effects.drop[during] = 0.006 + 0.007 * size
        case EventKind.LOW_CQI:
            effects.cqi_lost[during] = 1.6 + 0.7 * size
        case EventKind.LOW_TRAFFIC:
            effects.traffic_lost[during] = 0.62 + 0.1 * size
        case EventKind.SITE_ACCESS:
            effects.bearer_failure[during] += 0.005 + 0.005 * size
        case EventKind.NETWORK_ACCESS:
            effects.bearer_failure[during] += 0.003 + 0.003 * size


def _rise_db(severity: float) -> float:
    return 3 + 9 * severity
