"""The rows of data in a grid, without the titles, totals and notes around them."""

import re
from collections.abc import Iterable, Iterator, Sequence

from storage.dumps import names
from storage.dumps.contents import Grid, Row
from storage.dumps.distinct import Distinct, Rejects
from storage.dumps.header import Header, tidy
from storage.dumps.remarks import EXAMPLES, Remarks
from storage.errors import TruncatedError

ACROSS_NAME = "dates across the top"


def data_rows(grid: Grid, header: Header, key: int, origin: int, remarks: Remarks) -> Iterator[Row]:
    """Each as wide as the header. `key` is the column of dates, which starts with a digit on most rows of data."""
    width = len(header.names)
    named_width = max((index + 1 for index, name in enumerate(header.names) if name), default=width)
    count = short_rows = last_short = last = 0
    too_long: list[Distinct] = []
    for line, fields in grid.rows():
        if line <= header.last_line:
            if line != header.line and any(map(str.strip, fields)):
                remarks.skip("Title lines" if line < header.line else "Units or ids under the header", [(origin, line)])
            continue
        if len(fields) != width or not fields[key][:1].isdigit():
            filled = [field for field in fields if field.strip("\x1a \t")]
            if not filled:
                continue
            if _is_no_data(fields, filled, header, key):
                remarks.skip("Totals and notes", [(origin, line)])
                if (stated := re.fullmatch(r"total (\d+) records?", filled[0].strip().lower())) and int(
                    stated[1]
                ) != count:
                    remarks.note(f"The footer counts {int(stated[1]):,} records, and {count:,} stand above it")
                last = line
                continue
            if any(map(str.strip, fields[width:])):
                start = ",".join(fields[:3]) if len(too_long) < EXAMPLES else ""
                too_long.append(Distinct("", (start,), 1, [(origin, line)]))
                continue
            if len(fields) < named_width:
                remarks.note("Short rows, whose last values count as missing", [(origin, line)])
                short_rows, last_short = short_rows + 1, line
            fields = [*fields, *[""] * width][:width]
        count, last = count + 1, line
        yield line, fields
    if grid.lacks_last_line_end and short_rows == 1 and last_short == last:
        raise TruncatedError(f"it breaks off in the middle of line {last}")
    rejects = Rejects(remarks, count + len(too_long), knows_lines=True)
    rejects.add("Rows with more fields than the header", "has more fields than the header", too_long)


def melted_header(header: Header, kpi: str) -> list[str]:
    return [*(header.names[index] for index in _labels(header)), ACROSS_NAME, kpi]


def melted(rows: Iterable[Row], header: Header) -> Iterator[Row]:
    """With dates across the top, a row for each value."""
    labels = _labels(header)
    for line, fields in rows:
        fields = [*fields, *[""] * (len(header.names) - len(fields))]
        start = [fields[index] for index in labels]
        for index in header.across:
            yield line, [*start, header.names[index], fields[index]]


def _labels(header: Header) -> list[int]:
    """What stands to the right of the dates sums them up."""
    return [index for index in range(header.across[0]) if not names.TOTAL.fullmatch(header.names[index])]


def _is_no_data(fields: Sequence[str], filled: Sequence[str], header: Header, key: int) -> bool:
    if len(filled) == 1 and not header.across:
        return not filled[0].lstrip()[0].isdigit() and (len(fields) == 1 or fields[0] == filled[0])
    is_header = tuple(map(tidy, fields)) == header.names
    has_no_time = key >= len(fields) or not fields[key].strip()
    is_total = any(map(names.TOTAL.fullmatch, filled[:3])) or (
        has_no_time and not fields[0].strip() and key == 0 and not fields[1].strip()
    )
    return is_header or is_total or (filled[0].lstrip().startswith("#") and not header.across and has_no_time)
