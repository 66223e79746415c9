"""`cellwatch backup`"""

from pathlib import Path

import click

from console.commands.common import with_workspace
from console.commands.output import report
from storage.maintenance.backups import back_up
from storage.workspace import Workspace
from storage.workspace.disk import user_path


@click.command("backup")
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path))
@with_workspace
def command(workspace: Workspace, path: Path) -> None:
    """Write the whole workspace to a new zip file. Others can go on working meanwhile."""
    back_up(workspace, path := user_path(path))
    report([f"Backed up to {path} ({path.stat().st_size / 1e6:,.1f} MB)."], None, as_json=False)
