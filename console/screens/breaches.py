"""The cells that breach a KPI on most days."""

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.binding import Binding

from analytics.catalogue.labels import kpi_label
from analytics.core import wording
from analytics.core.kpi import Kpi
from analytics.rules.detection.basis import Basis
from console.jobs.kpis import kpis_of
from console.screens.kpi_chart import breach_chart
from console.screens.page import Target
from console.screens.standing import StandingPage
from console.widgets.label import Label
from console.widgets.plot import Plot
from console.widgets.table import Column, Table
from storage.results.rules.outages import StandingBreach, standing_breaches


class BreachesPage(StandingPage):
    """The list of standing breaches, which opens from Triage."""

    DEFAULT_CSS = "BreachesPage Table { height: 1fr; } BreachesPage Plot { height: 40%; min-height: 7; }"
    BINDINGS = [Binding("enter,c", "cell", "cell", tooltip="Open the cell's page", id="breaches.cell")]

    def body(self) -> ComposeResult:
        self.table = Table[StandingBreach](
            [
                Column("Cell", lambda breach: breach.cell, widest=18, is_name=True),
                Column("Days", lambda breach: str(breach.days), right=True),
                Column("Periods", lambda breach: str(breach.periods), right=True),
                Column("Worst", lambda breach: wording.number(breach.worst), right=True),
                Column("Limit", _reference, right=True),
                Column("KPI", lambda breach: kpi_label(self._kpis.get(breach.kpi, Kpi(breach.kpi))), widest=None),
            ],
            key=lambda breach: (breach.kpi, breach.cell),
            empty="",
        )
        yield Label(id="summary")
        yield self.table
        yield Plot()

    def reload(self) -> None:
        self._kpis = kpis_of(self.dataset)
        self.read(standing_breaches, self._show, part="breaches")

    def _show(self, breaches: list[StandingBreach]) -> None:
        unit, wanted = wording.unit_of_history(self.dataset.period), self.target and self.target.kpi
        cells = wording.count(len({breach.cell for breach in breaches}), "cell")
        summary = Text.assemble(
            (f"Standing breaches: {len(breaches):,}, on {cells}. ", "bold"),
            f"Days counts those of the last 7 {unit}s with a breach. Periods and Worst are of the last "
            + ("2 days" if self.dataset.period < wording.DAY else unit)
            + ". ~ marks the other cells' median, where there is no limit.",
        )
        self.query_one("#summary", Label).show(summary if breaches else f"No cell breaches a KPI on most {unit}s.")
        self.table.show(sorted(breaches, key=lambda breach: breach.kpi != wanted))

    @on(Table.Moved)
    def plot_breach(self) -> None:
        self.plot_row(self.table.current, breach_chart)

    def action_cell(self) -> None:
        if breach := self.table.current:
            self.host.open_page("cells", Target(breach.cell, breach.kpi))


def _reference(breach: StandingBreach) -> str:
    return ("~" if breach.basis == Basis.PEERS.key else "") + wording.number(breach.reference)
