"""`cellwatch dictionary`"""

from pathlib import Path
from typing import Any

import click

from analytics.core import wording
from console.commands.common import encoding_option, json_option, sheet_option, with_workspace
from console.commands.output import report
from storage.workspace import Workspace


@click.command("dictionary")
@click.argument("path", type=click.Path(path_type=Path, allow_dash=True))
@encoding_option
@sheet_option
@json_option
@with_workspace
def command(workspace: Workspace, path: Path, as_json: bool, **options: Any) -> None:
    """Name numeric counters, from a table of their numbers and names. The names apply to earlier loads too."""
    from storage.dumps.options import ReadOptions
    from storage.ingest.lookups import import_dictionary

    imported = import_dictionary(workspace, path, ReadOptions(**options))
    summary = f"Named {wording.count(imported.entries, imported.kind)}; loaded of these: {imported.matched:,}"
    report([summary, *map(str, imported.remarks)], imported, as_json)
