"""Past warnings, each marked as a hit or a false alarm."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from functools import partial

from rich.text import Text
from textual import on
from textual.app import ComposeResult

from analytics.core import wording
from console.jobs.kpis import recipes_of
from console.screens.kpi_chart import with_events
from console.screens.page import Page, Target
from console.widgets.chart import Chart, Line
from console.widgets.label import Label
from console.widgets.plot import Plot
from console.widgets.table import Column, Table
from storage.kpis.datasets import DatasetSession
from storage.kpis.series import cell_series
from storage.results.early_warning import PastWarning, StoredOutlook, past_warnings, stored_outlooks

STYLES = {"hit": "green", "false alarm": "red"}


class PastWarningsPage(Page):
    """The last weeks' warnings, with a plot of what followed the one under the cursor."""

    NAME = "early_warning"

    def __init__(self) -> None:
        super().__init__(Target())
        self._outlooks: list[StoredOutlook] = []

    def body(self) -> ComposeResult:
        self.table = Table[PastWarning](
            [
                Column("Issued", self._issued, order=lambda row: row.issued),
                Column("Risk", lambda row: wording.chance(row.risk), right=True),
                Column("Outcome", lambda row: Text(row.outcome, STYLES.get(row.outcome, ""))),
                Column("Cell", lambda row: row.cell, widest=16, is_name=True),
                Column("Of", lambda row: self._outlooks[row.place].name, widest=None),
            ],
            key=lambda row: (row.place, row.cell, row.issued),
            empty="No warning has been given before the latest.",
        )
        yield Label(id="headline")
        yield self.table
        yield Plot(classes="divided")

    def _issued(self, row: PastWarning) -> str:
        return wording.moment(row.issued, self.dataset.period) + ("" if row.shown else "*")

    def reload(self) -> None:
        def read(session: DatasetSession) -> tuple[list[StoredOutlook], list[PastWarning]]:
            return stored_outlooks(session), past_warnings(session)

        self.read(read, lambda stored: self._show(*stored), part="table")

    def _show(self, outlooks: list[StoredOutlook], past: list[PastWarning]) -> None:
        self._outlooks, counts = outlooks, Counter(warning.outcome for warning in _without_repeats(outlooks, past))
        tally = f"{wording.count(counts['hit'], 'hit')}, {wording.count(counts['false alarm'], 'false alarm')}"
        self.query_one("#headline", Label).show(f"Past warnings: {tally}. * was replayed, not shown at the time.")
        self.table.show(past)

    @on(Table.Moved)
    def show_what_followed(self) -> None:
        if row := self.table.current:
            self.fetch(partial(self._chart, row), self.query_one(Plot).show, part="plot", settle=True)

    def _chart(self, row: PastWarning) -> Chart:
        outlook, dataset = self._outlooks[row.place], self.dataset
        start, end = row.issued - outlook.window, row.issued + outlook.horizon
        recipes = recipes_of(dataset, [outlook.kpi])
        series = cell_series(self.host.workspace, dataset, row.cell, recipes, start=start, end=end)
        began = f"  began {wording.moment(row.began, dataset.period)}" if row.began else ""
        lines, marks = [Line("", series.times, series.values[outlook.kpi])], [row.issued, end]
        chart = Chart(
            outlook.kpi + began, lines, limit=outlook.limit, limit_label="warns at", marks=marks, marks_label="horizon"
        )
        return with_events(chart, self.host.workspace, dataset, row.cell)


def _without_repeats(outlooks: list[StoredOutlook], past: list[PastWarning]) -> Iterator[PastWarning]:
    """A warning that is given again with each new hour is one warning, until its horizon has passed."""
    until: dict[tuple[int, str], datetime] = {}
    for warning in reversed(past):
        if warning.issued >= until.get((warning.place, warning.cell), datetime.min):
            until[warning.place, warning.cell] = warning.issued + outlooks[warning.place].horizon
            yield warning
