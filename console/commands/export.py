"""`cellwatch export`"""

import shutil
import sys
import tempfile
from pathlib import Path

import click

from console.commands.common import with_dataset
from console.text import printable
from storage.datasets import Dataset
from storage.export import TABLES, export_csv
from storage.workspace import Workspace


@click.command("export", epilog=f"TABLE is one of: {', '.join(TABLES)}.")
@click.argument("table", type=click.Choice(TABLES), metavar="TABLE")
@with_dataset
def command(workspace: Workspace, dataset: Dataset, table: str) -> None:
    """Write a table as CSV on standard output."""
    # By way of a file, so that a slow reader of the pipe keeps nobody out of the workspace.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        export_csv(workspace, dataset, table, path)
        with path.open("rb") as file:
            if sys.stdout.isatty():
                sys.stdout.writelines(printable(line.decode(), lines=True) for line in file)
            else:
                shutil.copyfileobj(file, sys.stdout.buffer)
        sys.stdout.flush()
