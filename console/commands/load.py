"""`cellwatch load`"""

from collections.abc import Iterator
from pathlib import Path

import click

from analytics import wording
from console.commands.common import given_first, json_option, with_workspace
from console.commands.output import labelled, progress_bar, report
from storage.dumps.options import ReadOptions
from storage.loading import LoadReport, load
from storage.workspace import Workspace


@click.command("load")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--dataset", metavar="NAME", help="The dataset to add to or start. Default: the one that the dump fits.")
@click.option("--time", metavar="COLUMN", help="The column of times, if it is not found.")
@click.option("--cell", metavar="COLUMN", help="The column of cells, if it is not found.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="How to read 03/04/2025.")
@json_option
@with_workspace
def command(
    workspace: Workspace, paths: tuple[Path, ...], dataset: str | None, as_json: bool, **options: str | None
) -> None:
    """Load KPI dumps: CSV, gzipped or not, with a row per cell and period and a column per KPI."""
    with progress_bar() as progress:
        loaded = load(
            workspace, paths, ReadOptions(**options), dataset=dataset or given_first("dataset"), progress=progress
        )
    report((line for one in loaded for line in _lines(one)), loaded, as_json)


def _lines(loaded: LoadReport) -> Iterator[str]:
    first, last = (wording.moment(time, loaded.period, year=True) for time in (loaded.first, loaded.last))
    yield labelled(
        "Loaded", f"{wording.count(loaded.rows, 'row')} of {Path(loaded.source).name} into the dataset {loaded.dataset}"
    )
    yield labelled("Time", f"{first} to {last}, {wording.rhythm(loaded.period)}, from '{loaded.time_column}'")
    yield labelled("Cells", f"{loaded.cells:,}, from '{loaded.cell_column}'")
    if loaded.groupings:
        yield labelled("Groups", ", ".join(loaded.groupings.values()))
    yield labelled("KPIs", f"{len(loaded.kpis)}: {', '.join(loaded.kpis)}")
