"""A workbook for people: several sheets, with formats, colours, frozen headers and native charts."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from storage.export.spreadsheets import sheet_cell

HEADER_ROW = 2
WIDEST, CHART_ROWS, CHART_COLUMNS, CHARTS_ACROSS = 70, 16, 9, 2
BREACH_FILL, BREACH_INK = "FFC7CE", "9C0006"


@dataclass(frozen=True)
class Breach:
    """A value that is past its limit, and so is coloured."""

    value: float | str


@dataclass(frozen=True)
class Sheet:
    """A table under one line of title."""

    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    charted: Sequence[int] = ()
    """Columns to plot against the first, on the sheet `Charts`."""


def workbook(sheets: Sequence[Sheet]) -> bytes:
    """The xlsx file."""
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book, content = Workbook(write_only=True), io.BytesIO()
    for sheet in sheets:
        page = book.create_sheet(sheet.name)
        page.freeze_panes = f"B{HEADER_ROW + 1}"
        for index, column in enumerate(zip(sheet.header, *sheet.rows, strict=True), 1):
            width = max(
                17 if isinstance(value, datetime) else len(value) if isinstance(value, str) else 10 for value in column
            )
            page.column_dimensions[get_column_letter(index)].width = min(width, WIDEST) + 3
        page.auto_filter.ref = f"A{HEADER_ROW}:{get_column_letter(len(sheet.header))}{HEADER_ROW + len(sheet.rows)}"
        for texts in ([sheet.title], sheet.header):
            cells = [sheet_cell(page, text) for text in texts]
            for cell in cells:
                cell.font = Font(bold=True)
            page.append(cells)
        for row in sheet.rows:
            page.append([_formatted(page, value) for value in row])
        if sheet.charted:
            _add_charts(book.create_sheet("Charts"), page, sheet)
    book.save(content)
    return content.getvalue()


def _formatted(page: Any, value: object) -> Any:
    from openpyxl.styles import Font, PatternFill

    plain = value.value if isinstance(value, Breach) else value
    cell = sheet_cell(page, plain)
    if isinstance(plain, datetime):
        cell.number_format = "yyyy-mm-dd hh:mm"
    elif isinstance(plain, int | float):
        is_whole = isinstance(plain, int) or abs(plain) >= 1000
        cell.number_format = "#,##0" if is_whole else "0.0000" if 0 < abs(plain) < 1 else "0.00"
    if isinstance(value, Breach):
        cell.fill, cell.font = PatternFill("solid", start_color=BREACH_FILL), Font(color=BREACH_INK, bold=True)
    return cell


def _add_charts(charts: Any, page: Any, sheet: Sheet) -> None:
    from openpyxl.chart import LineChart, Reference
    from openpyxl.utils import get_column_letter

    first, last = HEADER_ROW + 1, HEADER_ROW + len(sheet.rows)
    for place, column in enumerate(sheet.charted):
        chart = LineChart()
        chart.title, chart.legend = sheet_cell(page, sheet.header[column]).value, None
        chart.add_data(Reference(page, min_col=column + 1, min_row=first, max_row=last))
        chart.set_categories(Reference(page, min_col=1, min_row=first, max_row=last))
        chart.x_axis.delete = chart.y_axis.delete = chart.series[0].smooth = False
        chart.x_axis.number_format, chart.x_axis.tickLblPos = "d mmm hh:mm", "low"
        down, across = divmod(place, CHARTS_ACROSS)
        charts.add_chart(chart, f"{get_column_letter(1 + across * CHART_COLUMNS)}{1 + down * CHART_ROWS}")
