"""`cellwatch report`"""

from pathlib import Path

import click

from analytics.core import wording
from console.commands.common import with_dataset
from console.commands.output import report
from console.jobs.triage.handover import shift_report
from console.jobs.triage.rendering import FORMATS, SUFFIXES
from storage.kpis.datasets import Dataset
from storage.workspace import Workspace
from storage.workspace.disk import save_new_file


@click.command("report")
@click.argument("path", required=False, type=click.Path(path_type=Path))
@click.option("--format", "form", type=click.Choice(list(FORMATS)), help="Default: by the ending of PATH, else text.")
@click.option("--shift", default="8h", show_default=True, metavar="LENGTH", help="How far back the report looks.")
@with_dataset
def command(workspace: Workspace, dataset: Dataset, path: Path | None, form: str | None, shift: str) -> None:
    """Write the shift report, to a new file or to standard output: what is open, done and coming."""
    form = form or SUFFIXES.get(path.suffix.lower() if path else "", "text")
    text = FORMATS[form](shift_report(workspace, dataset, wording.parse_duration(shift), with_plots=form == "html"))
    report([f"Saved {save_new_file(path, text.encode())}" if path else text.rstrip()], None, as_json=False)
