"""`cellwatch load`"""

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from analytics.core import wording
from console.commands.common import json_option, parent_option, scheduler_option, table_options, with_workspace
from console.commands.output import labelled, progress_bar, report
from console.text import table_lines
from storage.workspace import Workspace

if TYPE_CHECKING:
    from storage.ingest.report import LoadReport

NAME_WIDTH = 30


@click.command("load")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=click.Path(path_type=Path, allow_dash=True))
@click.option("--dry-run", is_flag=True, help="Only report how the files would be read.")
@click.option("--dataset", metavar="NAME", help="The dataset to add to or start. Default: the one that the dump fits.")
@click.option("--time", metavar="COLUMN", multiple=True, help="The time column, or none. Repeat it for date and hour.")
@click.option("--cell", metavar="COLUMN", multiple=True, help="The column of cells. Repeat it to join several.")
@click.option("--kpi", metavar="COLUMN", help="In a long table, the column that names the KPI.")
@click.option("--cell-name", metavar="NAME", help="The cell that a table with no column of cells is about.")
@click.option("--kpi-name", metavar="NAME", help="The KPI in a table with dates across the top.")
@table_options
@click.option("--year", type=click.IntRange(1970, 2099), metavar="YEAR", help="The first row's year, if dates lack it.")
@click.option("--stamp", type=click.Choice(["start", "end"]), help="Which end of its period a time marks.")
@click.option("--period", metavar="LENGTH", help="The length of a period, such as 15min, 1d or month.")
@click.option(
    "--duplicates",
    type=click.Choice(["first", "last", "sum", "mean"]),
    help="What to keep of several rows for one cell and period that disagree.",
)
@click.option("--only-cells", is_flag=True, help="Leave out ports, relations and other objects.")
@scheduler_option
@json_option
@with_workspace
def command(workspace: Workspace, as_json: bool, **options: Any) -> None:
    """Load KPI dumps as the vendor wrote them.

    A PATH is a file, an archive, a folder, a pattern such as 'pm/*.xml.gz', or - for standard input. The options are
    for files that can be read in several ways, and are remembered for later files of the same layout.
    """
    from console.jobs.loading import report_paragraphs

    loaded = load_with_options(workspace, **options)
    main = loaded.datasets[0]
    lines = [labelled(*paragraph) for paragraph in report_paragraphs(loaded)]
    report([*lines, *_first_rows(main.kpis, main.first_rows)], loaded, as_json)


def load_with_options(
    workspace: Workspace, paths: tuple[Path, ...], dataset: str | None, dry_run: bool = False, **options: Any
) -> "LoadReport":
    """Load with the options of `cellwatch load`, and show the progress."""
    from console.jobs.loading import load
    from storage.dumps.clock.periods import NAMED_PERIODS
    from storage.dumps.options import ReadOptions
    from storage.ingest.load import LoadRequest

    if text := options["period"]:
        options["period"] = int((NAMED_PERIODS.get(text) or wording.parse_duration(text)).total_seconds())
    request = LoadRequest(paths, ReadOptions(**options), dataset or parent_option("dataset"), dry_run=dry_run)
    with progress_bar() as progress:
        return load(workspace, request, progress)


def _first_rows(kpis: Sequence[str], rows: Sequence[Sequence[object]]) -> Iterator[str]:
    """The rows of a preview side by side, so that long names and many KPIs fit."""

    def text(value: object) -> str:
        if isinstance(value, datetime):
            return f"{value:%Y-%m-%d %H:%M}"
        return f"{value:.10g}" if isinstance(value, float) else str(value or "-")

    titles = ["time", "cell", *(name if len(name) <= NAME_WIDTH else "..." + name[3 - NAME_WIDTH :] for name in kpis)]
    if rows:
        header, *lines = zip(titles, *(map(text, row) for row in rows), strict=False)
        yield from ["", *table_lines(header, lines)]
