"""The switch-offs that the user has declared, in `settings.toml` under [energy_saving]."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Self

from analytics.core.errors import AnalysisError, unknown_name

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
LIST_KEYS = ("cells", "sites", "days")


@dataclass(frozen=True)
class SwitchOffSchedule:
    """Hours in which cells may be off, on the dump's clock. With no cells and no sites, it holds for all cells."""

    start: timedelta
    """From midnight."""
    length: timedelta
    cells: Sequence[str] = ()
    sites: Sequence[str] = ()
    days: Sequence[int] = tuple(range(7))
    """The weekdays on which it starts. Monday is 0."""

    @classmethod
    def from_settings(cls, entry: Any) -> Self:
        """
        >>> night = SwitchOffSchedule.from_settings({"hours": "23:30-06:00", "days": ["Sat"]})
        >>> str(night.start), str(night.length), night.days
        ('23:30:00', '6:30:00', [5])
        """
        if not isinstance(entry, Mapping) or "hours" not in entry:
            raise AnalysisError('It needs hours, such as hours = "00:00-06:00".')
        if bad_key := next((key for key in entry if key not in ("hours", *LIST_KEYS)), None):
            raise unknown_name("setting", bad_key, ("hours", *LIST_KEYS))
        if mistyped := next((key for key in LIST_KEYS if not isinstance(entry.get(key, []), list)), None):
            raise AnalysisError(f"'{mistyped}' must be a list, in square brackets.")
        cells, sites, days = ([str(name) for name in entry.get(key, ())] for key in LIST_KEYS)
        if bad_day := next((day for day in days if day.lower()[:3] not in WEEKDAYS), None):
            raise unknown_name("day", bad_day, WEEKDAYS)
        start, end = _hours(str(entry["hours"]))
        length = end - start if end > start else end - start + timedelta(days=1)
        return cls(start, length, cells, sites, [WEEKDAYS.index(day.lower()[:3]) for day in days or WEEKDAYS])


@dataclass(frozen=True)
class EnergySaving:
    """What counts as a planned switch-off."""

    learn: bool = True
    """Whether nightly switch-offs that nobody has declared count too."""
    schedules: Sequence[SwitchOffSchedule] = ()

    @classmethod
    def from_settings(cls, section: Mapping[str, Any]) -> Self:
        learn, entries = section.get("learn", True), section.get("schedules", {})
        if not isinstance(learn, bool) or not isinstance(entries, Mapping):
            raise AnalysisError(
                "In settings.toml, [energy_saving] takes learn = true or false, and [energy_saving.schedules.NAME]."
            )
        schedules = []
        for name, entry in entries.items():
            try:
                schedules.append(SwitchOffSchedule.from_settings(entry))
            except AnalysisError as error:
                raise AnalysisError(f"The energy-saving schedule '{name}' in settings.toml: {error}") from error
        return cls(learn, schedules)


def _hours(text: str) -> tuple[timedelta, timedelta]:
    clock = r"\s*([01]?\d|2[0-3]|24(?!:(?!00)))(?::([0-5]\d))?\s*"
    if match := re.fullmatch(f"{clock}[-\N{EN DASH}]{clock}", text):
        start, end = (timedelta(hours=int(match[group]), minutes=int(match[group + 1] or 0)) for group in (1, 3))
        if start != end and start < timedelta(days=1):
            return start, end
    raise AnalysisError(f"'{text}' is not a span of hours. Write it like 00:00-06:00 or 23:30-05:00.")
