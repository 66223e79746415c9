"""The KPIs that have stepped to a new level and stayed there."""

from functools import partial

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.binding import Binding

from analytics.catalogue.labels import kpi_label
from analytics.core import wording
from analytics.core.kpi import Kpi
from console.engines.rules.alerts import accept_changes, undo_accepting
from console.jobs.kpis import kpis_of
from console.screens.kpi_chart import change_chart
from console.screens.page import Target
from console.screens.standing import StandingPage
from console.widgets.label import Label
from console.widgets.plot import Plot
from console.widgets.table import Column, Table
from storage.results.rules.changes import StandingChange, open_changes


class ChangesPage(StandingPage):
    """The list of standing changes, which opens from Triage."""

    DEFAULT_CSS = "ChangesPage Table { height: 1fr; } ChangesPage Plot { height: 45%; min-height: 7; }"
    BINDINGS = [
        Binding("a", "accept", "accept", tooltip="Accept this or the marked changes as normal", id="changes.accept"),
        Binding("u", "undo", "undo", tooltip="Take back what you accepted last", id="changes.undo"),
        Binding("enter,c", "cell", "cell", tooltip="Open the cell's page", id="changes.cell"),
    ]

    def body(self) -> ComposeResult:
        self.table = Table[StandingChange](
            [
                Column("Where", lambda change: change.cell, widest=18, is_name=True),
                Column(
                    "Since",
                    lambda change: wording.moment(change.since, self.dataset.period),
                    right=True,
                    order=lambda change: change.since,
                ),
                Column("Before", lambda change: wording.number(change.before), right=True),
                Column("Now", lambda change: wording.number(change.now), right=True),
                Column("KPI", lambda change: kpi_label(self._kpis.get(change.kpi, Kpi(change.kpi))), widest=None),
            ],
            key=lambda change: (change.kpi, change.cell),
            empty="",
            markable=True,
        )
        yield Label(id="summary")
        yield self.table
        yield Plot()

    def reload(self) -> None:
        self._kpis = kpis_of(self.dataset)
        self.read(open_changes, self._show, part="changes")

    def _show(self, changes: list[StandingChange]) -> None:
        summary = Text.assemble(
            (f"Standing changes: {len(changes):,}. ", "bold"),
            "Each was reported once. It stays here until it reverts, or you accept it as the new normal.",
        )
        self.query_one("#summary", Label).show(summary if changes else "No standing change is open.")
        wanted = self.target and self.target.kpi
        self.table.show(sorted(changes, key=lambda change: change.kpi != wanted))

    @on(Table.Moved)
    def plot_change(self) -> None:
        self.plot_row(self.table.current, change_chart)

    def action_accept(self) -> None:
        if changes := self.table.chosen:
            self.table.clear_marks()
            self.write(partial(accept_changes, changes=changes), self.say)

    def action_undo(self) -> None:
        self.write(undo_accepting, self.say)

    def action_cell(self) -> None:
        if (change := self.table.current) and not change.scope:
            self.host.open_page("cells", Target(change.cell, change.kpi, time=change.since))
