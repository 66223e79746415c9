"""`cellwatch inventory`"""

from pathlib import Path
from typing import Any

import click

from analytics.core import wording
from console.commands.common import encoding_option, json_option, sheet_option, with_workspace
from console.commands.output import labelled, report
from storage.workspace import Workspace


@click.command("inventory")
@click.argument("path", type=click.Path(path_type=Path, allow_dash=True))
@click.option("--cell", metavar="COLUMN", multiple=True, help="The column of cells. Repeat it to join several.")
@encoding_option
@sheet_option
@json_option
@with_workspace
def command(workspace: Workspace, path: Path, as_json: bool, **options: Any) -> None:
    """Add site, region, morphology, band and coordinates from a table with a row for each cell or site."""
    from storage.dumps.options import ReadOptions
    from storage.ingest.lookups import import_inventory

    found = import_inventory(workspace, path, ReadOptions(**options))
    lines = [
        labelled("Described", f"{wording.count(found.entries, found.of)}; loaded of these: {found.matched:,}"),
        labelled("With", ", ".join(found.columns)),
        *([labelled("Not loaded", f"For example {', '.join(found.unmatched)}")] if found.unmatched else []),
        *(labelled("Note", str(remark)) for remark in found.remarks),
    ]
    report(lines, found, as_json)
