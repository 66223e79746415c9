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
    """Name numeric counters, from a table of their numbers and names. It holds for earlier loads too."""
    from storage.dumps.options import ReadOptions
    from storage.ingest.lookups import import_dictionary

    found = import_dictionary(workspace, path, ReadOptions(**options))
    report(
        [
            f"Named {wording.count(found.entries, found.of)}; loaded of these: {found.matched:,}",
            *map(str, found.remarks),
        ],
        found,
        as_json,
    )
