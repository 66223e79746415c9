"""`cellwatch share`"""

import click

from console.commands.common import with_workspace
from console.commands.output import report
from storage.workspace import Workspace
from storage.workspace.sharing import share


@click.command("share")
@click.argument("group", required=False)
@click.option("--private", is_flag=True, help="Make the workspace private again.")
@with_workspace
def command(workspace: Workspace, group: str | None, private: bool) -> None:
    """Let the members of a Unix GROUP use the workspace."""
    if bool(group) == private:
        raise click.UsageError("Give a GROUP, or --private.")
    with workspace.writing():
        share(workspace.folder, group)
    state = f"is shared by the group {group}. Its members need access to that path." if group else "is private."
    report([f"{workspace.folder} {state}"], None, as_json=False)
