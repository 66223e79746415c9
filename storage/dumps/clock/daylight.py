"""When clocks change. A dump rarely names its zone, so a change anywhere in the world counts."""

from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

# One zone for each rule that is in use, or was in the last ten years.
ZONES = """
    Europe/London Europe/Berlin Europe/Athens Europe/Chisinau Atlantic/Azores America/Nuuk America/New_York
    America/Havana America/Mexico_City America/Santiago America/Asuncion America/Sao_Paulo Australia/Sydney
    Australia/Lord_Howe Pacific/Auckland Pacific/Fiji Africa/Cairo Africa/Casablanca Asia/Jerusalem Asia/Beirut
    Asia/Gaza Asia/Amman Asia/Damascus Asia/Tehran
""".split()  # noqa: SIM905
HOUR = timedelta(hours=1)


def occurs_twice(time: datetime) -> bool:
    return any(change < timedelta() for change in _changes(time))


def never_occurs(time: datetime) -> bool:
    return any(change > timedelta() for change in _changes(time))


def fold_of(time: datetime, offset: timedelta | None, *, summer: bool) -> int:
    """What tells the two runs of a repeated hour apart, and sorts the earlier first. It is 0 at any other time.

    It depends on the stamp alone, so the two runs may come in different loads.
    """
    if (offset is None and not summer) or not (occurs_twice(time) or occurs_twice(time + HOUR)):
        return 0
    return -1 if offset is None else -offset // timedelta(minutes=1)


@cache
def _zones() -> list[ZoneInfo]:
    return [ZoneInfo(name) for name in ZONES]


def _changes(time: datetime) -> list[timedelta]:
    if 4 < time.hour < 22:
        return []
    later = time.replace(fold=1)
    return [(zone.utcoffset(later) or timedelta()) - (zone.utcoffset(time) or timedelta()) for zone in _zones()]
