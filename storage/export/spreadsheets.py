"""Rows as CSV or xlsx, in which text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from storage.errors import StorageError
from storage.workspace.disk import save_new_file

FORMULA_START = "=+-@\t\r"
MAX_SHEET_ROWS = 1_048_575
_NUMBER = re.compile(r"[-+]?(0|[1-9]\d{0,2}(,\d{3})+|[1-9]\d{0,14})(\.\d+)?")
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def save_rows(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Path:
    """Write a new CSV or xlsx file, as its extension says, and return its path."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise StorageError(f"Cannot tell how to save {path.name}. End its name in .csv or .xlsx.")
    return save_new_file(path, (_xlsx if path.suffix.lower() == ".xlsx" else _csv)([header, *rows]))


def as_number(text: str) -> object:
    """The number that a displayed text stands for, or else the text.

    >>> [as_number(text) for text in ("1,200", "-0.5", "007", "5%")]
    [1200, -0.5, '007', '5%']
    """
    return (float if "." in text else int)(text.replace(",", "")) if _NUMBER.fullmatch(text) else text


def _csv(rows: Sequence[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(
        [f"'{value}" if isinstance(value, str) and value and value[0] in FORMULA_START else value for value in row]
        for row in rows
    )
    return text.getvalue().encode("utf-8-sig", "replace")  # with the mark, a spreadsheet reads it as UTF-8


def _xlsx(rows: Sequence[Sequence[object]]) -> bytes:
    from openpyxl import Workbook

    if len(rows) - 1 > MAX_SHEET_ROWS:
        raise StorageError(f"A sheet holds {MAX_SHEET_ROWS:,} rows, and this table has more. Save it as CSV.")
    book, content = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet("cellwatch")
    sheet.freeze_panes = "A2"
    for row in rows:
        sheet.append([sheet_cell(sheet, value) if isinstance(value, str) else value for value in row])
    book.save(content)
    return content.getvalue()


def sheet_cell(sheet: Any, value: Any) -> Any:
    """A cell for one of openpyxl's write-only sheets, in which a text is never a formula."""
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, _CONTROLS.sub("?", value) if isinstance(value, str) else value)
    if isinstance(value, str):
        cell.data_type = "s"
    return cell
