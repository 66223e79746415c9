"""An alert, as an engine raises it."""

from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum

STANDING = "standing"
"""The prefix of the key and subject of an alert about standing breaches: cells that breach a KPI on most days."""
STANDING_CHANGE = f"{STANDING} change"
"""The subject of an alert about KPIs that have stepped to a new level."""


class Severity(IntEnum):
    """The perceived severities of ITU-T X.733, in the order of the queue."""

    CRITICAL = 1
    MAJOR = 2
    MINOR = 3
    WARNING = 4


@dataclass(frozen=True)
class Alert:
    """Something that an engineer should look at."""

    key: str
    """Names the cause within its engine. Raising the same key again updates the one alert."""
    severity: Severity
    cell: str | None
    """None for an area, or the network as a whole."""
    since: datetime
    """When it began, or for a forecast, when it is expected to."""
    text: str
    """One sentence for a radio engineer. The queue shows its first 45 characters or so."""
    kpi: str | None = None
    """The KPI to plot as first evidence."""
    until: datetime | None = None
    """The end of the span to mark on that plot."""
    subject: str = ""
    """What the engine's screen opens on besides the cell, such as a rule."""
    stake: float = 0.0
    """From 0 to 1: orders alerts of one severity, the highest first."""
    basis: str | None = None
    """What a rule's alert was judged by: the key of a `Basis`."""
    held_back: str | None = None
    """If set, why it is listed as hidden and not in the queue."""
    area: str | None = None
    """The label of the site, region or network whose total it is about."""
    area_site: str | None = None
    """The site's name, if the area is one."""
    area_traffic: float | None = None
    """The area's share of the network's traffic."""
    part_of: str | None = None
    """The label of a region or network whose alert absorbs this one."""
