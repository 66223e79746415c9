"""What the two kinds of Excel workbook share."""

import re
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import islice

from storage.dumps.contents import HEAD_ROWS, Grid, Row
from storage.dumps.formats import DumpFile
from storage.errors import DumpError


def chosen_sheets(reading: DumpFile, visible: Mapping[str, bool]) -> list[str]:
    if wanted := reading.options.sheet:
        if wanted not in visible:
            raise DumpError(f"it has no sheet '{wanted}'. Its sheets are: {', '.join(visible)}.")
        return [wanted]
    if hidden := [name for name, shown in visible.items() if not shown]:
        reading.remarks.skip("Hidden sheets (--sheet loads one)", hidden)
    return [name for name, shown in visible.items() if shown]


def sheet_grid(name: str, rows: Callable[[], Iterator[Row]]) -> Grid:
    return Grid(list(islice(rows(), HEAD_ROWS)), rows, "Excel", sheet=name)


def shows_percent(number_format: str) -> bool:
    """A percent sign in quotes, or after a backslash, is only a letter and scales nothing."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format)


def cell_text(value: object, as_percent: bool = False) -> str:
    """A cell as the user sees it, with all its digits: 0.4605 in a percent format is 46.05%."""
    if isinstance(value, float | int) and not isinstance(value, bool):
        if as_percent:
            return f"{Decimal(repr(value)).scaleb(2):f}%"
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime):  # days are floats, so 01:00 may be stored as 00:59:59.997
        return str((value + timedelta(seconds=0.5)).replace(microsecond=0))
    return str(value)
