"""Lists of cells, each over the plot of its forecast and what came."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from textual import on
from textual.app import ComposeResult
from textual.binding import Binding

from analytics.core import wording
from analytics.drift.config import BASELINE, LONGEST_HORIZON
from console.engines.drift.sentences import breakdown_text, period_text
from console.engines.drift.views.charts import forecast_chart
from console.screens.page import Page, Target
from console.widgets.label import Label
from console.widgets.plot import Plot
from console.widgets.table import Column, Table
from storage.kpis.datasets import DatasetSession
from storage.results.drift.maps import CellError, View, cells_in_bin, worst_cells
from storage.results.drift.results import Crossing, cell_forecasts, crossings


@dataclass(frozen=True)
class Listing:
    sentence: str
    columns: Sequence[Column[Any]]
    rows: Sequence[CellError] | Sequence[Crossing]


Query = Callable[[DatasetSession], Listing]


class ForecastCellsPage(Page):
    NAME = "drift"
    DEFAULT_CSS = "ForecastCellsPage Table { height: 2fr; } ForecastCellsPage Plot { height: 3fr; }"
    BINDINGS = [Binding("c,enter", "cell", "cell", tooltip="Plot this cell's KPIs", id="forecast_cells.cell")]

    def __init__(self, view: View, query: Query) -> None:
        super().__init__(Target())
        self._view, self._query = view, query

    def body(self) -> ComposeResult:
        self.table = Table[Any]([], key=lambda row: row.cell, empty="No cells.")
        yield Label(id="sentence")
        yield self.table
        yield Plot(classes="divided")

    def reload(self) -> None:
        self.read(self._query, self._show, part="cells")

    @on(Table.Moved)
    def show_plot(self) -> None:
        run, period = self._view.run, self._view.period
        if row := self.table.current:

            def chart(session: DatasetSession) -> Any:
                forecasts = cell_forecasts(session, run, row.cell, BASELINE)
                return forecast_chart(run, row.cell, forecasts, period.since, period.until)

            self.read(chart, self.query_one(Plot).show, part="plot", settle=True)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return (action != "cell" or self._view.run.per == "cell") and super().check_action(action, parameters)

    def action_cell(self) -> None:
        if row := self.table.current:
            self.host.open_page("cells", Target(row.cell, self._view.run.kpi))

    def _show(self, listing: Listing) -> None:
        self.query_one("#sentence", Label).show(listing.sentence)
        self.table.columns = [Column(self._view.run.per.capitalize(), lambda row: row.cell), *listing.columns]
        self.table.show(listing.rows)


def bin_listing(view: View, bin: int, session: DatasetSession) -> Listing:
    low, high = map(wording.number, view.bounds(bin))
    columns = [
        Column[CellError]("Days", lambda row: str(row.days), right=True),
        Column[CellError]("NRMSE", lambda row: wording.number(row.nrmse), right=True),
        Column[CellError]("Forecast", lambda row: "too high" if (row.bias or 0) > 0 else "too low", widest=None),
    ]
    sentence = f"With {view.group.features[0]} from {low} to {high}, {period_text(view.period)}. The worst first."
    return Listing(sentence, columns, cells_in_bin(session, view, bin))


def worst_listing(view: View, session: DatasetSession) -> Listing:
    cells, areas = worst_cells(session, view.run, view.period)
    columns = [
        Column[CellError]("Days", lambda row: str(row.days), right=True),
        Column[CellError]("NRMSE", lambda row: wording.number(row.nrmse), right=True),
        Column[CellError](
            "Runs", lambda row: f"{abs(row.bias):.0%} {'high' if row.bias > 0 else 'low'}" if row.bias else ""
        ),
        Column[CellError]("Where", lambda row: row.areas, widest=None),
    ]
    return Listing(
        f"Behind the top 5% of errors, {period_text(view.period)}. {breakdown_text(view.run, areas)}", columns, cells
    )


def crossings_listing(view: View, session: DatasetSession) -> Listing:
    run, found = view.run, crossings(session, view.run)

    def when(row: Crossing) -> str:
        return (
            "not in sight"
            if row.day is None
            else "already"
            if row.day <= run.today
            else wording.day(row.day, year=True)
        )

    columns = [
        Column[Crossing]("Now", lambda row: wording.number(row.level), right=True),
        Column[Crossing]("In 30 days", lambda row: "+" * (row.change > 0) + wording.number(row.change), right=True),
        Column[Crossing]("Past the limit", when, widest=None),
    ]
    crossing = wording.count(sum(row.day is not None for row in found), run.per)
    limit = f"{wording.number(run.limit)} of daily {run.kpi}"
    sentence = f"On their own trends, {crossing} will be past {limit} within {LONGEST_HORIZON} days."
    return Listing(sentence, columns, found)
