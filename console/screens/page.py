"""The frame that all seven screens share."""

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
from console.jobs.status import Status, describe
from console.jobs.triage.checks import CheckState, summary
from console.screens.keys import hints
from console.screens.registry import PAGES
from console.widgets.dialogs import Reading
from console.widgets.label import Label
from console.widgets.rebinding import Rebindable
from storage.errors import StorageError
from storage.kpis.datasets import Dataset, DatasetSession
from storage.results.analyses import Analysis, State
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

    def view_dataset(self, name: str | None) -> None: ...

    async def read_status(self) -> None: ...


class Page(Rebindable, Screen[None], inherit_bindings=False):
    """Tabs, a line of status, the body and a line of hints. A screen gives `body`, `reload` and its bindings."""

    NAME: ClassVar[str]
    AUTO_FOCUS = ""
    DEFAULT_CSS = """
    Page { overflow: hidden; }
    Page > #tabs { padding: 0; }
    Page > #body { height: 1fr; }
    Page > #notice { height: 1fr; padding: 1 2; }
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
        self._said = ""

    @classmethod
    def opened_on(cls, target: Target) -> "Page":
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
            return "The analysis is running. This screen fills when its turn comes." if busy else "Press A to analyze."
        if self.analysis.state is State.DONE:
            return None
        lead = "does not apply to this data" if self.analysis.state is State.NOT_APPLICABLE else "could not finish"
        return f"The {ENGINES[self.NAME].title} analysis {lead}.\n\n{self.analysis.headline}"

    def unchecked_notice(self) -> str | None:
        """For a list that would be empty, and read as good news, where nothing has been checked."""
        checks = self.host.status.checks
        return summary(checks, self.dataset) if checks and checks.last is None else None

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
        """`fetch` from the workspace's database."""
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
                    self.app.push_screen(Reading("Nothing was changed", str(error)))
            else:
                then(result)
                await self.host.read_status()

        self.call_next(work)

    def say(self, text: str) -> None:
        """Put a remark in place of the hints, until the next key."""
        self._said = text
        self.show_hints()

    def compose(self) -> ComposeResult:
        tabs = (
            (f"[{page.key} {page.title}]", "reverse") if page.name == self.NAME else f" {page.key} {page.title} "
            for page in PAGES
        )
        yield Label(Text.assemble(*tabs, (" cellwatch", "dim")), id="tabs", classes="line")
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
        if self._said:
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
        left = Text(describe(status.dataset) if status.dataset else "No data")
        if job:
            filled = round(job[0] * BAR_WIDTH)
            simulated = "Simulated  " if status.dataset and status.dataset.simulated else ""
            left = Text.assemble(
                simulated, ("█" * filled + "░" * (BAR_WIDTH - filled), "cyan"), f" {job[0]:.0%} {job[1]}"
            )
            right = Text("X cancels")
        elif self.NAME in status.analyses and status.analyses[self.NAME].failure:
            right = Text("STALE: its last run failed, see 7", "bold red")
        elif any(map(status.is_stale, ENGINES)):
            right = Text("new data: A analyzes", "bold yellow")
        elif status.checks and status.checks.state is not CheckState.CHECKED and status.analyses:
            opened = f"{len(status.queue.incidents):,} open, " if status.queue.incidents else ""
            right = Text(
                opened + ("check failed" if status.checks.state is CheckState.FAILED else "not checked"), "bold yellow"
            )
        else:
            new = sum(status.queue.is_new(one, status.last_look) for one in status.queue.incidents)
            right = Text(
                f"{len(status.queue.incidents):,} open" + f", {new:,} new" * bool(new) if status.analyses else ""
            )
        if status.failing_actions and not job:
            right = Text.assemble((f"{status.failing_actions:,} unsent", "bold red"), "  ", right)
        if self.host.workspace.read_only:
            right = Text.assemble(("read-only", "bold"), "  ", right)
        left.truncate(max(self.size.width - right.cell_len - 4, 1), overflow="ellipsis", pad=True)
        self.query_one("#status", Label).show(Text.assemble(left, "  ", right))

    def show_hints(self) -> None:
        line = Text(self._said, "bold") if self._said else hints(self, self.size.width - 2)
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
