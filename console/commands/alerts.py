"""`cellwatch alerts`"""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

from analytics.triage.alert import Severity
from console.commands.common import (
    chosen_dataset,
    dataset_option,
    json_option,
    print_remark,
    with_dataset,
    with_workspace,
)
from console.commands.output import report
from console.jobs.events import events_of
from console.jobs.triage import handling
from console.jobs.triage.checks import CheckState, checks_summary, empty_queue_text, read_checks
from console.jobs.triage.handling import alerts_with_ids, handle
from console.jobs.triage.queue import SCOPES, Queue, StoredIncident, read_queue, read_queue_to_show
from console.jobs.triage.sentences import alert_text, history_lines, silence_text, when_text
from console.text import table_lines
from storage.kpis.datasets import Dataset, DatasetSession
from storage.results.analyses import analyses_of
from storage.results.audit import ACKNOWLEDGE, ASSIGN, CLOSE, NOTE, REOPEN
from storage.workspace import Workspace

ids_argument = click.argument("ids", metavar="ID...", type=int, nargs=-1, required=True)
scope_argument = click.argument("scope", type=click.Choice(SCOPES))
targets_argument = click.argument("targets", metavar="[NAME]...", nargs=-1)
reason_option = click.option("--reason", required=True, help="Why, so that the next shift knows.")


@click.group("alerts", invoke_without_command=True)
@click.option("--hidden", is_flag=True, help="List the silenced, closed and whitelisted incidents instead.")
@json_option
@dataset_option
@with_workspace
def command(workspace: Workspace, dataset: str | None, hidden: bool, as_json: bool) -> None:
    """List the open incidents, the worst first. An incident's id stands for all its alerts."""
    if not click.get_current_context().invoked_subcommand:
        list_incidents(workspace, chosen_dataset(workspace, dataset), hidden=hidden, as_json=as_json)


def list_incidents(workspace: Workspace, dataset: Dataset, *, hidden: bool, as_json: bool) -> None:
    """Print the open or the hidden incidents, and what was checked."""
    with dataset.reading(workspace) as session:
        queue, checks = read_queue_to_show(session), read_checks(session, analyses_of(session))
        incidents = queue.hidden if hidden else queue.incidents
        events = events_of(session, incidents) if as_json else {}
    rows = (
        (
            str(incident.id),
            Severity(incident.lead.severity).name.lower(),
            incident.where,
            when_text(incident.lead, dataset),
            queue.why_hidden(incident) if hidden else queue.owner_label(incident),
            alert_text(incident.lead) + (f" (+{len(incident.alerts) - 1})" if len(incident.alerts) > 1 else ""),
        )
        for incident in incidents
    )
    titles = ("Id", "Severity", "Where", "When", "Why" if hidden else "Owner", "What")
    lines = [*table_lines(titles, rows), ""] if incidents else ["None." if hidden else empty_queue_text(checks, queue)]
    if queue.hidden and not hidden:
        lines.append(f"Hidden: {len(queue.hidden):,}. 'cellwatch alerts --hidden' lists them.")
    lines.append(checks_summary(checks, dataset))
    if as_json and checks.state is not CheckState.CHECKED:  # the JSON is a list, with no field for this
        print_remark(checks_summary(checks, dataset))
    report(
        lines, [_facts(queue, incident) | {"events": events.get(incident.id, [])} for incident in incidents], as_json
    )


def _facts(queue: Queue, incident: StoredIncident) -> dict[str, Any]:
    return {
        "id": incident.id,
        "severity": Severity(incident.lead.severity).name.lower(),
        "where": incident.where,
        "traffic": incident.traffic,
        "acknowledged": queue.is_acknowledged(incident),
        "assignee": queue.assignee(incident) or None,
        "history": list(history_lines(queue, incident)),
        "alerts": incident.alerts,
    }


def _change(workspace: Workspace, dataset: Dataset, change: Callable[[DatasetSession], str]) -> None:
    with dataset.writing(workspace) as session:
        confirmation = change(session)
    report([confirmation], None, as_json=False)


def _add_subcommand(name: str, kind: str, text_option: Callable[[Any], Any], help: str) -> None:
    @command.command(name, help=help)
    @ids_argument
    @text_option
    @with_dataset
    def run(workspace: Workspace, dataset: Dataset, ids: tuple[int, ...], text: str) -> None:
        _change(workspace, dataset, lambda session: handle(session, alerts_with_ids(session, ids), kind, text))


_note = click.option("--note", "text", default="", help="A note to go with it.")
_assignee = click.option("--to", "text", required=True, help="A name, or '' for nobody.")
_add_subcommand("ack", ACKNOWLEDGE, _note, "Acknowledge incidents, until they return or worsen.")
_add_subcommand("close", CLOSE, _note, "Take incidents out of the queue, until they return or worsen.")
_add_subcommand("reopen", REOPEN, _note, "Cancel an acknowledgement or a closing, whoever made it.")
_add_subcommand("note", NOTE, click.option("--text", required=True, help="The note."), "Leave a note on incidents.")
_add_subcommand("assign", ASSIGN, _assignee, "Assign incidents to somebody.")


@command.command()
@scope_argument
@targets_argument
@click.option("--until", required=True, metavar="WHEN", help="A length or a time: 8h, 06:00 or '2025-03-20 06:00'.")
@reason_option
@with_dataset
def silence(workspace: Workspace, dataset: Dataset, **options: Any) -> None:
    """Hide the alerts of cells, sites or rules, and hold back their actions, from now until a time."""
    _change(workspace, dataset, partial(handling.silence, **options))


@command.command()
@scope_argument
@targets_argument
@click.option("--from", "starts", required=True, metavar="WHEN", help="On the dump's clock, like '2025-03-20 01:00'.")
@click.option("--until", required=True, metavar="WHEN", help="A length or a time.")
@reason_option
@with_dataset
def maintenance(workspace: Workspace, dataset: Dataset, **options: Any) -> None:
    """Plan a window in which faults are expected. A fault that outlasts it appears in the queue again."""
    _change(workspace, dataset, partial(handling.silence, **options))


@command.command()
@json_option
@with_dataset
def silences(workspace: Workspace, dataset: Dataset, as_json: bool) -> None:
    """List the silences and maintenance windows."""
    with dataset.reading(workspace) as session:
        in_force = read_queue(session).silences
    report([f"{silence.uid}  {silence_text(silence)}" for silence in in_force] or ["None."], in_force, as_json)


@command.command()
@click.argument("uids", metavar="ID...", nargs=-1, required=True)
@with_dataset
def lift(workspace: Workspace, dataset: Dataset, uids: tuple[str, ...]) -> None:
    """End silences or maintenance windows early."""
    _change(workspace, dataset, partial(handling.lift, uids=uids))


@command.command()
@with_dataset
def undo(workspace: Workspace, dataset: Dataset) -> None:
    """Undo your last step."""
    _change(workspace, dataset, handling.undo)
