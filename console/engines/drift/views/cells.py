"""Lists of cells, each above a plot of the cell's forecasts and measured values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from textual import on
from textual.app import ComposeResult
from textual.binding import Binding

from analytics.core import wording
from analytics.drift.config import BASELINE, LONGEST_HORIZON
from analytics.drift.phrases import bias_text
from console.engines.drift.findings import where_text
from console.engines.drift.sentences import breakdown_text, period_text
from console.engines.drift.views.charts import forecast_chart
from console.screens.page import Page, Target
from console.widgets.label import Label
from console.widgets.plot import Plot
from console.widgets.table import Column, Table
from storage.kpis.datasets import DatasetSession
from storage.results.drift.maps import CellError, View, cells_in_bin, worst_cells
from storage.results.drift.results import Crossing, cell_forecasts, crossings
from storage.results.events import event_times

ERROR_COLUMNS = [
    Column[CellError]("Days", lambda row: str(row.days), right=True),
    Column[CellError]("NRMSE", lambda row: wording.number(row.nrmse), right=True),
]


@dataclass(frozen=True)
class Listing:
    """The contents of a `ForecastCellsPage`."""

    sentence: str
    columns: Sequence[Column[Any]]
    rows: Sequence[CellError] | Sequence[Crossing]


class ForecastCellsPage(Page):
    """A list of cells above the plot of the selected one's forecast."""

    NAME = "drift"
    DEFAULT_CSS = "ForecastCellsPage Table { height: 2fr; } ForecastCellsPage Plot { height: 3fr; }"
    BINDINGS = [Binding("c,enter", "cell", "cell", tooltip="Plot this cell's KPIs", id="forecast_cells.cell")]

    def __init__(self, view: View, query: Callable[[DatasetSession], Listing]) -> None:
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
                drawn = forecast_chart(run, row.cell, forecasts, period.first_day, period.until)
                return replace(drawn, events=event_times(session, row.cell))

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


def bin_listing(view: View, bins: Sequence[int], bin: int, session: DatasetSession) -> Listing:
    """The cells in one of the LEAplot's bins."""
    runs = Column[CellError](
        "Runs", lambda row: bias_text(row.bias, view.run.error_unit) if row.bias else "", widest=None
    )
    sentence = f"The worst {where_text(view, bins, [bin])}, {period_text(view.period)}."
    return Listing(sentence, [*ERROR_COLUMNS, runs], cells_in_bin(session, view, bin))


def worst_listing(view: View, session: DatasetSession) -> Listing:
    """The cells behind the top 5% of errors."""

    def bias(row: CellError) -> str:
        return f"{abs(row.bias):.0%} {'high' if row.bias > 0 else 'low'}" if row.bias else ""

    cells, areas = worst_cells(session, view.run, view.period)
    columns = [*ERROR_COLUMNS, Column("Runs", bias), Column[CellError]("Where", lambda row: row.areas, widest=None)]
    sentence = f"Behind the top 5% of errors, {period_text(view.period)}. {breakdown_text(view.run, areas)}"
    return Listing(sentence, columns, cells)


def crossings_listing(view: View, track_record: str, session: DatasetSession) -> Listing:
    """When each cell is predicted to breach the limit."""
    run, rows = view.run, crossings(session, view.run)

    def when(row: Crossing) -> str:
        if row.day is None:
            return "not in sight"
        return "already" if row.day <= run.today else wording.day(row.day, year=True)

    def change(row: Crossing) -> str:
        return f"+{wording.number(row.change)}" if row.change > 0 else wording.number(row.change)

    columns = [
        Column[Crossing]("Now", lambda row: wording.number(row.level), right=True),
        Column[Crossing]("In 30 days", change, right=True),
        Column[Crossing]("Past the limit", when, widest=None),
    ]
    days = [row.day for row in rows if row.day]
    already, limit = sum(day <= run.today for day in days), f"{wording.number(run.limit)} of daily {run.kpi}"
    sentence = (
        f"Past {limit} now: {wording.count(already, run.per)}. On their own trends, "
        f"{len(days) - already:,} more will be within {LONGEST_HORIZON} days."
    )
    return Listing(f"{sentence} {track_record}", columns, rows)
