"""`cellwatch cells`"""

from dataclasses import replace
from typing import Any

import click

from analytics.core import wording
from analytics.core.errors import unknown_name
from console.commands.common import (
    chosen_dataset,
    dataset_option,
    defers_to_subcommand,
    json_option,
    with_dataset,
    with_workspace,
)
from console.commands.output import report
from console.jobs.cells import changes, views
from console.jobs.cells.columns import figures_of
from console.text import table_lines
from storage.kpis.datasets import Dataset
from storage.kpis.rankings import RANKS
from storage.workspace import Workspace


@click.group("cells", invoke_without_command=True)
@click.option("--kpi", metavar="KPI", help="Default: a drop rate, else an access rate, else the traffic.")
@click.option("--over", metavar="LENGTH", help="The span up to the data's end. Default: 1d, or 7d on daily data.")
@click.option("--from", "from_date", metavar="DATE", help="The span's first day, such as 2025-03-14.")
@click.option("--to", "to_date", metavar="DATE", help="Its last day, which is included. Default: the data's last.")
@click.option(
    "--rank",
    type=click.Choice(RANKS),
    help="By the value (the default), the failures, the days in breach, or the part in the week's change.",
)
@click.option(
    "--where", metavar="CONDITION", help="Only the rows that meet this. A total counts as its mean per period."
)
@click.option("--column", "columns", metavar="KPI", multiple=True, help="Show this KPI too. Can be repeated.")
@click.option("--within", metavar="AREA", multiple=True, help="Only its cells, as in region=North. Can be repeated.")
@click.option("--by", metavar="GROUP", help="Rank sites, regions or another grouping instead.")
@click.option("--busy-hour", is_flag=True, help="Take each day's hour of most traffic.")
@click.option("--floor", type=float, metavar="AMOUNT", help="Minimum mean traffic, or attempts for a rate.")
@click.option("--group", metavar="NAME", help="Only the cells of a saved group.")
@click.option("--filter", metavar="TEXT", help="Only the names, sites and regions that contain this.")
@click.option("--view", metavar="NAME", help="Start from a saved view.")
@click.option("--save", metavar="NAME", help="Save these options as a view.")
@click.option("--top", default=20, show_default=True, type=click.IntRange(1), metavar="N", help="How many to list.")
@json_option
@dataset_option
@with_workspace
def command(
    workspace: Workspace,
    dataset: str | None,
    view: str | None,
    save: str | None,
    top: int,
    as_json: bool,
    **options: Any,
) -> None:
    """List the worst cells by any KPI, with the change from the week before."""
    if defers_to_subcommand(options):
        return
    data = chosen_dataset(workspace, dataset)
    with workspace.reading() as session:
        saved = views.saved_views(session)
    if view and view not in saved:
        raise unknown_name("view", view, saved)
    chosen = replace(saved.get(view or "", views.View()), **{name: value for name, value in options.items() if value})
    if options["over"] and options["from_date"]:
        raise click.UsageError("Give --over or --from, not both.")
    rows = views.rank_cells(workspace, data, chosen)
    listed = (rows.filtered(chosen.filter.split()) if chosen.filter.strip() else rows)[:top]
    figures = [figure for figure in figures_of(chosen, data) if figure.needed]
    table = ((row.name, row.location, *(figure.text(row) for figure in figures)) for row in listed)
    header = (chosen.by.capitalize(), "Where", *(figure.title for figure in figures))
    lines = [chosen.title(data), *(table_lines(header, table) if listed else ["No row meets that."])]
    if save:
        with workspace.writing() as session:
            lines.append(views.save_view(session, save, chosen))
    report(lines, listed, as_json)


@command.command()
@click.argument("name")
@click.argument("cells", metavar="[CELL]...", nargs=-1)
@with_dataset
def group(workspace: Workspace, dataset: Dataset, name: str, cells: tuple[str, ...]) -> None:
    """Save a group of cells, or with none, remove it."""
    with dataset.writing(workspace) as session:
        message = views.save_group(session, name, cells)
    report([message], None, as_json=False)


@command.command()
@click.argument("cells", metavar="CELL...", nargs=-1, required=True)
@click.option("--at", required=True, metavar="WHEN", help="When the change was made, such as '2025-03-20 01:00'.")
@click.option("--over", default="7d", show_default=True, metavar="LENGTH", help="The longest span to compare.")
@json_option
@with_dataset
def change(workspace: Workspace, dataset: Dataset, cells: tuple[str, ...], at: str, over: str, as_json: bool) -> None:
    """Compare every KPI before and after a change to these cells, against the unchanged ones."""
    when = wording.parse_moment(at, dataset.last, past=True)
    comparison = changes.compare(workspace, dataset, cells, when, wording.parse_duration(over))
    report(changes.comparison_lines(comparison, dataset), comparison, as_json)
