"""`cellwatch restore`"""

from pathlib import Path

import click

from console.commands.common import with_workspace
from console.commands.output import report
from storage.maintenance.backups import restore
from storage.workspace import Workspace


@click.command("restore")
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path))
@click.option("--replace", is_flag=True, help="Replace the existing workspace, after backing it up.")
@with_workspace
def command(workspace: Workspace, path: Path, replace: bool) -> None:
    """Restore a backup or a pack into the workspace."""
    kept = restore(workspace, path, replace=replace)
    lines = [
        f"Restored {path} in {workspace.folder}.",
        *([f"The previous workspace is saved in {kept}."] if kept else []),
    ]
    report(lines, None, as_json=False)
