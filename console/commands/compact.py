"""`cellwatch compact`"""

import click

from console.commands.common import json_option, with_workspace
from console.commands.output import report
from console.jobs.maintenance.compaction import compact_workspace, compaction_lines
from storage.maintenance.compaction import UNDOABLE_LOADS
from storage.workspace import Workspace


@click.command("compact")
@click.option("--all", "everything", is_flag=True, help=f"Merge the last {UNDOABLE_LOADS} loads too, ending undo.")
@json_option
@with_workspace
def command(workspace: Workspace, everything: bool, as_json: bool) -> None:
    """Merge the files of old loads, and drop KPIs past their retention time. Loading does this automatically."""
    result = compact_workspace(workspace, 0 if everything else UNDOABLE_LOADS)
    report(compaction_lines(result), result, as_json)
