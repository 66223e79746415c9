"""A small table that is not a dump, such as a list of cells, in any of the dumps' formats."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from storage.dumps import formats, limits
from storage.dumps.clock.date_order import OrderHints, choose_order
from storage.dumps.clock.stamps import Stamp, parse_stamp
from storage.dumps.contents import HEAD_ROWS, Grid, Row
from storage.dumps.layout import names
from storage.dumps.layout.header import clean_text, find_header
from storage.dumps.options import ReadOptions
from storage.dumps.previous_loads import PreviousLoads
from storage.dumps.remarks import Remark, Remarks
from storage.dumps.sources import find_sources
from storage.dumps.tidy import numbers
from storage.errors import DumpError, TruncatedError
from storage.workspace.database import Session, connect
from storage.workspace.disk import scratch_folder

MOST_ROWS = 2_000_000


@dataclass(frozen=True)
class PlainTable:
    """A table of text that is held in memory. Each row is as wide as the header. Pass its names through `as_id`."""

    header: Sequence[str]
    rows: Sequence[Row]
    above: Sequence[Row]
    """The header and what stands above it, for tables that may have none."""
    remarks: Sequence[Remark]

    def columns(self, wanted: Mapping[str, Sequence[re.Pattern[str]]]) -> list[int]:
        """The index of each wanted column, found by the patterns of its name."""
        free, indexes = dict(enumerate(self.header)), []
        for role, patterns in wanted.items():
            if (index := names.first_match(patterns, free)) is None:
                raise DumpError(f"it has no column '{role}'. It needs the columns {', '.join(wanted)}.")
            indexes.append(index)
            del free[index]
        return indexes

    def times(self, columns: Sequence[int], options: ReadOptions) -> list[list[datetime]]:
        """The times in each of these columns. The date order is chosen on all of them together."""
        stamps: dict[str, Stamp] = {}
        for line, fields in self.rows:
            for text in (fields[column] for column in columns if fields[column] not in stamps):
                stamp = parse_stamp(text, numbers_too=True)
                if not stamp or len(stamp.numbers) < 3:
                    raise DumpError(f"'{text[:40]}' on line {line} is not a date with a year.")
                stamps[text] = stamp
        chosen = choose_order(stamps, OrderHints(given=options.date_order))
        read = {text: time for text, stamp in stamps.items() if (time := stamp.read(chosen.order if chosen else "dmy"))}
        return [[read[fields[column]] for _, fields in self.rows] for column in columns]

    def numbers(self, column: int, options: ReadOptions) -> list[float | None]:
        """The numbers in a column, with None for missing values."""
        texts = [fields[column] for _, fields in self.rows]
        style = numbers.infer_styles({column: texts[:HEAD_ROWS]}, options.decimal, may_use_comma=False)[0][column]
        with closing(connect()) as connection:
            session = Session(connection)
            session.create_temp_table("written", text=("VARCHAR", texts))
            values = session.column(f"SELECT {style.sql('text')} FROM written")
        for (line, _), text, value in zip(self.rows, texts, values, strict=True):
            if value is None and not numbers.is_missing(text):
                raise DumpError(f"'{text[:40]}' on line {line} is not a number like the others.")
        return [value if value is not None and math.isfinite(value) else None for value in values]


def read_plain_table(path: Path, scratch: Path, options: ReadOptions) -> PlainTable:
    """Read the first table under this path, without its titles and totals."""
    remarks = Remarks()
    grid = _first_grid(path, scratch, options, remarks)
    header = find_header(grid.head)
    width = len(header.names)
    rows: list[Row] = []
    above: list[Row] = []
    was_short = False
    for line, fields in grid.rows():
        cleaned = list(map(clean_text, fields))
        if any(cleaned[width:]) and line > header.line:
            raise DumpError(f"line {line} has more fields than the header.")
        if sum(map(bool, cleaned)) > (len(fields) != width) and not names.TOTAL.fullmatch(cleaned[0]):
            is_units = header.line < line <= header.last_line and not cleaned[0]
            (above if line <= header.line or is_units else rows).append((line, [*cleaned, *[""] * width][:width]))
            was_short = len(fields) < width
            limits.check(len(rows), MOST_ROWS, "rows")
    if was_short and grid.lacks_last_line_end:
        raise TruncatedError("its last line breaks off")
    if not rows:
        raise DumpError("it has a header and no data.")
    return PlainTable(header.names, rows, above, remarks.all())


def column_names(path: Path, encoding: str | None, sheet: str | None) -> list[str]:
    """The column names of the first table under this path. Empty if there is no readable table."""
    with scratch_folder() as scratch, suppress(DumpError, OSError):
        grid = _first_grid(path, Path(scratch), ReadOptions(encoding=encoding, sheet=sheet), Remarks())
        return [name for name in find_header(grid.head).names if name]
    return []


def _first_grid(path: Path, scratch: Path, options: ReadOptions, remarks: Remarks) -> Grid:
    files = find_sources([path], scratch)
    first = next((content for file in files for content in formats.read(file, options, PreviousLoads(), remarks)), None)
    if not isinstance(first, Grid):
        raise DumpError("it is not a table with named columns.")
    return first
