"""What the two kinds of Excel workbook share."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from decimal import Decimal

from storage.dumps.formats import DumpFile
from storage.errors import DumpError


def chosen_sheets(dump: DumpFile, visible: Mapping[str, bool]) -> list[str]:
    """The sheet that --sheet names, or else all visible ones."""
    if wanted := dump.options.sheet:
        if wanted not in visible:
            raise DumpError(f"it has no sheet '{wanted}'. Its sheets are: {', '.join(visible)}.")
        return [wanted]
    if hidden := [name for name in visible if not visible[name]]:
        dump.remarks.skip("Hidden sheets (--sheet loads one)", hidden)
    return [name for name in visible if visible[name]]


def shows_percent(number_format: str) -> bool:
    """Whether a number format is a percentage. A percent sign in quotes, or after a backslash, scales nothing."""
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
