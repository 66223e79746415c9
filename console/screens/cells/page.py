"""The ranked list, over a plot of the cell under the cursor."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.binding import Binding

from analytics.core import wording
from console.jobs.cells import views
from console.jobs.cells.views import View
from console.jobs.kpis import kpis_of
from console.screens.cells.one_cell import CellPage, ask_for_change
from console.screens.kpi_chart import default_span, kpi_chart
from console.screens.page import Page, Target
from console.widgets.chart import Chart, Line
from console.widgets.dialogs import Picker, Prompt
from console.widgets.label import Label
from console.widgets.plot import Plot
from console.widgets.table import Column, Table
from storage.kpis.cells import attribute_names, cell_attributes
from storage.kpis.datasets import DatasetSession
from storage.kpis.rankings import RankedRow
from storage.workspace.database import Session

SPARKS = "▁▂▃▄▅▆▇█"
LEVELS = ("cell", "site", "region")


class CellsPage(Page):
    """The Cells screen: a ranking of cells, sites or regions."""

    NAME = "cells"
    DEFAULT_CSS = "CellsPage Table { height: 1fr; } CellsPage Plot { height: 1fr; }"
    BINDINGS = [
        Binding("enter,c", "open", "open", tooltip="Open the cell, or list this site or region", id="cells.open"),
        Binding("p", "pick_kpi", "KPI", tooltip="Pick a KPI by its name", id="cells.pick_kpi"),
        Binding("right", "step_kpi(1)", "Next KPI", show=False, id="cells.step_kpi"),
        Binding("left", "step_kpi(-1)", "Previous KPI", show=False, id="cells.step_kpi_back"),
        Binding("t", "span", "span", tooltip="Rank over another length of time", id="cells.span"),
        Binding("b", "busy_hour", "busy hour", tooltip="Rank by the busy hour or by all hours", id="cells.busy_hour"),
        Binding("f", "floor", "floor", tooltip="Leave out rows with little traffic", id="cells.floor"),
        Binding("s", "level", "site", tooltip="Rank cells, sites or regions", id="cells.level"),
        Binding("v", "pick_view", "views", tooltip="Use a saved view or group", id="cells.pick_view"),
        Binding("V", "save_view", "Save this list and its filter as a view", show=False, id="cells.save_view"),
        Binding("n", "save_group", "Save the marked cells as a group", show=False, id="cells.save_group"),
        Binding("B", "change", "Compare the marked cells before and after a change", show=False, id="cells.change"),
    ]

    view = View()
    _dataset_id = 0

    @classmethod
    def opened_on(cls, target: Target) -> Page:
        return CellPage(target) if target.cell else cls(target)

    def body(self) -> ComposeResult:
        self.table = Table[RankedRow](
            [], key=lambda row: row.name, empty="No row has that much traffic.", markable=True
        )
        yield Label(id="title", classes="line")
        yield self.table
        yield Plot(classes="divided")

    def reload(self) -> None:
        kpis = kpis_of(self.dataset)
        if self._dataset_id != self.dataset.id or self.view.kpi not in ("", *kpis):
            wanted = self.target.kpi if self.target and self.target.kpi in kpis else None
            self._dataset_id, self.view = self.dataset.id, View(wanted or "")
        self._rank(self.view)

    def _rank(self, view: View) -> None:
        """Rank by this view. If that fails, the reason is shown and the last view stays."""
        read = partial(views.rank_cells, self.host.workspace, self.dataset, view)
        self.fetch(read, partial(self._show, view), part="table")

    def _show(self, view: View, rows: Sequence[RankedRow]) -> None:
        is_another, is_refiltered, self.view = view != self.view, view.filter != self.view.filter, view
        kpi, traffic = view.kpi_and_traffic(self.dataset)
        self.query_one("#title", Label).show(Text(view.title(self.dataset), "bold"))
        heading = "Attempts" if kpi.attempts else traffic.unit or "Traffic"
        traffic_column = Column[RankedRow](heading, lambda row: wording.number(row.traffic), right=True)
        self.table.columns = [
            Column(view.by.capitalize(), lambda row: row.name),
            Column("Mean", lambda row: wording.number(row.value), right=True),
            Column("On week", lambda row: views.change_text(row, kpi), right=True),
            *([] if traffic == kpi else [traffic_column]),
            Column("Trend", lambda row: _sparkline(row.spark)),
            Column("Where", lambda row: row.location, widest=None),
        ]
        self.table.filter = view.filter if is_refiltered else self.table.filter
        self.table.show(rows)
        if is_another:
            self.table.action_jump(0)

    @on(Table.Moved)
    def show_plot(self) -> None:
        plot, dataset, row = self.query_one(Plot), self.dataset, self.table.current
        kpi, length = self.view.kpi_and_traffic(self.dataset)[0].name, self.view.length(dataset)
        if row and self.view.by == "cell":
            start = dataset.end - max(length, default_span(dataset))
            read = partial(kpi_chart, self.host.workspace, dataset, row.name, kpi, start=start, end=dataset.end)
            self.fetch(partial(read, with_usual=True), plot.show, part="plot", settle=True)
        elif row:
            times = [dataset.end - length * (1 - step / len(row.spark)) for step in range(len(row.spark))]
            chart = Chart(f"{row.name}  {kpi}", [Line("", times, row.spark)])
            self.fetch(lambda: chart, plot.show, part="plot")
        else:
            self.fetch(lambda: "", plot.show, part="plot")

    def action_open(self) -> None:
        if (row := self.table.current) and self.view.by == "cell":
            self.host.open_page("cells", Target(row.name, self.view.kpi_and_traffic(self.dataset)[0].name))
        elif row:
            self._rank(replace(self.view, by="cell", filter=row.name))

    def action_step_kpi(self, step: int) -> None:
        names = list(kpis_of(self.dataset))
        self._show_kpi(names[(names.index(self.view.kpi_and_traffic(self.dataset)[0].name) + step) % len(names)])

    def action_pick_kpi(self) -> None:
        choices = {name: name for name in kpis_of(self.dataset)}
        self.app.push_screen(Picker("Rank by which KPI?", choices), self._show_kpi)

    def _show_kpi(self, name: str | None) -> None:
        if name:  # a floor on one KPI's attempts means nothing for another's
            view = replace(self.view, kpi=name)
            is_same_traffic = view.kpi_and_traffic(self.dataset)[1] == self.view.kpi_and_traffic(self.dataset)[1]
            self._rank(view if is_same_traffic else replace(view, floor=0))

    def action_busy_hour(self) -> None:
        self._rank(replace(self.view, busy_hour=not self.view.busy_hour))

    def action_level(self) -> None:
        def offer(levels: Sequence[str]) -> None:
            self.table.clear_marks()
            self.table.filter = ""
            following = levels[(levels.index(self.view.by) + 1) % len(levels)] if self.view.by in levels else "cell"
            if len(levels) == 1:
                self.say("No sites or regions are known. The Data screen adds an inventory.")
            self._rank(replace(self.view, by=following, filter=""))

        self.read(_levels, offer, part="levels")

    def action_span(self) -> None:
        length = wording.duration(self.view.length(self.dataset))
        self._ask("Over the last (such as 6h or 7d):", length, lambda text: self._rank(replace(self.view, over=text)))

    def action_floor(self) -> None:
        def rank(text: str) -> None:
            try:
                self._rank(replace(self.view, floor=float(text)))
            except ValueError:
                self.say(f"'{text}' is not a number.")

        _, traffic = self.view.kpi_and_traffic(self.dataset)
        self._ask(f"Minimum mean of {traffic.name}:", f"{self.view.floor:g}", rank)

    def action_pick_view(self) -> None:
        def saved(session: Session) -> dict[str, View]:
            groups = {f"Group: {name}": replace(self.view, group=name) for name in views.saved_groups(session)}
            named = {f"View: {name}": view for name, view in views.saved_views(session).items()}
            return {"All cells": replace(self.view, group="", filter=""), **named, **groups}

        def offer(choices: dict[str, View]) -> None:
            self.app.push_screen(Picker("Show what?", choices), lambda view: self._rank(view) if view else None)

        self.read(saved, offer, part="views")

    def action_save_view(self) -> None:
        save = partial(views.save_view, view=replace(self.view, filter=self.table.filter))
        self._ask("Save this view as:", "", lambda name: self.write(partial(save, name=name), self.say))

    def action_save_group(self) -> None:
        if cells := self._marked_cells():
            save = partial(views.save_group, cells=cells)
            question = f"Save {wording.count(len(cells), 'cell')} as the group:"
            self._ask(question, "", lambda name: self.write(partial(save, name=name), self.say))

    def action_change(self) -> None:
        if cells := self._marked_cells():
            ask_for_change(self, cells, self.dataset.end - self.view.length(self.dataset))

    def _marked_cells(self) -> list[str]:
        if self.view.by != "cell":
            self.say("That works only on cells. Enter lists them.")
        return [row.name for row in self.table.chosen] if self.view.by == "cell" else []

    def _ask(self, question: str, value: str, then: Callable[[str], None]) -> None:
        prompt = Prompt(question, value)
        self.app.push_screen(prompt, lambda text: then(text.strip()) if text and text.strip() else None)


def _levels(session: DatasetSession) -> list[str]:
    names = {"cell", *attribute_names(cell_attributes(session))}
    return [level for level in LEVELS if level in names]


def _sparkline(values: Sequence[float | None]) -> str:
    """
    >>> _sparkline([0, None, 4, 7])
    '▁ ▅█'
    """
    present = [value for value in values if value is not None]
    low, high = min(present, default=0), max(present, default=0)
    return "".join(" " if value is None else SPARKS[round(7 * (value - low) / (high - low or 1))] for value in values)
