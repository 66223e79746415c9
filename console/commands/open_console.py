"""Opening the console, for `cellwatch` and `cellwatch demo`."""

import sys
from collections.abc import Sequence

import click

from console.jobs.status import read_status
from storage.workspace import Workspace


def open_console(workspace: Workspace, dataset: str | None, first_job: Sequence[str] = ()) -> None:
    status = read_status(workspace, dataset)
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise click.ClickException(
            "The console needs a terminal. Over SSH use 'ssh -t'; in a script, 'cellwatch status'."
        )
    from console.app import Cellwatch

    app = Cellwatch(workspace, status, dataset, first_job)
    app.run(mouse=False)
    sys.exit(app.return_code)
