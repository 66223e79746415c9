"""What each column of a table is for."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from storage.dumps.layout import names
from storage.dumps.layout.time_columns import time_columns
from storage.dumps.options import ReadOptions
from storage.dumps.tidy import numbers
from storage.errors import DumpError, NotADumpError

CELLS, SITES = "cells", "sites"
MOST_ATTRIBUTES = 30
SAMPLE_ROWS = 200

Samples = Mapping[int, Sequence[str]]


@dataclass(frozen=True)
class Layout:
    """The role of each column, by its index in the header."""

    time: Mapping[str, int]
    """By role: date, or year, month and day; then any of clock, digits (as in 1415), hour, minute, half
    (am or pm), zone, period and until.
    """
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

    @property
    def used(self) -> set[int | None]:
        return {*self.time.values(), *self.cell, *self.kpis, *self.attributes.values(), self.kpi_names, self.suspect}


def find_layout(header: Sequence[str], sample: Sequence[Sequence[str]], options: ReadOptions) -> Layout:
    """Work out the columns' roles from the options, their names and a sample of the rows."""
    spread = sample[:: max(len(sample) // SAMPLE_ROWS, 1)]
    columns = {
        index: [row[index].strip() for row in spread if index < len(row) and not numbers.is_missing(row[index])]
        for index in range(len(header))
    }
    cell = tuple(column_named(header, name, "--cell") for name in options.cell)
    free = {index: name for index, name in enumerate(header) if index not in cell or name in options.time}
    time, about_time = time_columns(free, columns, [column_named(header, name, "--time") for name in options.time])
    free = {i: name for i, name in free.items() if i not in about_time and (name or _is_text(columns[i]))}
    suspect = next((index for index, name in free.items() if _is_flag(name, columns[index])), None)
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
    kind = SITES if cell and all(names.first_match(names.SITE, {i: header[i]}) is not None for i in cell) else CELLS
    site = None if kind == SITES else site
    attributes = {
        "site" if index == site else attribute_name(name): index
        for index, name in reversed(list(labels.items())[:MOST_ATTRIBUTES])
        if name and index not in cell and (index == site or attribute_name(name) != "site")
    }
    return Layout(
        time=time,
        cell=cell,
        kpis=tuple(kpis),
        node=site if len(cell) == 1 else None,
        kind=kind,
        local_names=len(cell) == 1 and not options.cell and _is_local(header[cell[0]], columns[cell[0]]),
        marks_end=names.marks_end(header[time.get("clock", time.get("hour", time.get("date", 0)))]),
        attributes=dict(reversed(attributes.items())),
        kpi_names=kpi_names,
        suspect=suspect,
    )


def column_named(header: Sequence[str], name: str, option: str) -> int:
    """The index of the column that the user named in `option`. An exact match comes before a loose one."""
    for same in (str.__eq__, lambda first, second: names.normalized(first) == names.normalized(second)):
        for index, title in enumerate(header):
            if same(title, name):
                return index
    listed = ", ".join(header[:30]) + (", ..." if len(header) > 30 else "")
    raise DumpError(f"it has no column '{name}' for {option}. Its columns are: {listed}.")


def attribute_name(column: str) -> str:
    """The standard name of a grouping column, such as `region` for `Market`, or else its own."""
    return next((name for name, pattern in names.GROUPINGS.items() if names.matches(pattern, column)), column)


def _is_flag(name: str, texts: Sequence[str]) -> bool:
    """A column of numbers named Reliability is a KPI."""
    return names.matches(names.SUSPECT, name) and (names.normalized(name) != "reliability" or _is_text(texts))


def _is_text(texts: Sequence[str]) -> bool:
    return not numbers.mostly_numbers(texts)


def _is_label(name: str, texts: Sequence[str]) -> bool:
    is_code = bool(texts) and all(re.fullmatch(r"0\d+|\d{17,}", text) for text in texts) and set(texts) != {"00"}
    return names.is_identifier(name) or is_code or _is_text(texts)


def _kpi_names(header: Sequence[str], free: Mapping[int, str], kpis: Sequence[int], options: ReadOptions) -> int | None:
    if options.kpi:
        return column_named(header, options.kpi, "--kpi")
    column = names.first_match([names.KPI], free)
    others = [index for index in kpis if index != column]
    has_value = len(others) == 1 or any(names.matches(names.VALUE, free[index]) for index in others)
    return column if has_value and (column not in kpis or names.first_match([names.VALUE], free) is not None) else None


def _value_column(free: Mapping[int, str], numeric: Sequence[int]) -> int:
    named = names.first_match([names.VALUE], free)
    if named is None and len(numeric) != 1:
        raise DumpError("with --kpi, one column must hold the values, or be named 'value'.")
    return numeric[0] if named is None else named


def _cell_column(labels: Mapping[int, str], columns: Samples, site: int | None) -> tuple[int, ...]:
    filled = {index: name for index, name in labels.items() if columns[index]}
    column = names.first_match(names.CELL, filled)
    if column is None:
        variety = {i: len(set(columns[i])) for i, name in filled.items() if not names.matches(names.NOT_A_CELL, name)}
        column = max(variety, key=lambda index: (variety[index], index == site), default=None)
    return () if column is None else (column,)


def _is_local(name: str, texts: Sequence[str]) -> bool:
    is_short_id = not names.matches(names.CELL[1], name) and all(len(text) <= 3 for text in texts)
    return names.matches(names.LOCAL_TO_NODE, name) or is_short_id
