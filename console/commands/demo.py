"""`cellwatch demo`"""

from pathlib import Path

import click

from console.commands.common import chosen_workspace, parent_option
from console.commands.open_console import open_console
from console.commands.output import progress_bar
from storage.workspace import default_folder


@click.command("demo")
@click.option(
    "--workspace",
    type=click.Path(path_type=Path, readable=False),
    metavar="FOLDER",
    help="Where the demo is kept. Default: a folder of its own, whatever $CELLWATCH_WORKSPACE says.",
)
@click.option("--prepare", is_flag=True, help="Simulate and analyze, but do not open the console.")
def command(workspace: Path | None, prepare: bool) -> None:
    """Open the console on a simulated network."""
    from console.jobs import demo

    chosen = chosen_workspace(workspace or parent_option("workspace") or default_folder("demo"))
    if prepare:
        with progress_bar() as progress:
            demo.prepare(chosen, progress)
    else:
        open_console(chosen, None, first_job=() if demo.is_ready(chosen) else ("demo", "--prepare"))
