"""Excel workbooks since 2007. calamine reads the values; it knows nothing of formats, so those are read here."""

import posixpath
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial
from typing import Any

from lxml import etree
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from storage.dumps import limits
from storage.dumps.contents import Grid, Row
from storage.dumps.formats import DumpFile
from storage.dumps.formats.sheets import cell_text, chosen_sheets, shows_percent
from storage.dumps.formats.xml_stream import elements
from storage.errors import DumpError

BUILT_IN_PERCENT_FORMATS = {"9", "10"}
SIGNS_OF_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, NotImplementedError)


def read(dump: DumpFile) -> Iterator[Grid]:
    """Yield a grid for each visible sheet, or for the one that was asked for."""
    try:
        with zipfile.ZipFile(dump.source.path) as archive, dump.source.path.open("rb") as file:
            if "xl/workbook.xml" not in archive.namelist():
                raise DumpError("it is a binary workbook (xlsb). Save it as xlsx.")
            unpacked = sum(member.file_size for member in archive.infolist())
            limits.check(unpacked, limits.LARGEST_IN_MEMORY, "bytes in one workbook, unpacked")
            parts, styles = _sheet_parts(archive), _percent_styles(archive)
            workbook = CalamineWorkbook.from_filelike(file)
            sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            visible = {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in sheets}
            for name in chosen_sheets(dump, visible):
                percents = _percent_cells(archive, parts[name], styles)
                values = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
                yield Grid.of(partial(_rows, values, percents), "Excel", sheet=name)
    except SIGNS_OF_DAMAGE as error:
        raise DumpError(f"the workbook is damaged ({error}). Copy or save it again.") from error


def _rows(values: Sequence[Sequence[object]], percents: Mapping[int, frozenset[int]]) -> Iterator[Row]:
    for line, row in enumerate(values, 1):
        in_percent = percents.get(line, ())
        yield line, [cell_text(value, column in in_percent) for column, value in enumerate(row)]


def _elements_of(archive: zipfile.ZipFile, part: str, *tags: str) -> Iterator[Any]:
    if part in archive.namelist():
        with archive.open(part) as file:
            yield from elements(file, tags)


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    relationships = _elements_of(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    links = {link.get("Id"): link.get("Target") for link in relationships}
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
            formats |= {entry.get("numFmtId") for entry in group if shows_percent(entry.get("formatCode", ""))}
        else:
            styles = {str(index) for index, style in enumerate(group) if style.get("numFmtId") in formats}
    return styles


def _percent_cells(archive: zipfile.ZipFile, part: str, styles: set[str]) -> dict[int, frozenset[int]]:
    """The columns in a percent format, by row. This also bounds the sheet, which calamine would fill in whole."""
    by_line: dict[int, frozenset[int]] = {}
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
            by_line[line] = shared.setdefault(frozenset(columns), frozenset(columns))
    return by_line


@cache
def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1
