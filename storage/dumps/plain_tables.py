"""A small table that is no dump, such as a list of cells, in any of the dumps' formats."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from storage.dumps import formats, limits, names
from storage.dumps.contents import Grid, Row
from storage.dumps.header import find_header, tidy
from storage.dumps.memory import Memory
from storage.dumps.objects import as_id
from storage.dumps.options import ReadOptions
from storage.dumps.remarks import Remark, Remarks
from storage.dumps.sources import sources
from storage.errors import DumpError, TruncatedError

MOST_ROWS = 2_000_000


@dataclass(frozen=True)
class PlainTable:
    header: Sequence[str]
    rows: Sequence[Row]
    """Each as wide as the header."""
    above: Sequence[Row]
    """The header and what stands above it, for tables that may have none."""
    remarks: Sequence[Remark]


def read_plain_table(path: Path, scratch: Path, options: ReadOptions) -> PlainTable:
    remarks = Remarks()
    grid = _first_grid(path, scratch, options, remarks)
    header = find_header(grid.head)
    width = len(header.names)
    rows: list[Row] = []
    above: list[Row] = []
    was_short = False
    for line, fields in grid.rows():
        cleaned = [as_id(tidy(field)) for field in fields]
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
    """Of the first table under this path, or none if there is no such thing."""
    with tempfile.TemporaryDirectory() as scratch, suppress(DumpError, OSError):
        grid = _first_grid(path, Path(scratch), ReadOptions(encoding=encoding, sheet=sheet), Remarks())
        return [name for name in find_header(grid.head).names if name]
    return []


def _first_grid(path: Path, scratch: Path, options: ReadOptions, remarks: Remarks) -> Grid:
    def contents() -> Iterator[object]:
        for source in sources([path], scratch):
            yield from formats.read(source, options, Memory(), remarks)

    found = next(contents(), None)
    if not isinstance(found, Grid):
        raise DumpError("it is not a table with named columns.")
    return found
