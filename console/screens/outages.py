"""Past outages and planned switch-offs, each with its plot."""

from dataclasses import replace
from functools import partial

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.binding import Binding

from analytics.catalogue import traffic_or_first
from analytics.core.kpi import KpiClass
from analytics.outages.schedules import LIST_KEYS
from analytics.outages.service import ServiceState
from console.jobs import outages
from console.jobs.kpis import kpis_of
from console.screens.kpi_chart import default_span, kpi_chart
from console.screens.page import Page, Target
from console.widgets.dialogs import Form, Picker
from console.widgets.label import Label
from console.widgets.plot import Plot
from console.widgets.table import Column, Table
from storage.results.rules.outages import Outage, latest_outages

RIGHT_ALIGNED = ("Start", "Down", "Lost")


class OutagesPage(Page):
    """The list of outages or of planned switch-offs, with the keys that declare schedules."""

    NAME = "triage"
    DEFAULT_CSS = "OutagesPage Table { height: 1fr; } OutagesPage Plot { height: 40%; min-height: 7; }"
    BINDINGS = [
        Binding("enter,c", "cell", "cell", tooltip="Open the cell at that time", id="outages.cell"),
        Binding("v", "toggle_planned", "planned", tooltip="List switch-offs or outages", id="outages.toggle_planned"),
        Binding("p", "plan", "schedule", tooltip="Declare an energy-saving schedule", id="outages.plan"),
        Binding("x", "unplan", "Remove a declared schedule", show=False, id="outages.unplan"),
    ]

    _planned = False

    def body(self) -> ComposeResult:
        def text(index: int, outage: Outage) -> str:
            return outages.outage_row(outage, self.dataset)[index]

        widest = {"Cell": 22, "Kind": None}
        columns = [
            Column(title, partial(text, index), right=title in RIGHT_ALIGNED, widest=widest.get(title, 18))
            for index, title in enumerate(outages.TITLES)
        ]
        start = outages.TITLES.index("Start")
        columns[start] = replace(columns[start], order=lambda outage: outage.start)
        self.table = Table[Outage](columns, key=lambda outage: (outage.cell, outage.start), empty="")
        yield Label(id="summary")
        yield self.table
        yield Plot()

    def notice(self) -> str | None:
        return super().notice() or self.unchecked_notice()

    def reload(self) -> None:
        self.read(partial(latest_outages, planned=self._planned), self._show, part="outages")

    def _show(self, listed: list[Outage]) -> None:
        summary = outages.outages_summary(listed, self.dataset, planned=self._planned)
        self.query_one("#summary", Label).show(Text(summary, "bold"))
        self.table.show(listed)

    @on(Table.Moved)
    def plot_outage(self) -> None:
        dataset, plot = self.dataset, self.query_one(Plot)
        if outage := self.table.current:
            end = min(outage.end + default_span(dataset) / 6, dataset.end)
            start = min(end, outage.start + default_span(dataset) / 2) - default_span(dataset)
            marks = (outage.start - dataset.period / 2, outage.end + dataset.period / 2)
            chart = partial(kpi_chart, self.host.workspace, dataset, outage.cell, self._kpi(outage))
            self.fetch(partial(chart, start=start, end=end, marks=marks), plot.show, part="plot", settle=True)
        else:
            self.fetch(str, plot.show, part="plot")
        self.refresh_bindings()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return (action != "cell" or self.table.current is not None) and super().check_action(action, parameters)

    def _kpi(self, outage: Outage) -> str:
        kpis = kpis_of(self.dataset).values()
        availability = (kpi for kpi in kpis if kpi.kpi_class is KpiClass.AVAILABILITY and not kpi.ignored)
        shown = next(availability, None) if outage.kind == ServiceState.UNAVAILABLE.key else None
        return (shown or traffic_or_first(kpis)).name

    def action_cell(self) -> None:
        if outage := self.table.current:
            self.host.open_page("cells", Target(outage.cell, self._kpi(outage), time=outage.start))

    def action_toggle_planned(self) -> None:
        self._planned = not self._planned
        self.reload()

    def action_plan(self) -> None:
        outage = self.table.current
        hours = f"{outage.start:%H:%M}-{outage.end + self.dataset.period:%H:%M}" if outage else "00:00-06:00"
        cells = outage.cell if outage else ""
        self._ask_schedule({"name": "", "hours": hours, "cells": cells, "sites": "", "days": ""})

    def _ask_schedule(self, values: dict[str, str], error: str = "") -> None:
        def submit(answers: dict[str, str] | None) -> None:
            if answers:
                lists = {key: [*filter(None, map(str.strip, answers[key].split(",")))] for key in LIST_KEYS}
                change = partial(outages.declare_schedule, name=answers["name"], hours=answers["hours"], lists=lists)
                self.write(change, self.say, lambda error: self._ask_schedule(answers, str(error)))

        remark = error or "Put commas between names. With no cell and no site, it holds for all cells."
        self.app.push_screen(Form("Switched off to save energy", values, remark), submit)

    def action_unplan(self) -> None:
        def remove(name: str | None) -> None:
            if name:
                self.write(partial(outages.remove_schedule, name=name), self.say)

        names = self.dataset.energy_saving.get("schedules", {})
        if choices := dict(zip(outages.schedule_lines(self.dataset), names, strict=True)):
            self.app.push_screen(Picker("Remove which? Esc keeps them all.", choices), remove)
        else:
            self.say("No schedule has been declared.")
