"""`cellwatch restore`"""

from pathlib import Path

import click

from console.commands.common import with_workspace
from console.commands.output import report
from storage.maintenance.backups import restore
from storage.workspace import Workspace


@click.command("restore")
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path))
@click.option("--replace", is_flag=True, help="Over the workspace that is there, which is backed up first.")
@with_workspace
def command(workspace: Workspace, path: Path, replace: bool) -> None:
    """Make the workspace from a backup or a pack."""
    kept = restore(workspace, path, replace=replace)
    lines = [f"Restored {path} in {workspace.folder}.", *([f"What was there is in {kept}."] if kept else [])]
    report(lines, None, as_json=False)
