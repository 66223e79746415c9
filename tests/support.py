"""Drive the commands and the console as a user does."""

import asyncio
import atexit
import io
import shutil
import tempfile
import uuid
from contextlib import asynccontextmanager, nullcontext
from functools import cache
from pathlib import Path
from unittest.mock import patch

import pandas as pd
from click.testing import CliRunner

from console.app import Cellwatch
from console.cli import cli
from console.jobs.status import read_status
from console.screens.saving import screen_text
from console.worker import CommandResult
from storage.workspace import Workspace

TIME_COLUMNS = {"time", "issued", "day", "start", "end", "since"}


@cache
def empty_workspace():
    """Copying it is much quicker than running the migrations."""
    scratch = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    workspace = Workspace(Path(scratch, "workspace"))
    with workspace.writing():
        return workspace.folder


class Commands:
    """`cellwatch(...)` runs a command on one workspace, and returns its standard output."""

    def __init__(self, workspace):
        self.workspace = workspace

    def run(self, *arguments, input=None):
        words = ["--workspace", self.workspace.folder, *arguments]
        return CliRunner().invoke(cli, list(map(str, words)), input=input, catch_exceptions=False)

    def __call__(self, *arguments, input=None):
        result = self.run(*arguments, input=input)
        assert result.exit_code == 0, result.output
        return result.stdout

    def refuses(self, *arguments):
        """The message of a command that must end with status 1."""
        result = self.run(*arguments)
        assert result.exit_code == 1, result.output
        return result.stderr

    def load(self, frame, *options, name=None):
        path = self.workspace.folder.parent / (name or f"{uuid.uuid4().hex}.csv")
        frame.to_csv(path, index=False)
        if not self.workspace.folder.exists():
            shutil.copytree(empty_workspace(), self.workspace.folder)
        return self("load", path, *options)

    def rows(self, *options):
        """The lines of `export kpis`, without the header and the seconds."""
        return [line[:16].replace("T", " ") + line[19:] for line in self("export", "kpis", *options).splitlines()[1:]]

    def export(self, table, *options):
        frame = pd.read_csv(io.StringIO(self("export", table, *options)), dtype={"cell": str})
        return frame.assign(**{name: pd.to_datetime(frame[name].str[:19]) for name in TIME_COLUMNS.intersection(frame)})


class Terminal:
    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app

    async def press(self, *keys):
        """Press keys, and after each wait until the screen has all that it asked for."""
        for key in keys:
            await self.pilot.press(key)
            await self.settle()
        return self.text

    async def type(self, text):
        await self.pilot.press(*text)
        await self.settle()
        return self.text

    async def settle(self):
        async with asyncio.timeout(120):
            quiet = 0
            while quiet < 2:
                await self.pilot.pause()
                busy = any(not worker.is_finished and worker.group != "job" for worker in self.app.workers)
                quiet = 0 if busy else quiet + 1

    async def finish_job(self):
        async with asyncio.timeout(600):
            while any(not worker.is_finished for worker in self.app.workers):
                await asyncio.sleep(0.05)
        await self.settle()
        return self.text

    @property
    def text(self):
        return screen_text(self.app.screen)


async def run_in_this_process(workspace, arguments, progress):
    """A real worker spends seconds on importing what this process has already."""
    result = Commands(workspace).run(*(["--read-only"] if workspace.read_only else []), *arguments)
    error = result.stderr.strip().rpartition("Error: ")[2] if result.exit_code else None
    return CommandResult(result.stdout.strip(), error)


@asynccontextmanager
async def console(workspace, size=(80, 24), *, real_worker=False, **options):
    """The real app. Ask for `real_worker` to test a job's progress, its cancelling or its death."""
    with nullcontext() if real_worker else patch("console.app.run_command", run_in_this_process):
        async with Cellwatch(workspace, read_status(workspace), **options).run_test(size=size) as pilot:
            terminal = Terminal(pilot)
            await terminal.settle()
            yield terminal
