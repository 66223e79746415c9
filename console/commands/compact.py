"""`cellwatch compact`"""

import click

from console.commands.common import json_option, with_workspace
from console.commands.output import report
from console.jobs.maintenance.compaction import tidied_lines, tidy
from storage.maintenance.compaction import LOADS_LEFT_ALONE
from storage.workspace import Workspace


@click.command("compact")
@click.option(
    "--all", "everything", is_flag=True, help=f"The last {LOADS_LEFT_ALONE} loads too, which ends their undo."
)
@json_option
@with_workspace
def command(workspace: Workspace, everything: bool, as_json: bool) -> None:
    """Merge the files of old loads, and drop the KPIs that settings.toml does not keep. Loading does this by itself."""
    done = tidy(workspace, 0 if everything else LOADS_LEFT_ALONE)
    report(tidied_lines(done), done, as_json)
