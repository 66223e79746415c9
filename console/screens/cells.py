"""Screen 6: any KPI of any cell."""

from dataclasses import dataclass
from datetime import timedelta
from functools import partial

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.binding import Binding

from analytics import wording
from analytics.catalogue import traffic_kpi
from console.jobs.kpis import kpis_of, recipes_of
from console.screens.kpi_chart import glance, kpi_chart
from console.screens.page import Page
from console.widgets.dialogs import Picker
from console.widgets.label import Label
from console.widgets.plot import Plot
from console.widgets.table import Column, Table
from storage.cells import cell_attributes
from storage.kpi_series import CellSummary, cell_summaries

FEWEST_PERIODS = 12
GROUPINGS_SHOWN = 2
NOT_GROUPINGS = ("latitude", "longitude")


@dataclass(frozen=True)
class CellRow:
    cell: str
    attributes: dict[str, str]
    summary: CellSummary


class CellsPage(Page):
    NAME = "cells"
    DEFAULT_CSS = "CellsPage Table { height: 2fr; } CellsPage Plot { height: 3fr; }"
    BINDINGS = [
        Binding("right", "step_kpi(1)", "next KPI"),
        Binding("left", "step_kpi(-1)", "Previous KPI", show=False),
        Binding("p,enter", "pick_kpi", "pick KPI", tooltip="Pick a KPI by its name"),
        Binding("plus,equals_sign", "zoom(0.5)", "zoom in", tooltip="Show half as much time"),
        Binding("minus", "zoom(2)", "out", tooltip="Show twice as much time"),
        Binding("left_square_bracket", "pan(1)", "earlier"),
        Binding("right_square_bracket", "pan(-1)", "later"),
    ]

    kpi = ""
    span = back = timedelta()
    _dataset_id = 0

    def body(self) -> ComposeResult:
        self.table = Table[CellRow]([], key=lambda row: row.cell)
        yield Label(classes="line")
        yield self.table
        yield Plot(classes="divided")

    def reload(self) -> None:
        kpis = kpis_of(self.dataset)
        if self._dataset_id != self.dataset.id or self.kpi not in kpis:
            self._dataset_id, self.span, self.back = self.dataset.id, glance(self.dataset), timedelta()
            wanted = kpis.get(self.target.kpi or "") if self.target else None
            self.kpi = (wanted or traffic_kpi(kpis.values()) or next(iter(kpis.values()))).name
        workspace, dataset, kpi, end = self.host.workspace, self.dataset, self.kpi, self.dataset.end - self.back
        start = end - self.span
        last = wording.moment(end - dataset.period, dataset.period)
        self.query_one("#body > Label", Label).show(
            Text.assemble((kpi, "bold"), f" over the {wording.duration(self.span)} to {last}")
        )

        def read() -> list[CellRow]:
            with workspace.reading() as session:
                cells = cell_attributes(session, dataset)
            summaries = cell_summaries(workspace, dataset, recipes_of(dataset, [kpi])[0], start, end)
            return [CellRow(cell, described, summaries.get(cell, CellSummary())) for cell, described in cells.items()]

        self.fetch(read, self._show_rows, part="table")

    def _show_rows(self, rows: list[CellRow]) -> None:
        names = {name for row in rows for name in row.attributes if name not in NOT_GROUPINGS}
        groupings = sorted(names, key=lambda name: (name != "site", name != "region", name))[:GROUPINGS_SHOWN]
        self.table.columns = [
            Column("Cell", lambda row: row.cell),
            *(Column(name.capitalize(), partial(_attribute, name), widest=12) for name in groupings),
            *(
                Column(name.capitalize(), partial(_statistic, name), right=True)
                for name in ("last", "low", "mean", "high")
            ),
            Column("", lambda row: "", widest=None),
        ]
        self.table.show(rows, at=self.target.cell if self.target and self.table.current is None else None)

    @on(Table.Moved)
    def show_plot(self) -> None:
        plot, end = self.query_one(Plot), self.dataset.end - self.back
        if row := self.table.current:
            read = partial(kpi_chart, self.host.workspace, self.dataset, row.cell, self.kpi, end - self.span, end)
            self.fetch(read, plot.show, part="plot", settle=True)
        else:
            self.fetch(str, plot.show, part="plot")

    def action_step_kpi(self, step: int) -> None:
        names = list(kpis_of(self.dataset))
        self._show_kpi(names[(names.index(self.kpi) + step) % len(names)])

    def action_pick_kpi(self) -> None:
        self.app.push_screen(Picker("Plot which KPI?", {name: name for name in kpis_of(self.dataset)}), self._show_kpi)

    def action_zoom(self, factor: float) -> None:
        history = self.dataset.end - self.dataset.first
        self.span = max(min(self.span * factor, history), FEWEST_PERIODS * self.dataset.period)
        self.action_pan(0)

    def action_pan(self, steps: int) -> None:
        furthest = self.dataset.end - self.dataset.first - self.span
        self.back = max(min(self.back + steps * self.span / 2, furthest), timedelta())
        self.reload()

    def _show_kpi(self, name: str | None) -> None:
        if name:
            self.kpi = name
            self.reload()


def _attribute(name: str, row: CellRow) -> str:
    return row.attributes.get(name, "")


def _statistic(name: str, row: CellRow) -> str:
    return wording.number(getattr(row.summary, name)).rjust(6)
