"""What a simulation plants, and returns as its ground truth."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum


class EventKind(StrEnum):
    """The kinds of event that can be planted. docs/simulator.md describes each."""

    TRAFFIC_SHIFT = "traffic_shift"
    CONGESTION_SLIDE = "congestion_slide"
    INTERFERENCE = "interference"  # hours of rising interference, then drops
    PASSING_INTERFERENCE = "passing_interference"  # the same rise, which comes to nothing
    HANDOVER_FAILURE = "handover_failure"
    ACCESS_FAILURE = "access_failure"
    DROPS = "drops"
    SLEEPING_CELL = "sleeping_cell"
    OUTAGE = "outage"
    CROWD = "crowd"
    TRANSPORT_FAULT = "transport_fault"
    LOW_THROUGHPUT = "low_throughput"
    SHALLOW_ACCESS = "shallow_access"
    SHALLOW_DROPS = "shallow_drops"
    LOW_CQI = "low_cqi"
    LOW_TRAFFIC = "low_traffic"
    SITE_ACCESS = "site_access"
    NETWORK_ACCESS = "network_access"


SUBTLE_KINDS = (
    EventKind.TRANSPORT_FAULT,
    EventKind.LOW_THROUGHPUT,
    EventKind.SHALLOW_ACCESS,
    EventKind.SHALLOW_DROPS,
    EventKind.LOW_CQI,
    EventKind.LOW_TRAFFIC,
    EventKind.SITE_ACCESS,
    EventKind.NETWORK_ACCESS,
)
"""Shallow, slow and shared faults. They are planted only when asked for."""
DEFAULT_KINDS = tuple(kind for kind in EventKind if kind not in SUBTLE_KINDS)


@dataclass(frozen=True)
class Event:
    """A planted event. It lasts from `start` until just before `end`. Either may lie outside the data.

    `size` is the factor on traffic of a shift, the busy-hour load that a slide reaches, and else a severity up to 1.
    """

    kind: EventKind
    cells: tuple[str, ...]
    start: datetime
    end: datetime
    precursor_start: datetime | None
    size: float

    @property
    def first_sign(self) -> datetime:
        """When it first shows in the KPIs."""
        return self.precursor_start or self.start
