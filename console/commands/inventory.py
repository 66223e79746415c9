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

    imported = import_inventory(workspace, path, ReadOptions(**options))
    entries = wording.count(imported.entries, imported.kind)
    lines = [
        labelled("Described", f"{entries}; loaded of these: {imported.matched:,}"),
        labelled("With", ", ".join(imported.columns)),
        *([labelled("Not loaded", f"For example {', '.join(imported.unmatched)}")] if imported.unmatched else []),
        *(labelled("Note", str(remark)) for remark in imported.remarks),
    ]
    report(lines, imported, as_json)
