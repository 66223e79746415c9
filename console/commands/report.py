"""`cellwatch report`"""

from pathlib import Path

import click

from analytics.core import wording
from console.commands.common import with_dataset
from console.commands.output import report
from console.jobs.triage.rendering import FORMATS, SUFFIXES, WORKBOOK, report_file
from storage.kpis.datasets import Dataset
from storage.workspace import Workspace
from storage.workspace.disk import save_new_file


@click.command("report")
@click.argument("path", required=False, type=click.Path(path_type=Path))
@click.option(
    "--format", "form", type=click.Choice([*FORMATS, WORKBOOK]), help="Default: by the ending of PATH, else text."
)
@click.option("--shift", default="8h", show_default=True, metavar="LENGTH", help="How far back the report looks.")
@with_dataset
def command(workspace: Workspace, dataset: Dataset, path: Path | None, form: str | None, shift: str) -> None:
    """Write the shift report, to a new file or to standard output: what is open, done and coming.

    A PATH that ends in .xlsx gets the daily workbook of KPIs instead.
    """
    path = None if str(path) == "-" else path
    form = form or SUFFIXES.get(path.suffix.lower() if path else "", "text")
    if form == WORKBOOK and not path:
        raise click.UsageError("A workbook needs a file, as in: cellwatch report day.xlsx")
    content = report_file(workspace, dataset, wording.parse_duration(shift), form)
    report([f"Saved {save_new_file(path, content)}" if path else content.decode().rstrip()], None, as_json=False)
