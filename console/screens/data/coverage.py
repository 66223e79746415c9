"""A map of cells by time: where there is data, and where there is none."""

from functools import partial

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding

from analytics.core import wording
from console.screens.page import Page, Target
from console.widgets.label import Label
from console.widgets.table import Column, Table
from storage.kpis.coverage import Coverage, coverage

NAME_WIDTH = 18
BESIDE_THE_MAP = NAME_WIDTH + 13
LEGEND = "█ all  ▒ most  ░ under half  · none or suspect"


class CoveragePage(Page):
    """A row for each cell, with a mark for each bin of time that shows how complete its data is."""

    NAME = "data"
    BINDINGS = [Binding("enter,c", "open_cell", "cell", tooltip="Plot this cell", id="coverage.open_cell")]

    def body(self) -> ComposeResult:
        self.table = Table[Coverage]([], key=lambda row: row.cell)
        yield Label(id="summary")
        yield self.table
        yield Label(LEGEND, classes="line")

    def reload(self) -> None:
        bins = max(self.app.size.width - BESIDE_THE_MAP, 10)
        self.fetch(partial(coverage, self.host.workspace, self.dataset, bins), self._show, part="map")

    def on_resize(self) -> None:
        if self.table.rows:
            self.reload()

    def action_open_cell(self) -> None:
        if row := self.table.current:
            self.host.open_page("cells", Target(row.cell))

    def _show(self, rows: list[Coverage]) -> None:
        dataset, width = self.dataset, len(rows[0].bins)
        complete = sum(row.share == 1 for row in rows)
        mark = wording.duration((dataset.end - dataset.first) / width)
        self.query_one("#summary", Label).show(
            f"{complete:,} of {wording.count(len(rows), 'cell')} have every period. Emptiest first; a mark is {mark}."
        )
        has_year = dataset.first.year != dataset.last.year
        first, last = (wording.moment(time, dataset.period, year=has_year) for time in (dataset.first, dataset.last))
        time_axis = f"{first} {last.rjust(width - len(first) - 1)}"
        self.table.columns = [
            Column("Cell", lambda row: row.cell, widest=NAME_WIDTH, is_name=True),
            Column("Data", lambda row: wording.percent(row.share), right=True),
            Column(time_axis, lambda row: Text().join(map(_mark, row.bins)), widest=None),
        ]
        self.table.show(rows)


def _mark(share: float) -> Text:
    if share == 1:
        return Text("█", "green")
    return Text("▒", "yellow") if share >= 0.5 else Text("░" if share else "·", "red")
