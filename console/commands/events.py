"""`cellwatch events`"""

from pathlib import Path
from typing import Any

import click

from analytics.core import wording
from analytics.core.errors import unknown_name
from console.commands.common import (
    chosen_dataset,
    dataset_option,
    defers_to_subcommand,
    json_option,
    table_options,
    with_dataset,
    with_workspace,
)
from console.commands.output import report
from console.jobs.events import import_events, length_text
from console.text import table_lines
from storage.dumps.options import ReadOptions
from storage.kpis.datasets import Dataset
from storage.results.events import KINDS, event_lists, events_at, remove_list
from storage.workspace import Workspace

MOST_PRINTED = 50
path_argument = click.argument("path", type=click.Path(path_type=Path, allow_dash=True))
name_option = click.option("--name", help="The list to add them to. Default: the file's name.")


def list_name(path: Path, name: str | None) -> str:
    """The name that was given, or else the file's."""
    return (name or path.name.partition(".")[0]).strip()


@click.group("events", invoke_without_command=True)
@click.option("--at", metavar="NAME", help="Only those of this cell or site.")
@json_option
@dataset_option
@with_workspace
def command(workspace: Workspace, dataset: str | None, at: str | None, as_json: bool) -> None:
    """List the latest alarms, changes and tickets that were imported."""
    if defers_to_subcommand({"at": at}):
        return
    with chosen_dataset(workspace, dataset).reading(workspace) as session:
        events, lists = events_at(session, [at] if at else None), event_lists(session)
    rows = [
        (wording.moment(event.start, wording.MINUTE, year=True), length_text(event), event.cell, event.kind, event.text)
        for event in events[:MOST_PRINTED]
    ]
    lines = table_lines(("Start", "For", "Where", "Kind", "What"), rows) if rows else ["None."]
    lines += ["And more: cellwatch export events"] if events[MOST_PRINTED:] else []
    lines.append(f"Lists: {', '.join(lists)}." if lists else "Add some with: cellwatch events import FILE")
    report(lines, events, as_json)


@command.command("import")
@path_argument
@name_option
@click.option("--kind", type=click.Choice(KINDS), help="What they all are. Default: as the file suggests.")
@table_options
@with_dataset
def import_file(
    workspace: Workspace, dataset: Dataset, path: Path, name: str | None, kind: str | None, **reading: Any
) -> None:
    """Import an alarm list, a change log or tickets, by cell or by site."""
    message = import_events(workspace, dataset, path, list_name(path, name), ReadOptions(**reading), kind)
    report([message], None, as_json=False)


@command.command()
@click.argument("name")
@with_dataset
def remove(workspace: Workspace, dataset: Dataset, name: str) -> None:
    """Remove an imported list, such as one that was misread."""
    with dataset.writing(workspace) as session:
        if name not in (lists := event_lists(session)):
            raise unknown_name("list of events", name, lists)
        remove_list(session, name)
    report([f"The list '{name}' is removed."], None, as_json=False)
