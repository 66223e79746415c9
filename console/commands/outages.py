"""`cellwatch outages`"""

import click

from console.commands.common import (
    chosen_dataset,
    dataset_option,
    json_option,
    print_remark,
    with_dataset,
    with_workspace,
)
from console.commands.output import report
from console.jobs import outages
from console.jobs.triage.checks import CheckState, checks_summary, read_checks
from console.text import table_lines
from storage.kpis.datasets import Dataset
from storage.results.analyses import analyses_of
from storage.results.rules.outages import latest_outages
from storage.workspace import Workspace


@click.group("outages", invoke_without_command=True)
@click.option("--planned", is_flag=True, help="List the switch-offs that save energy instead.")
@json_option
@dataset_option
@with_workspace
def command(workspace: Workspace, dataset: str | None, planned: bool, as_json: bool) -> None:
    """List the outages, the latest first, with their length and the traffic lost."""
    if click.get_current_context().invoked_subcommand:
        return
    chosen = chosen_dataset(workspace, dataset)
    with chosen.reading(workspace) as session:
        checks = read_checks(session, analyses_of(session))
        listed = latest_outages(session, planned=planned) if checks.last else []
    if checks.state is not CheckState.CHECKED:
        print_remark(checks_summary(checks, chosen))
    lines = (
        [*table_lines(outages.TITLES, (outages.outage_row(outage, chosen) for outage in listed)), ""] if listed else []
    )
    if checks.last:
        lines.append(outages.outages_summary(listed, chosen, planned=planned))
    report([*lines, *outages.schedule_lines(chosen)], listed, as_json)


@command.command()
@click.argument("name")
@click.option("--hours", required=True, metavar="FROM-UNTIL", help="On the dump's clock, such as 00:00-06:00.")
@click.option("--cell", "cells", multiple=True, metavar="NAME", help="Can be repeated. Default: all cells.")
@click.option("--site", "sites", multiple=True, metavar="NAME", help="All cells of a site. Can be repeated.")
@click.option("--day", "days", multiple=True, metavar="DAY", help="The day it starts, such as sat. Default: all.")
@with_dataset
def plan(workspace: Workspace, dataset: Dataset, name: str, hours: str, **lists: tuple[str, ...]) -> None:
    """Declare when cells are switched off to save energy, so that it is not an outage."""
    with dataset.writing(workspace) as session:
        message = outages.declare_schedule(session, name, hours, lists)
    report([message], None, as_json=False)


@command.command()
@click.argument("name")
@with_dataset
def unplan(workspace: Workspace, dataset: Dataset, name: str) -> None:
    """Remove a declared schedule."""
    with dataset.writing(workspace) as session:
        message = outages.remove_schedule(session, name)
    report([message], None, as_json=False)
