"""The console: which screen is shown, what the workspace holds, and the job that is running."""

import asyncio
import importlib
from collections.abc import Callable, Sequence

from textual.app import App
from textual.binding import Binding

from analytics.errors import AnalysisError
from console.jobs.status import Status, read_status
from console.screens.keys import KeyAction, help_text, key_actions
from console.screens.page import Page, Target
from console.screens.registry import PAGES
from console.widgets.dialogs import Picker, Reading
from console.worker import run_command
from storage.errors import StorageError
from storage.workspace import Workspace

WATCH_SECONDS = 0.5

Callback = Callable[[str], object]


class Cellwatch(App[None]):
    TITLE = "cellwatch"
    ENABLE_COMMAND_PALETTE = False
    BINDINGS = [
        *(
            Binding(str(key), f"show('{page.name}')", f"Go to {page.title}", show=False)
            for key, page in enumerate(PAGES, 1)
        ),
        Binding("l", "load", "Load a dump", show=False),
        Binding("A", "analyze", "Analyze the loaded data", show=False),
        Binding("X", "cancel_job", "Cancel the running job", show=False),
        Binding("colon", "palette", "Find an action by its name", show=False),
        Binding("question_mark", "help", "keys", tooltip="List this screen's keys"),
        Binding("q", "quit", "quit"),
    ]

    def __init__(
        self, workspace: Workspace, status: Status, dataset: str | None = None, first_job: Sequence[str] = ()
    ) -> None:
        super().__init__()
        self.workspace, self.status = workspace, status
        self.job_progress: tuple[float, str] | None = None
        self._dataset_name, self._first_job = dataset, first_job
        self._last_change = workspace.last_change()
        self.theme = "ansi-dark"  # the terminal's own colours, so light backgrounds work too
        self.animation_level = "none"

    @property
    def page(self) -> Page:
        """The screen in view, also from under a dialog."""
        return next(screen for screen in reversed(self.screen_stack) if isinstance(screen, Page))

    async def on_mount(self) -> None:
        await self.push_screen(self._installed(PAGES[0].name))
        self.set_interval(WATCH_SECONDS, self._watch_workspace)
        if self._first_job:
            self.run_job(self._first_job)

    async def action_show(self, name: str) -> None:
        while len(self.screen_stack) > 2:
            await self.pop_screen()
        await self.switch_screen(self._installed(name))

    def open_page(self, name: str, target: Target) -> None:
        self.push_screen(_page_class(name)(target))

    def view_dataset(self, name: str | None) -> None:
        self._dataset_name = name
        self.call_next(self.read_status)

    async def read_status(self) -> None:
        self._last_change = self.workspace.last_change()
        try:
            self.status = await asyncio.to_thread(read_status, self.workspace, self._dataset_name)
        except (AnalysisError, StorageError) as error:
            self.page.say(str(error))
        self.page.follow_status()

    def run_job(self, arguments: Sequence[str], then: Callback | None = None, failed: Callback | None = None) -> None:
        if self.job_progress:
            self.page.say("A job is running. Wait for it, or cancel it with X.")
            return
        self.job_progress = (0, "Starting")
        self.page.follow_status()
        self.run_worker(self._job(arguments, then, failed), group="job")

    def action_load(self) -> None:
        from console.screens.data.loading import Loading

        Loading(self).start()

    def action_analyze(self) -> None:
        if not self.status.dataset:
            self.run_job(self._first_job)
            return
        done = "The analysis is up to date."
        self.run_job(["analyze", f"--dataset={self.status.dataset.name}"], lambda _: self.page.say(done))

    async def action_cancel_job(self) -> None:
        cancelled = self.workers.cancel_group(self, "job")
        await asyncio.gather(*(worker.wait() for worker in cancelled), return_exceptions=True)
        await self.read_status()
        self.page.say("Cancelled. What was finished is kept.")

    def action_help(self) -> None:
        self.push_screen(Reading("Keys of this screen", help_text(self.page)))

    def action_palette(self) -> None:
        async def run(action: KeyAction | None) -> None:
            if action:
                await self.run_action(action.active.binding.action, action.active.node)

        actions = {f"{action.explanation} ({action.keys[0]})": action for action in key_actions(self.page)}
        self.push_screen(Picker("Do what?", actions), run)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return {"cancel_job": bool(self.job_progress), "analyze": bool(self.status.dataset or self._first_job)}.get(
            action, True
        )

    async def _job(self, arguments: Sequence[str], then: Callback | None, failed: Callback | None) -> None:
        def progress(done: float, step: str) -> None:
            self.job_progress = (done, step)
            self.page.show_status_line()

        try:
            finished = await run_command(self.workspace, arguments, progress)
        finally:
            self.job_progress = None
        await self.read_status()
        if finished.error and failed:
            failed(finished.error)
        elif finished.error:
            self.push_screen(Reading("That did not work", finished.error))
        elif then:
            then(finished.report)

    async def _watch_workspace(self) -> None:
        """Show results as they come, from this console's worker or from any other process."""
        if self.workspace.last_change() != self._last_change:
            self.run_worker(self.read_status, group="status", exclusive=True)  # type: ignore[arg-type]

    def _installed(self, name: str) -> str:
        if not self.is_screen_installed(name):
            self.install_screen(_page_class(name)(), name)
        return name


def _page_class(name: str) -> type[Page]:
    entry = next(page for page in PAGES if page.name == name)
    return getattr(importlib.import_module(f"console.screens.{name}"), entry.class_name)
