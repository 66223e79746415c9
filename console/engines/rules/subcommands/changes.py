"""The commands about standing changes."""

import click

from analytics.core import wording
from analytics.core.errors import AnalysisError
from console.commands.common import json_option, with_dataset
from console.commands.output import report
from console.engines.rules.alerts import accept_changes, undo_accepting
from console.text import table_lines
from storage.kpis.datasets import Dataset
from storage.results.rules.changes import open_changes
from storage.workspace import Workspace


@click.command("changes")
@json_option
@with_dataset
def list_changes(workspace: Workspace, dataset: Dataset, as_json: bool) -> None:
    """List the KPIs that have stepped to a new level and stayed there."""
    with dataset.reading(workspace) as session:
        changes = open_changes(session)
    rows = [
        (
            change.cell,
            change.kpi,
            wording.moment(change.since, dataset.period),
            wording.number(change.before),
            wording.number(change.now),
        )
        for change in changes
    ]
    lines = table_lines(("Where", "KPI", "Since", "Before", "Now"), rows) if rows else ["No standing change is open."]
    report(lines, changes, as_json)


@click.command("accept")
@click.argument("names", metavar="[WHERE]...", nargs=-1)
@click.option("--kpi", metavar="KPI", help="Accept only the changes of this KPI.")
@click.option("--all", "everywhere", is_flag=True, help="Accept the changes of every cell and area.")
@click.option("--undo", is_flag=True, help="Take back what you accepted last.")
@with_dataset
def accept(
    workspace: Workspace, dataset: Dataset, names: tuple[str, ...], kpi: str | None, everywhere: bool, undo: bool
) -> None:
    """Accept standing changes as the new normal. WHERE is a cell or an area, as 'rules changes' lists it."""
    if bool(names) + everywhere + undo != 1:
        raise click.UsageError("Name the cells or areas, or give one of --all and --undo.")
    with dataset.writing(workspace) as session:
        if undo:
            message = undo_accepting(session)
        else:
            of_kpi = [change for change in open_changes(session) if kpi in (None, change.kpi)]
            if missing := set(names) - {change.cell for change in of_kpi}:
                raise AnalysisError(f"'{min(missing)}' has no such change. 'cellwatch rules changes' lists them.")
            if not of_kpi:
                raise AnalysisError("No such change is open. 'cellwatch rules changes' lists them.")
            message = accept_changes(session, [change for change in of_kpi if everywhere or change.cell in names])
    report([message], None, as_json=False)
