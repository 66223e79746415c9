"""`cellwatch pack`"""

from pathlib import Path

import click

from analytics.core import wording
from console.commands.common import with_dataset
from console.commands.output import report
from console.jobs.maintenance.packing import pack
from storage.kpis.datasets import Dataset
from storage.workspace import Workspace
from storage.workspace.disk import user_path


@click.command("pack")
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path))
@click.option("--only", multiple=True, metavar="NAME=VALUE", help="Such as region=North. Repeat it for more cells.")
@click.option("--last", default="28d", show_default=True, metavar="LENGTH", help="How much history to include.")
@with_dataset
def command(workspace: Workspace, dataset: Dataset, path: Path, only: tuple[str, ...], last: str) -> None:
    """Write a slice of a dataset, with its results, to a new zip file for a field laptop."""
    summary = pack(workspace, dataset, only, wording.parse_duration(last), user_path(path))
    hint = "Open it with 'cellwatch restore'. 'cellwatch merge' brings the work back."
    report([summary, hint], None, as_json=False)
