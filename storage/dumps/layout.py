"""What each column of a table is for."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from storage.dumps import names, numbers
from storage.dumps.clock.stamps import is_clock, parse_stamp
from storage.dumps.options import ReadOptions
from storage.errors import DumpError, NotADumpError

CELLS, SITES = "cells", "sites"
MOST_ATTRIBUTES = 30
VALUES_JUDGED = 200

Samples = Mapping[int, Sequence[str]]


@dataclass(frozen=True)
class Layout:
    """Columns by their place in the header."""

    time: Mapping[str, int]
    """By role: date, or year, month and day; then any of clock, hour, minute, zone, period and until."""
    cell: tuple[int, ...]
    """Empty where the whole table is about one cell."""
    kpis: tuple[int, ...]
    """In a long table, the one column of values."""
    node: int | None = None
    kind: str | None = CELLS
    """None where each object's name says what it is."""
    local_names: bool = False
    """Whether a cell's name means something only within its node."""
    marks_end: bool = False
    attributes: Mapping[str, int] = field(default_factory=dict)
    kpi_names: int | None = None
    suspect: int | None = None


def find_layout(header: Sequence[str], sample: Sequence[Sequence[str]], options: ReadOptions) -> Layout:
    spread = sample[:: max(len(sample) // VALUES_JUDGED, 1)]
    columns = {
        index: [row[index].strip() for row in spread if index < len(row) and not numbers.is_missing(row[index])]
        for index in range(len(header))
    }
    cell = tuple(column_named(header, name, "--cell") for name in options.cell)
    free = {index: name for index, name in enumerate(header) if index not in cell}
    time, about_time = _time_columns(header, free, columns, options)
    free = {
        index: name for index, name in free.items() if index not in about_time and (name or _is_text(columns[index]))
    }
    suspect = names.first_match([names.SUSPECT], free)
    free.pop(-1 if suspect is None else suspect, None)
    labels = {index: name for index, name in free.items() if _is_label(name, columns[index])}
    kpis = [index for index in free if index not in labels]
    kpi_names = _kpi_names(header, free, kpis, options)
    if kpi_names is not None:
        labels.pop(kpi_names, None)
        kpis = [_value_column(free, [index for index in kpis if index != kpi_names])]
    if not kpis:
        raise NotADumpError("none of its columns holds numbers.")

    site = names.first_match(names.SITE, {index: name for index, name in labels.items() if columns[index]})
    if not cell and not options.cell_name:
        cell = _cell_column(labels, columns, site)
    kind = (
        SITES if cell and all(any(names.matches(one, header[index]) for one in names.SITE) for index in cell) else CELLS
    )
    site = None if kind == SITES else site
    attributes = {
        "site" if index == site else attribute_name(name): index
        for index, name in reversed(list(labels.items())[:MOST_ATTRIBUTES])
        if name and index not in cell and (index == site or attribute_name(name) != "site")
    }
    return Layout(
        time,
        cell,
        tuple(kpis),
        node=site if len(cell) == 1 else None,
        kind=kind,
        local_names=len(cell) == 1 and not options.cell and _is_local(header[cell[0]], columns[cell[0]]),
        marks_end=_marks_end(header[time.get("clock", time.get("hour", time.get("date", 0)))]),
        attributes=dict(reversed(attributes.items())),
        kpi_names=kpi_names,
        suspect=suspect,
    )


def column_named(header: Sequence[str], name: str, option: str) -> int:
    for same in (str.__eq__, lambda one, other: names.bare(one) == names.bare(other)):
        for index, title in enumerate(header):
            if same(title, name):
                return index
    listed = ", ".join(header[:30]) + (", ..." if len(header) > 30 else "")
    raise DumpError(f"it has no column '{name}' for {option}. Its columns are: {listed}.")


def attribute_name(column: str) -> str:
    return next((name for name, pattern in names.GROUPINGS.items() if names.matches(pattern, column)), column)


def _mostly(verdicts: Sequence[object]) -> bool:
    return bool(verdicts) and 2 * sum(map(bool, verdicts)) >= len(verdicts)


def _time_columns(
    header: Sequence[str], free: Mapping[int, str], columns: Samples, options: ReadOptions
) -> tuple[dict[str, int], set[int]]:
    """The columns that give the time, and all that are about time."""
    given = [column_named(header, name, "--time") for name in options.time]
    timely = {index for index, name in free.items() if index in given or names.matches(names.TIME, name)}
    stamps = {
        index: [parse_stamp(text, numbers_too=index in timely) for text in columns[index]]
        for index, name in free.items()
        if index in timely or (not names.names_an_object(name) and _is_text(columns[index][:20]))
    }
    # Without a year, 3/14 could be anything, unless the column's name says that it is a date.
    dates = [
        i for i, found in stamps.items() if _mostly([one and (i in timely or len(one.numbers) == 3) for one in found])
    ]
    clocks = [index for index in stamps if _mostly([is_clock(text) for text in columns[index]])]
    parts = {
        role: index
        for role, pattern in names.TIME_PARTS.items()
        for index, name in reversed(list(free.items()))
        if names.matches(pattern, name) and index not in dates + clocks
    }
    about = {*dates, *clocks, *parts.values(), *given, *(i for i in free if names.matches(names.CALENDAR, free[i]))}

    def has_hours(index: int) -> bool:
        return any(stamp and stamp.clock for stamp in stamps[index])

    def merit(index: int) -> tuple[bool, ...]:
        name = header[index]
        is_start = bool(names.STARTS.search(names.bare(name)))
        return (
            index in given,
            index in timely,
            not _marks_end(name),
            is_start,
            "utc" not in name.lower(),
            has_hours(index),
        )

    if given and not set(given) & set(dates) and not {"year", "month", "day"} <= set(parts):
        raise DumpError(f"'{header[given[0]]}', given as --time, does not hold dates such as 2025-03-31 14:00.")
    if dates:
        roles = {"date": max(dates, key=merit)}
    elif {"year", "month", "day"} <= set(parts):
        roles = {role: parts[role] for role in ("year", "month", "day")}
    elif clocks:
        raise NotADumpError(
            f"'{header[clocks[0]]}' holds times of day, and no column holds a date. Export it with dates."
        )
    else:
        raise NotADumpError(
            "no column holds dates. Name it with --time COLUMN. A list of cells is for 'cellwatch inventory'."
        )
    if "date" not in roles or not has_hours(roles["date"]):
        hours = [i for i in [*given, parts.get("hour"), *timely] if i is not None and _holds_hours(columns[i])]
        if clocks:
            roles["clock"] = max(clocks, key=merit)
        elif hours:
            roles["hour"] = hours[0]
            roles |= {"minute": parts["minute"]} if "minute" in parts else {}
            about.add(hours[0])
    ends = [index for index in dates if index != roles.get("date") and _marks_end(header[index])]
    roles |= {"until": ends[0]} if ends and len(roles) == 1 else {}
    return roles | {role: parts[role] for role in ("zone", "period") if role in parts}, about


def _holds_hours(texts: Sequence[str]) -> bool:
    return _mostly([re.fullmatch(r"([01]?\d|2[0-4])(\.0)?", text) for text in texts])


def _marks_end(name: str) -> bool:
    return bool(names.ENDS.search(names.bare(name)))


def _is_text(texts: Sequence[str]) -> bool:
    return not numbers.mostly_numbers(texts)


def _is_label(name: str, texts: Sequence[str]) -> bool:
    is_code = bool(texts) and all(re.fullmatch(r"0\d+|\d{17,}", text) for text in texts) and set(texts) != {"00"}
    return names.is_identifier(name) or is_code or _is_text(texts)


def _kpi_names(header: Sequence[str], free: Mapping[int, str], kpis: Sequence[int], options: ReadOptions) -> int | None:
    if options.kpi:
        return column_named(header, options.kpi, "--kpi")
    found = names.first_match([names.KPI], free)
    others = [index for index in kpis if index != found]
    has_value = len(others) == 1 or any(names.matches(names.VALUE, free[index]) for index in others)
    return found if has_value and (found not in kpis or names.first_match([names.VALUE], free) is not None) else None


def _value_column(free: Mapping[int, str], numeric: Sequence[int]) -> int:
    named = names.first_match([names.VALUE], free)
    if named is None and len(numeric) != 1:
        raise DumpError("with --kpi, one column must hold the values, or be named 'value'.")
    return numeric[0] if named is None else named


def _cell_column(labels: Mapping[int, str], columns: Samples, site: int | None) -> tuple[int, ...]:
    filled = {index: name for index, name in labels.items() if columns[index]}
    found = names.first_match(names.CELL, filled)
    if found is None:
        variety = Counter(
            {i: len(set(columns[i])) for i, name in filled.items() if not names.matches(names.NOT_A_CELL, name)}
        )
        found = max(variety, key=lambda index: (variety[index], index == site), default=None)
    return () if found is None else (found,)


def _is_local(name: str, texts: Sequence[str]) -> bool:
    is_short_id = not names.matches(names.CELL[1], name) and all(len(text) <= 3 for text in texts)
    return names.matches(names.LOCAL_TO_NODE, name) or is_short_id
