"""Excel workbooks up to 2003. xlrd reads them, because it also gives each cell's format."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

import xlrd

from storage.dumps import limits
from storage.dumps.contents import Grid, Row
from storage.dumps.formats import DumpFile
from storage.dumps.formats.sheets import cell_text, chosen_sheets, shows_percent
from storage.errors import DumpError


def read(dump: DumpFile) -> Iterator[Grid]:
    """Yield a grid for each visible sheet, or for the one that was asked for."""
    path = dump.source.path
    limits.check(path.stat().st_size, limits.LARGEST_IN_MEMORY, "bytes in one workbook")
    try:
        book = xlrd.open_workbook(file_contents=path.read_bytes(), formatting_info=True, logfile=io.StringIO())
        percent = [shows_percent(book.format_map[style.format_key].format_str or "") for style in book.xf_list]
    except Exception as error:  # xlrd raises whatever the damage leads to
        raise DumpError("it is truncated, protected by a password, or not a workbook. Save it as xlsx.") from error
    for name in chosen_sheets(dump, {sheet.name: not sheet.visibility for sheet in book.sheets()}):
        yield Grid.of(partial(_rows, book.sheet_by_name(name), percent), "Excel", sheet=name)


def _rows(sheet: Any, percent: list[bool]) -> Iterator[Row]:
    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 100_000:
            moment = cell_text(xlrd.xldate_as_datetime(cell.value, sheet.book.datemode))
            return moment[11:] if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return ""
        return cell_text(cell.value, cell.xf_index < len(percent) and percent[cell.xf_index])

    for line, row in enumerate(sheet.get_rows(), 1):
        yield line, [text(cell) for cell in row]
