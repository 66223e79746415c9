"""The base class of every screen, and what a screen may ask of the app."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar, Protocol, TypeVar, cast

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Vertical
from textual.screen import Screen

from analytics.core.errors import AnalysisError
from console.engines.registry import ENGINES
from console.jobs.status import Status, describe_dataset
from console.jobs.triage.checks import CheckState, checks_summary
from console.screens.keys import hints
from console.screens.registry import PAGES
from console.widgets.dialogs import TextDialog
from console.widgets.label import Label
from console.widgets.rebinding import Rebindable
from console.widgets.table import WIDE
from storage.errors import StorageError
from storage.kpis.datasets import Dataset, DatasetSession
from storage.results.analyses import Analysis, AnalysisState
from storage.workspace import Workspace

Result = TypeVar("Result")

SETTLE_SECONDS = 0.08
BAR_WIDTH = 12
FIRST_STEPS = """\
Nothing is loaded yet.

Press l to load a KPI dump as the vendor wrote it: CSV, Excel, XML, a folder.
Then press A, and cellwatch analyzes it with no settings.
From the shell, 'cellwatch FILE' does both.

To look around first, quit with q and run:  cellwatch demo"""


@dataclass(frozen=True)
class Target:
    """What a screen opens on, when it is reached from a row of another."""

    cell: str | None = None
    kpi: str | None = None
    subject: str = ""
    time: datetime | None = None


class Host(Protocol):
    """What a screen may ask of the app."""

    workspace: Workspace
    status: Status
    job_progress: tuple[float, str] | None

    def open_page(self, name: str, target: Target) -> None:
        """Open a screen over this one. Esc comes back."""

    @property
    def page(self) -> "Page": ...

    def run_job(
        self,
        arguments: Sequence[str],
        then: Callable[[str], object] | None = None,
        failed: Callable[[str], object] | None = None,
    ) -> None:
        """Run a `cellwatch` command in a worker process. `then` gets its report, or `failed` its error."""

    def view_dataset(self, name: str | None) -> None:
        """Switch every screen to this dataset, or with None to the one loaded last."""

    async def read_status(self) -> None:
        """Read `status` again, and reload the screen in view."""


class Page(Rebindable, Screen[None], inherit_bindings=False):
    """A screen: tabs, a line of status, the body and a line of hints.

    Implement `NAME` (its tab's name in `PAGES`), `body` and `reload`. Give each of its `BINDINGS` an `id`.

    `reload` and the actions run only while `notice` returns None. So they may assume that `dataset` exists and, on an
    engine's screen, that `analysis` is done. `body` runs earlier, and may assume neither. `target` is set if another
    screen opened this one. Use the workspace only through `fetch`, `read` and `write`, which keep the keys responsive.

    A function given to those three must raise `AnalysisError` or `StorageError` for what the user can put right, and
    the message is shown. Any other exception is a bug, and ends the console.
    """

    NAME: ClassVar[str]
    AUTO_FOCUS = ""
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (WIDE, "-wide")]
    DEFAULT_CSS = """
    Page { overflow: hidden; }
    Page > #tabs { padding: 0; text-overflow: clip; }
    Page > #body { height: 1fr; }
    Page > #notice { height: 1fr; padding: 1 2; }
    Page.-narrow .extra { display: none; }
    Page .extra { border-left: solid ansi_bright_black; }
    Page .divided { border-top: solid ansi_bright_black; }
    """
    BINDINGS = [
        Binding("escape", "back", "back", tooltip="Go back", id="screen.back"),
        Binding("tab", "next_table", "other table", tooltip="Move to the other table", id="screen.next_table"),
    ]

    def __init__(self, target: Target | None = None) -> None:
        super().__init__()
        self.target = target
        self._shown_status: Status | None = None
        self._hint_message = ""

    @classmethod
    def opened_on(cls, target: Target) -> "Page":
        """The screen to open for a target. Override it to open a different class, such as one cell's page."""
        return cls(target)

    def body(self) -> ComposeResult:
        """The widgets between the status line and the hints: 21 rows at 80x24."""
        raise NotImplementedError

    def reload(self) -> None:
        """Fill the body. Called when there is something to show, and again whenever the workspace changes."""
        raise NotImplementedError

    @property
    def host(self) -> Host:
        return cast(Host, self.app)

    @property
    def is_wide(self) -> bool:
        """Whether there is room for the panes of the class `extra`."""
        return self.app.size.width >= WIDE

    @property
    def dataset(self) -> Dataset:
        assert self.host.status.dataset is not None
        return self.host.status.dataset

    @property
    def analysis(self) -> Analysis:
        """The last run of this screen's engine."""
        return self.host.status.analyses[self.NAME]

    def notice(self) -> str | None:
        """What to say in place of the body, when there is nothing to show."""
        status, busy = self.host.status, self.host.job_progress is not None
        if status.dataset is None:
            return "Getting the data ready. Each screen fills as its results come." if busy else FIRST_STEPS
        if self.NAME not in ENGINES:
            return None
        if self.NAME not in status.analyses:
            return "The analysis is running. Its results will appear here." if busy else "Press A to analyze."
        if self.analysis.state is AnalysisState.DONE:
            return None
        lead = (
            "does not apply to this data" if self.analysis.state is AnalysisState.NOT_APPLICABLE else "could not finish"
        )
        return f"The {ENGINES[self.NAME].title} analysis {lead}.\n\n{self.analysis.headline}"

    def unchecked_notice(self) -> str | None:
        """A notice if nothing has been checked, for a screen whose empty list would read as good news."""
        checks = self.host.status.checks
        return checks_summary(checks, self.dataset) if checks and checks.last is None else None

    def fetch(
        self, read: Callable[[], Result], show: Callable[[Result], None], *, part: str, settle: bool = False
    ) -> None:
        """Call `read` on a thread, then `show`. A newer fetch for the same `part` of the screen replaces this one.

        `settle` waits a moment first, so that a held key does not fetch for every row that it passes.
        """

        async def work() -> None:
            await asyncio.sleep(SETTLE_SECONDS if settle else 0)
            try:
                result = await asyncio.to_thread(read)
            except (AnalysisError, StorageError) as error:
                self.say(str(error))
            else:
                if self.is_attached:
                    show(result)

        self.run_worker(work, group=part, exclusive=True)  # type: ignore[arg-type]

    def read(
        self,
        query: Callable[[DatasetSession], Result],
        show: Callable[[Result], None],
        *,
        part: str,
        settle: bool = False,
    ) -> None:
        """Like `fetch`, with `query` given a reading session on the dataset."""
        workspace, dataset = self.host.workspace, self.dataset

        def in_session() -> Result:
            with dataset.reading(workspace) as session:
                return query(session)

        self.fetch(in_session, show, part=part, settle=settle)

    def write(
        self,
        change: Callable[[DatasetSession], Result],
        then: Callable[[Result], None],
        refused: Callable[[Exception], None] | None = None,
    ) -> None:
        """Make a change in one transaction. `then` is called once it is on disk. Changes keep their order."""
        workspace, dataset = self.host.workspace, self.dataset

        def in_transaction() -> Result:
            with dataset.writing(workspace) as session:
                return change(session)

        async def work() -> None:
            try:
                result = await asyncio.to_thread(in_transaction)
            except (AnalysisError, StorageError) as error:
                if refused:
                    refused(error)
                elif isinstance(error, AnalysisError):
                    self.say(str(error))
                else:
                    self.app.push_screen(TextDialog("Nothing was changed", str(error)))
            else:
                then(result)
                await self.host.read_status()

        self.call_next(work)

    def say(self, text: str) -> None:
        """Show a message in place of the hints, until the next key."""
        self._hint_message = text
        self.show_hints()

    def compose(self) -> ComposeResult:
        tabs = (
            (f"[{page.key} {page.title}]", "reverse") if page.name == self.NAME else f" {page.key} {page.title} "
            for page in PAGES
        )
        line = Text.assemble(*tabs, (" cellwatch", "dim"))
        yield Label(line[1:] if line.plain[0] == " " else line, id="tabs", classes="line")  # 80 columns hold the tabs
        yield Label(id="status", classes="line")
        yield Label(id="notice")
        with Vertical(id="body"):
            yield from self.body()
        yield Label(id="hints", classes="line")

    def on_mount(self) -> None:
        self.bindings_updated_signal.subscribe(self, lambda _: self.show_hints())

    def on_screen_resume(self) -> None:
        self.follow_status()

    def on_resize(self) -> None:
        self.show_status_line()
        self.show_hints()

    def on_key(self, event: events.Key) -> None:
        if self._hint_message:
            self.say("")

    def follow_status(self) -> None:
        """Catch up with the workspace and the running job."""
        notice, body = self.notice(), self.query_one("#body")
        self.query_one("#notice", Label).show(notice or "")
        self.query_one("#notice").display, body.display = bool(notice), not notice
        if not notice and self._shown_status is not self.host.status:
            self._shown_status = self.host.status
            self.reload()
        if notice:
            self.set_focus(None)
        elif self.focused is None:
            self.set_focus(next((widget for widget in body.query("*") if widget.can_focus), None))
        self.show_status_line()
        self.refresh_bindings()

    def show_status_line(self) -> None:
        status, job = self.host.status, self.host.job_progress
        left = Text(describe_dataset(status.dataset) if status.dataset else "No data")
        right = Text("X cancels") if job else self._status_summary(status)
        if job:
            done, step = job
            bar = ("█" * round(done * BAR_WIDTH)).ljust(BAR_WIDTH, "░")
            simulated = "Simulated  " if status.dataset and status.dataset.simulated else ""
            left = Text.assemble(simulated, (bar, "cyan"), f" {done:.0%} {step}")
        elif status.failing_actions:
            right = Text.assemble((f"{status.failing_actions:,} unsent", "bold red"), "  ", right)
        if self.host.workspace.read_only:
            right = Text.assemble(("read-only", "bold"), "  ", right)
        left.truncate(max(self.size.width - right.cell_len - 4, 1), overflow="ellipsis", pad=True)
        self.query_one("#status", Label).show(Text.assemble(left, "  ", right))

    def _status_summary(self, status: Status) -> Text:
        if self.NAME in status.analyses and status.analyses[self.NAME].failure:
            return Text("STALE: its last run failed, see 7", "bold red")
        if any(map(status.is_stale, ENGINES)):
            return Text("new data: A analyzes", "bold yellow")
        incidents = status.queue.incidents
        if status.checks and status.checks.state is not CheckState.CHECKED and status.analyses:
            state = "check failed" if status.checks.state is CheckState.FAILED else "not checked"
            return Text(f"{len(incidents):,} open, {state}" if incidents else state, "bold yellow")
        new = sum(status.queue.is_new(incident, status.last_look) for incident in incidents)
        counts = f"{len(incidents):,} open, {new:,} new" if new else f"{len(incidents):,} open"
        return Text(counts if status.analyses else "")

    def show_hints(self) -> None:
        line = Text(self._hint_message, "bold") if self._hint_message else hints(self, self.size.width - 2)
        self.query_one("#hints", Label).show(line)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        """A screen with nothing to show has no keys of its own."""
        if action == "back":
            return self.target is not None
        return self.notice() is None and (action != "next_table" or len(self.focus_chain) > 1)

    def action_next_table(self) -> None:
        self.focus_next()

    def action_back(self) -> None:
        self.app.pop_screen()
