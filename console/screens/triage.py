"""Screen 1: the alerts of all engines in one queue of incidents."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal

from analytics.core import wording
from analytics.triage.alert import STANDING, STANDING_CHANGE
from console.engines.engine import Lazy
from console.engines.registry import ALERT_SOURCES, ANALYSIS, DATA
from console.jobs.events import COINCIDING, event_text, events_of
from console.jobs.triage.checks import CheckState, checks_summary, detail_lines, empty_queue_text
from console.jobs.triage.handling import handle, lift, silence, undo
from console.jobs.triage.queue import CELL, NETWORK, RULE, SITE, Queue, StoredIncident
from console.jobs.triage.sentences import alert_text, history_lines, silence_text, when_text
from console.screens.kpi_chart import area_chart, breach_chart, change_chart, default_span, kpi_chart
from console.screens.page import Page, Target
from console.widgets.chart import Chart
from console.widgets.dialogs import Form, Picker, Prompt, TextDialog
from console.widgets.label import Label, severity_label
from console.widgets.plot import Plot
from console.widgets.table import Column, Table
from storage.kpis.datasets import DatasetSession
from storage.results.alerts import StoredAlert
from storage.results.audit import ACKNOWLEDGE, ASSIGN, CLOSE, NOTE, REOPEN
from storage.results.events import Event
from storage.results.rules.changes import open_changes
from storage.results.rules.checks import unchecked_cells

# Imported when they are opened, since this is the first screen.
BREACHES: Lazy[type[Page]] = Lazy("console.screens.breaches:BreachesPage")
CHANGES: Lazy[type[Page]] = Lazy("console.screens.changes:ChangesPage")
OUTAGES: Lazy[type[Page]] = Lazy("console.screens.outages:OutagesPage")
EVENTS: Lazy[Callable[..., Page]] = Lazy("console.screens.events:EventsPage")
MOST_ALERTS_LISTED = 50
INCIDENT_ACTIONS = (
    "evidence",
    "cell",
    "acknowledge",
    "note",
    "assign",
    "close",
    "silence",
    "details",
    "reopen",
    "events",
)


class TriagePage(Page):
    """The queue, above the text, history and plot of the selected incident."""

    NAME = "triage"
    DEFAULT_CSS = """
    TriagePage Table { height: 1fr; }
    TriagePage #checks { max-height: 2; }
    TriagePage #detail { height: 3; }
    TriagePage #panes { height: 36%; min-height: 7; }
    TriagePage Plot { width: 3fr; }
    TriagePage #about { width: 2fr; height: 1fr; }
    """
    BINDINGS = [
        Binding("enter", "evidence", "evidence", tooltip="Open the alert's evidence", id="triage.evidence"),
        Binding("a", "acknowledge", "ack", tooltip="Acknowledge: you are working on it", id="triage.acknowledge"),
        Binding("s", "silence", "silence", tooltip="Silence the cell, site or rule until a time", id="triage.silence"),
        Binding("n", "note", "note", tooltip="Leave a note", id="triage.note"),
        Binding("x", "close", "close", tooltip="Close it, until it returns or worsens", id="triage.close"),
        Binding("u", "undo", "undo", tooltip="Undo your last step", id="triage.undo"),
        Binding("right", "step(1)", "next alert", tooltip="Show the incident's next alert", id="triage.step"),
        Binding("left", "step(-1)", "Show the incident's previous alert", show=False, id="triage.step_back"),
        Binding("e", "events", "List the events that coincide with it", show=False, id="triage.events"),
        Binding("o", "assign", "Assign it to somebody", show=False, id="triage.assign"),
        Binding("c", "cell", "Open the cell's page", show=False, id="triage.cell"),
        Binding("i", "details", "Read all its alerts, notes and history", show=False, id="triage.details"),
        Binding("v", "toggle_hidden", "List the hidden or the open incidents", show=False, id="triage.toggle_hidden"),
        Binding("O", "outages", "List past outages and planned switch-offs", show=False, id="triage.outages"),
        Binding("b", "breaches", "List the cells that breach a KPI on most days", show=False, id="triage.breaches"),
        Binding("L", "changes", "List the lasting changes, to accept them", show=False, id="triage.changes"),
        Binding("C", "checks", "Read what was checked, by what, and what was not", show=False, id="triage.checks"),
        Binding("r", "reopen", "Cancel its acknowledgement or closing", show=False, id="triage.reopen"),
        Binding("m", "maintenance", "Plan a maintenance window", show=False, id="triage.maintenance"),
        Binding("S", "silences", "List or lift silences and maintenance windows", show=False, id="triage.silences"),
    ]

    _alert_index = 0
    _shows_hidden = False
    _shown_id: int | None = None

    def body(self) -> ComposeResult:
        self.table = Table[StoredIncident](
            [
                Column(
                    "Sev",
                    lambda incident: severity_label(incident.lead.severity),
                    order=lambda each: -each.lead.severity,
                ),
                Column("State", self._state, widest=11),
                Column("Where", lambda incident: incident.where, widest=18, is_name=True),
                Column(
                    "When",
                    lambda incident: when_text(incident.lead, self.dataset),
                    right=True,
                    order=lambda incident: incident.lead.since,
                ),
                Column("From", lambda incident: ALERT_SOURCES[incident.lead.engine], is_extra=True),
                Column("Traffic", _traffic, right=True, is_extra=True),
                Column("What", lambda incident: incident.lead.text, widest=None),
            ],
            key=lambda incident: incident.id,
            markable=True,
        )
        yield Label(id="checks")
        yield self.table
        yield Label(id="detail", classes="divided")
        yield Label(id="history", classes="line")
        with Horizontal(id="panes"):
            yield Plot()
            yield Label(id="about", classes="extra")

    @property
    def queue(self) -> Queue:
        return self.host.status.queue

    @property
    def alert(self) -> StoredAlert:
        """The alert of the selected incident that is on show. Left and Right step through them."""
        assert self.table.current
        return self.table.current.alerts[self._alert_index % len(self.table.current.alerts)]

    def notice(self) -> str | None:
        if self.host.status.dataset and not self.host.status.analyses:
            busy = self.host.job_progress
            return "Alerts appear here as each analysis ends." if busy else "The data is loaded. Press A to analyze it."
        return super().notice()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        current = self.table.current
        possible = {
            "step": bool(current and current.alerts[1:]),
            **dict.fromkeys(INCIDENT_ACTIONS, current is not None),
        }
        return possible.get(action, True) and super().check_action(action, parameters)

    def reload(self) -> None:
        checks, queue = self.host.status.checks, self.queue
        assert checks
        hidden = f" v lists {len(queue.hidden):,} hidden." if queue.hidden else ""
        style = {CheckState.CHECKED: "dim", CheckState.NOT_CHECKED: "bold yellow", CheckState.FAILED: "bold red"}
        line = f"{checks_summary(checks, self.dataset)}{hidden} C for details, O for outages."
        self.query_one("#checks", Label).show(Text(line, style[checks.state]))
        self.table.empty = "Nothing is hidden. v goes back." if self._shows_hidden else empty_queue_text(checks, queue)
        self.table.show(queue.hidden if self._shows_hidden else queue.incidents)

    @on(Table.Moved)
    def show_evidence(self) -> None:
        """Fill the lower half of the screen for the selected alert."""
        incident, plot = self.table.current, self.query_one(Plot)
        detail, history = self.query_one("#detail", Label), self.query_one("#history", Label)
        if incident is None:
            detail.show("")
            history.show("")
            self.query_one("#about", Label).show("")
            self.fetch(lambda: "", plot.show, part="plot")
            self.refresh_bindings()
            return
        if incident.id != self._shown_id:
            self._alert_index, self._shown_id = 0, incident.id
        alert, count = self.alert, len(incident.alerts)
        source = ALERT_SOURCES[alert.engine]
        if count > 1:
            source = " ".join(filter(None, [f"{self._alert_index % count + 1}/{count:,}", alert.place, source]))
        detail.show(Text.assemble((f"{source}: ", "bold"), alert_text(alert)))
        stake = f"{_traffic(incident)} of the network's traffic." if _traffic(incident) else ""
        if alert.subject.startswith(STANDING):
            stake = (
                "Enter lists them, to accept as normal."
                if alert.subject == STANDING_CHANGE
                else "Enter lists the cells."
            )
        history.show(Text([stake, *history_lines(self.queue, incident)][-1], "italic"))
        self._with_events(partial(self._show_events, incident), part="events", settle=True)
        if alert.subject == STANDING_CHANGE:
            self.fetch(partial(self._change_chart, alert), plot.show, part="plot", settle=True)
        elif alert.area:
            self.fetch(partial(self._area_chart, alert), plot.show, part="plot", settle=True)
        elif alert.subject.startswith(STANDING):
            self.fetch(partial(self._worst_breach_chart, alert), plot.show, part="plot", settle=True)
        elif alert.cell and alert.kpi:
            self.fetch(partial(self._alert_chart, alert), plot.show, part="plot", settle=True)
        else:
            self.fetch(lambda: f"Enter opens the {ALERT_SOURCES[_screen_of(alert)]} screen.", plot.show, part="plot")
        self.show_hints()

    def _with_events(self, then: Callable[[list[Event]], None], part: str, *, settle: bool = False) -> None:
        if incident := self.table.current:
            self.read(
                lambda session: events_of(session, [incident]).get(incident.id, []), then, part=part, settle=settle
            )

    def _show_events(self, incident: StoredIncident, events: list[Event]) -> None:
        if incident is not self.table.current:
            return
        self.query_one("#about", Label).show(self._details(incident, events))
        if events and not any(history_lines(self.queue, incident)):
            more = f" (e lists {len(events)})" if events[1:] else ""
            self.query_one("#history", Label).show(Text(f"Coincides{more}: {event_text(events[0])}", "italic"))

    def action_events(self) -> None:
        def show(events: list[Event]) -> None:
            if events:
                self.app.push_screen(EVENTS.load()(given=events, title=COINCIDING))
            else:
                self.say("No imported event coincides with it. e on screen 0 lists all, and imports more.")

        self._with_events(show, part="asked")

    def _alert_chart(self, alert: StoredAlert) -> Chart:
        assert alert.cell and alert.kpi
        dataset, span = self.dataset, default_span(self.dataset)
        end = min((alert.until or dataset.end) + span / 6, dataset.end)
        start = min(end, alert.since + span / 2) - span
        marks = [time for time in (alert.since, alert.until) if time and time < dataset.end]
        since = alert.since if alert.engine == "rules" else None
        chart_of_kpi = partial(kpi_chart, self.host.workspace, dataset, alert.cell, alert.kpi)
        chart = chart_of_kpi(start=start, end=end, marks=marks, with_usual=True, episode_start=since)
        # A forecast may name another limit than the KPI's usual one.
        return replace(chart, limit=chart.limit if since else None, marks_label="alert")

    def _area_chart(self, alert: StoredAlert) -> Chart | str:
        assert alert.area and alert.kpi
        chart = area_chart(self.host.workspace, self.dataset, alert.area, alert.kpi, alert.since)
        return chart if isinstance(chart, str) else replace(chart, marks=[alert.since], marks_label="alert")

    def _change_chart(self, alert: StoredAlert) -> Chart | str:
        with self.dataset.reading(self.host.workspace) as session:
            changes = [
                change for change in open_changes(session) if (change.kpi, change.since) == (alert.kpi, alert.since)
            ]
        return change_chart(self.host.workspace, self.dataset, changes[0]) if changes else ""

    def _worst_breach_chart(self, alert: StoredAlert) -> Chart | str:
        from console.engines.rules.alerts import AlertBuilder  # the first screen does not wait for it

        with self.dataset.reading(self.host.workspace) as session:
            worst = {breach.kpi: breach for breach, _ in AlertBuilder(session).of_standing_breaches()}
        return breach_chart(self.host.workspace, self.dataset, worst[alert.kpi]) if alert.kpi in worst else ""

    def action_step(self, step: int) -> None:
        self._alert_index += step
        self.show_evidence()

    def action_evidence(self) -> None:
        alert = self.alert
        if alert.subject == STANDING_CHANGE:
            self.app.push_screen(CHANGES.load()(Target(kpi=alert.kpi)))
        elif alert.subject.startswith(STANDING):
            self.app.push_screen(BREACHES.load()(Target(kpi=alert.kpi)))
        elif alert.engine == ANALYSIS:
            self.host.open_page(_screen_of(alert), Target())
        else:
            name = "cells" if alert.engine == DATA and alert.cell else alert.engine
            self.host.open_page(name, Target(alert.place, alert.kpi, alert.subject))

    def action_outages(self) -> None:
        self.app.push_screen(OUTAGES.load()(Target()))

    def action_breaches(self) -> None:
        self.app.push_screen(BREACHES.load()(Target()))

    def action_changes(self) -> None:
        self.app.push_screen(CHANGES.load()(Target()))

    def action_checks(self) -> None:
        def show(cells: list[str]) -> None:
            if checks := self.host.status.checks:
                self.app.push_screen(
                    TextDialog("What was checked", "\n".join(detail_lines(checks, self.dataset, cells)))
                )

        self.read(unchecked_cells, show, part="checks")

    def action_cell(self) -> None:
        self.host.open_page("cells", Target(self.alert.cell, self.alert.kpi))

    def action_toggle_hidden(self) -> None:
        self._shows_hidden = not self._shows_hidden
        self.reload()
        self.say("Showing hidden incidents. v goes back." if self._shows_hidden else "Showing open incidents.")

    def action_details(self) -> None:
        def show(events: list[Event]) -> None:
            assert incident
            self.app.push_screen(
                TextDialog(f"Incident {incident.id}: {incident.where}", self._details(incident, events))
            )

        incident = self.table.current
        self._with_events(show, part="asked")

    def _details(self, incident: StoredIncident, events: Sequence[Event]) -> str:
        lines = [
            f"{alert.id} {alert.place or 'network'}, {ALERT_SOURCES[alert.engine]}: {alert_text(alert)}"
            for alert in incident.alerts[:MOST_ALERTS_LISTED]
        ]
        if left_out := len(incident.alerts) - len(lines):
            lines.append(f"And {left_out:,} more.")
        history = list(history_lines(self.queue, incident)) or ["Nobody has done anything about it yet."]
        coinciding = ["", COINCIDING, *map(event_text, events)] if events else []
        return "\n".join([*history, *coinciding, "", *lines])

    def action_acknowledge(self) -> None:
        self._handle(self._chosen_alerts(), ACKNOWLEDGE)

    def action_close(self) -> None:
        self._handle(self._chosen_alerts(), CLOSE)

    def action_reopen(self) -> None:
        self._handle(self._chosen_alerts(), REOPEN)

    def action_note(self) -> None:
        self._ask_note(self._chosen_alerts(), "Your note:")

    def _ask_note(self, alerts: Sequence[StoredAlert], question: str, typed: str = "") -> None:
        def submit(text: str | None) -> None:
            if text:
                change = partial(handle, alerts=alerts, kind=NOTE, text=text)
                self._change(change, lambda error: self._ask_note(alerts, f"Not saved. {error}", text))

        self.app.push_screen(Prompt(question, typed), submit)

    def action_assign(self) -> None:
        alerts, prompt = self._chosen_alerts(), Prompt("Assign it to (empty for nobody):")
        self.app.push_screen(prompt, lambda name: None if name is None else self._handle(alerts, ASSIGN, name))

    def action_undo(self) -> None:
        self._change(undo)

    def action_silence(self) -> None:
        self._pick_scope("Silence what?", {"until": "8h"})

    def action_maintenance(self) -> None:
        self._pick_scope("Maintenance on what?", {"from": f"{self.dataset.end:%Y-%m-%d %H:%M}", "until": "4h"})

    def action_silences(self) -> None:
        def chosen(uid: str | None) -> None:
            if uid:
                self._change(partial(lift, uids=[uid]))

        if choices := {silence_text(silence): silence.uid for silence in self.queue.silences}:
            self.app.push_screen(Picker("Lift which silence? Esc keeps them all.", choices), chosen)
        else:
            self.say("There is no silence or maintenance window.")

    def _pick_scope(self, question: str, fields: dict[str, str]) -> None:
        alerts = self._chosen_alerts()
        targets: dict[str, Sequence[str | None]] = {
            CELL: [alert.cell for alert in alerts],
            SITE: [alert.site for alert in alerts],
            RULE: [alert.subject for alert in alerts if alert.engine == "rules" and alert.subject.isdecimal()],
        }
        named = {scope: ", ".join(dict.fromkeys(filter(None, names))) for scope, names in targets.items()}
        choices = {f"{scope.capitalize()} {names or '(to be named)'}": scope for scope, names in named.items()}

        def chosen(scope: str | None) -> None:
            if scope:
                self._ask_span(scope, fields | ({scope: named[scope]} if scope in named else {}))

        self.app.push_screen(Picker(question, {**choices, "The whole network": NETWORK}), chosen)

    def _ask_span(self, scope: str, values: dict[str, str], error: str = "") -> None:
        def submit(answers: dict[str, str] | None) -> None:
            if answers:
                targets = [name.strip() for name in answers.get(scope, "").split(", ") if name.strip()]
                until, reason, starts = answers["until"], answers["reason"], answers.get("from")
                change = partial(silence, scope=scope, targets=targets, until=until, reason=reason, starts=starts)
                self._change(change, lambda error: self._ask_span(scope, answers, str(error)))

        title = "Planned maintenance" if "from" in values else "Silence"
        remark = error or "Until is a length or a time: 8h, 06:00, 2025-03-20 06:00"
        self.app.push_screen(Form(title, {"reason": "", **values}, remark), submit)

    def _chosen_alerts(self) -> list[StoredAlert]:
        return [alert for incident in self.table.chosen for alert in incident.alerts]

    def _handle(self, alerts: Sequence[StoredAlert], kind: str, text: str = "") -> None:
        self._change(partial(handle, alerts=alerts, kind=kind, text=text))

    def _change(
        self, change: Callable[[DatasetSession], str], refused: Callable[[Exception], None] | None = None
    ) -> None:
        self.table.clear_marks()
        self.write(change, self.say, refused)

    def _state(self, incident: StoredIncident) -> Text:
        if self._shows_hidden:
            return Text(self.queue.why_hidden(incident), "dim")
        if incident.lead.old:
            return Text("OLD", "bold")
        if self.queue.is_new(incident, self.host.status.last_look):
            return Text("NEW", "bold")
        label = self.queue.owner_label(incident) + ("+" if self.queue.has_note(incident) else "")
        return Text(label, "" if self.queue.is_acknowledged(incident) else "italic")


def _traffic(incident: StoredIncident) -> str:
    return wording.percent(incident.traffic) if incident.cells or incident.lead.area else ""


def _screen_of(alert: StoredAlert) -> str:
    """The screen of the engine that raised the alert, or whose failure it reports."""
    return alert.subject if alert.engine == ANALYSIS else alert.engine
