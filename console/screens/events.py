"""The imported alarms, changes and tickets, of the network or of some cells."""

from collections.abc import Sequence
from functools import partial

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.binding import Binding

from analytics.core import wording
from console.jobs.events import event_text, length_text
from console.screens.comparison import show_comparison
from console.screens.page import Page, Target
from console.widgets.dialogs import Prompt, TextDialog
from console.widgets.label import Label
from console.widgets.table import Column, Table
from storage.kpis.cells import cell_attributes
from storage.kpis.datasets import DatasetSession
from storage.results.events import CHANGE, MOST_EVENTS, Event, events_at
from storage.workspace.disk import user_path


class EventsPage(Page):
    """A list of events: those that were given, or else the latest of some places or of all."""

    NAME = "network"
    DEFAULT_CSS = "EventsPage #detail { height: 4; }"
    BINDINGS = [
        Binding("enter", "open", "open", tooltip="Compare around a change, or open the cell", id="events.open"),
        Binding("c", "cell", "cell", tooltip="Open the cell at that time", id="events.cell"),
        Binding("B", "compare", "before/after", tooltip="Compare the KPIs before and after it", id="events.compare"),
        Binding("I", "import", "import", tooltip="Import an alarm list, change log or tickets", id="events.import"),
    ]

    def __init__(self, places: Sequence[str] | None = None, given: Sequence[Event] = (), title: str = "") -> None:
        super().__init__(Target())
        self._places, self._given = places, given
        self._heading = title or f"Events of {', '.join(places) if places else 'the network'}, the latest first."

    def body(self) -> ComposeResult:
        self.table = Table[Event](
            [
                Column(
                    "Start", lambda event: wording.moment(event.start, wording.MINUTE), order=lambda event: event.start
                ),
                Column("For", length_text, right=True),
                Column("Where", lambda event: event.cell, widest=18, is_name=True),
                Column("Kind", lambda event: event.kind),
                Column("What", lambda event: event.text, widest=None),
            ],
            key=lambda event: event,
            empty="None. I imports an alarm list, a change log or tickets.",
        )
        yield Label(id="title", classes="line")
        yield self.table
        yield Label(id="detail", classes="divided")

    def reload(self) -> None:
        self.read(lambda session: self._given or events_at(session, self._places), self._show, part="events")

    def _show(self, events: Sequence[Event]) -> None:
        cut = f" Only {MOST_EVENTS:,} are listed." if len(events) == MOST_EVENTS else ""
        self.query_one("#title", Label).show(Text(self._heading + cut, "bold"))
        self.table.show(events)

    @on(Table.Moved)
    def show_whole_text(self) -> None:
        self.query_one("#detail", Label).show(event_text(self.table.current) if self.table.current else "")

    def action_open(self) -> None:
        if self.table.current and self.table.current.kind == CHANGE:
            self.action_compare()
        else:
            self.action_cell()

    def action_cell(self) -> None:
        if event := self.table.current:
            time = min(event.start, self.dataset.last)
            read = partial(_cells_of, event=event)
            self.read(read, lambda cells: self.host.open_page("cells", Target(cells[0], time=time)), part="cells")

    def action_compare(self) -> None:
        if event := self.table.current:
            self.read(
                partial(_cells_of, event=event), lambda cells: show_comparison(self, cells, event.start), part="cells"
            )

    def action_import(self) -> None:
        def run(path: str | None) -> None:
            if path and path.strip():
                command = ["events", f"--dataset={self.dataset.name}", "import", "--", str(user_path(path.strip()))]
                self.host.run_job(command, lambda report: self.app.push_screen(TextDialog("Imported", report.strip())))

        self.app.push_screen(Prompt("Import the events in which file?"), run)


def _cells_of(session: DatasetSession, event: Event) -> list[str]:
    by_cell = cell_attributes(session)
    at_site = [cell for cell, attributes in by_cell.items() if attributes.get("site") == event.cell]
    return [event.cell] if event.cell in by_cell or not at_site else at_site
