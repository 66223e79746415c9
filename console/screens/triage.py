"""Screen 1: the alerts of all four engines in one queue."""

from dataclasses import replace
from functools import partial

from textual import on
from textual.app import ComposeResult
from textual.binding import Binding

from analytics import wording
from console.jobs.engines import ENGINES
from console.screens.kpi_chart import glance, kpi_chart
from console.screens.page import Page, Target
from console.widgets.label import Label, severity_label
from console.widgets.plot import Plot
from console.widgets.table import Column, Table
from storage.alerts import StoredAlert


class TriagePage(Page):
    NAME = "triage"
    DEFAULT_CSS = """
    TriagePage Table { height: 5fr; }
    TriagePage #detail { height: 3; }
    TriagePage Plot { height: 4fr; }
    """
    BINDINGS = [
        Binding("enter", "evidence", "evidence", tooltip="Open the evidence on its engine's screen"),
        Binding("c", "cell", "cell", tooltip="Plot this cell's KPIs"),
    ]

    def body(self) -> ComposeResult:
        self.table = Table[StoredAlert](
            [
                Column("Sev", lambda alert: severity_label(alert.severity)),
                Column("Cell", lambda alert: alert.cell or "network", widest=18),
                Column("Since", self._since, right=True),
                Column("What", lambda alert: alert.text, widest=None),
            ],
            key=lambda alert: alert.id,
            empty="No alerts are open. Screens 2 to 5 have the full results.",
        )
        yield self.table
        yield Label(id="detail", classes="divided")
        yield Plot()

    def notice(self) -> str | None:
        if self.host.status.dataset and not self.host.status.analyses:
            busy = self.host.job_progress
            return "Alerts appear here as each analysis ends." if busy else "The data is loaded. Press A to analyze it."
        return super().notice()

    def reload(self) -> None:
        self.table.show(self.host.status.alerts)

    @on(Table.Moved)
    def show_evidence(self) -> None:
        alert, plot, dataset = self.table.current, self.query_one(Plot), self.dataset
        self.query_one("#detail", Label).show(f"{ENGINES[alert.engine]}: {alert.text}" if alert else "")
        if alert and alert.cell and alert.kpi:
            end = min((alert.until or dataset.end) + glance(dataset) / 6, dataset.end)
            start = min(end, alert.since + glance(dataset) / 2) - glance(dataset)
            marks = [time for time in (alert.since, alert.until) if time and time < dataset.end]
            read = partial(kpi_chart, self.host.workspace, dataset, alert.cell, alert.kpi, start, end, marks)
            # The KPI's usual limit is left off, because the alert may name another.
            self.fetch(lambda: replace(read(), limit=None, marks_label="alert"), plot.show, part="plot", settle=True)
        else:
            remark = f"Enter opens the evidence on the {ENGINES[alert.engine]} screen." if alert else ""
            self.fetch(lambda: remark, plot.show, part="plot")

    def action_evidence(self) -> None:
        if alert := self.table.current:
            self.host.open_page(alert.engine, Target(alert.cell, alert.kpi, alert.subject))

    def action_cell(self) -> None:
        if alert := self.table.current:
            self.host.open_page("cells", Target(alert.cell, alert.kpi))

    def _since(self, alert: StoredAlert) -> str:
        """Counted from the end of the data, not from the wall clock."""
        age = self.dataset.end - alert.since
        return wording.duration(age) if age.total_seconds() > 0 else f"in {wording.duration(-age)}" if age else "next"
