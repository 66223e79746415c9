"""`cellwatch loads`"""

import logging
from pathlib import PurePath

import click

from analytics.core import wording
from console.commands.common import json_option, with_workspace
from console.commands.output import report
from console.text import table_lines
from storage.errors import StorageError
from storage.ingest.history import all_loads, set_undone
from storage.workspace import Workspace

logger = logging.getLogger(__name__)


@click.group("loads", invoke_without_command=True)
@json_option
@with_workspace
def command(workspace: Workspace, as_json: bool) -> None:
    """List the loads, read one's report again, or undo one."""
    if click.get_current_context().invoked_subcommand:
        return
    with workspace.reading() as session:
        loads = all_loads(session)
    rows = (
        (
            str(load.id),
            "(compacted)" if load.compacted else PurePath(load.source).name,
            load.dataset,
            "undone" if load.undone else f"{load.rows:,}",
            *(wording.day(time, year=True) for time in (load.first, load.last)),
        )
        for load in loads
    )
    titles = ("Load", "File", "Dataset", "Rows", "From", "To")
    report(table_lines(titles, rows) if loads else ["Nothing is loaded yet."], loads, as_json)


@command.command()
@click.argument("load", type=int)
@with_workspace
def show(workspace: Workspace, load: int) -> None:
    """Print a load's report again."""
    with workspace.reading() as session:
        reports = {past.id: past.report for past in all_loads(session)}
    if load not in reports:
        raise StorageError(f"There is no load {load}. 'cellwatch loads' lists them.")
    report([reports[load]], None, as_json=False)


@command.command()
@click.argument("load", type=int, required=False)
@with_workspace
def undo(workspace: Workspace, load: int | None) -> None:
    """Take a load out, by default the last. The values that it replaced come back."""
    with workspace.writing() as session:
        done = set_undone(session, workspace, load, undone=True)
    logger.info("Undid load %d", done.id)
    message = f"Load {done.id}, {done.source}, is undone. 'cellwatch loads restore {done.id}' brings it back."
    report([message], None, as_json=False)


@command.command()
@click.argument("load", type=int, required=False)
@with_workspace
def restore(workspace: Workspace, load: int | None) -> None:
    """Bring back a load that was undone."""
    with workspace.writing() as session:
        done = set_undone(session, workspace, load, undone=False)
    logger.info("Restored load %d", done.id)
    report([f"Load {done.id}, {done.source}, is back."], None, as_json=False)
