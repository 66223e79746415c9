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
