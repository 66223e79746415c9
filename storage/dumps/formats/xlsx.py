"""Excel workbooks since 2007. calamine reads the values; it knows nothing of formats, so those are read here."""

import posixpath
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

from lxml import etree
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from storage.dumps import limits
from storage.dumps.contents import Grid, Row
from storage.dumps.formats import DumpFile
from storage.dumps.formats.sheets import cell_text, chosen_sheets, sheet_grid, shows_percent
from storage.dumps.formats.xml_stream import elements
from storage.errors import DumpError

BUILT_IN_PERCENT_FORMATS = {"9", "10"}


def read(reading: DumpFile) -> Iterator[Grid]:
    with _explained(), zipfile.ZipFile(reading.source.path) as archive, reading.source.path.open("rb") as file:
        if "xl/workbook.xml" not in archive.namelist():
            raise DumpError("it is a binary workbook (xlsb). Save it as xlsx.")
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check(unpacked, limits.LARGEST_IN_MEMORY, "bytes in one workbook, unpacked")
        parts, styles = _sheet_parts(archive), _percent_styles(archive)
        workbook = CalamineWorkbook.from_filelike(file)
        sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        for name in chosen_sheets(reading, {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in sheets}):
            percents = _percent_cells(archive, parts[name], styles)
            values = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            yield sheet_grid(name, partial(_rows, values, percents))


def _rows(values: Sequence[Sequence[object]], percents: Mapping[int, frozenset[int]]) -> Iterator[Row]:
    for line, row in enumerate(values, 1):
        in_percent = percents.get(line, ())
        yield line, [cell_text(value, column in in_percent) for column, value in enumerate(row)]


def _elements_of(archive: zipfile.ZipFile, part: str, *tags: str) -> Iterator[Any]:
    if part in archive.namelist():
        with archive.open(part) as file:
            yield from elements(file, tags)


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    links = {
        link.get("Id"): link.get("Target") for link in _elements_of(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    }
    return {
        sheet.get("name"): posixpath.normpath(posixpath.join("/xl", links[value])).lstrip("/")
        for sheet in _elements_of(archive, "xl/workbook.xml", "sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    formats, styles = set(BUILT_IN_PERCENT_FORMATS), set()
    for group in _elements_of(archive, "xl/styles.xml", "numFmts", "cellXfs"):
        if etree.QName(group).localname == "numFmts":
            formats |= {one.get("numFmtId") for one in group if shows_percent(one.get("formatCode", ""))}
        else:
            styles = {str(index) for index, style in enumerate(group) if style.get("numFmtId") in formats}
    return styles


def _percent_cells(archive: zipfile.ZipFile, part: str, styles: set[str]) -> dict[int, frozenset[int]]:
    """The columns in a percent format, by row. This also bounds the sheet, which calamine would fill in whole."""
    found: dict[int, frozenset[int]] = {}
    shared: dict[frozenset[int], frozenset[int]] = {}
    line = width = 0
    for row in _elements_of(archive, part, "row"):
        line, column, columns = int(row.get("r", line + 1)), -1, []
        for cell in row:
            address = cell.get("r")
            column = _column(address.rstrip("0123456789")) if address else column + 1
            if len(cell):
                width = max(width, column + 1)
                if cell.get("s") in styles:
                    columns.append(column)
                if line * width > limits.MOST_SHEET_CELLS:
                    limits.check(line * width, limits.MOST_SHEET_CELLS, "cells on one sheet")
        if columns:
            found[line] = shared.setdefault(frozenset(columns), frozenset(columns))
    return found


@cache
def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        ValueError,
        NotImplementedError,
    ) as error:
        raise DumpError(f"the workbook is damaged ({error}). Copy or save it again.") from error
