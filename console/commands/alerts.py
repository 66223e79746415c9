"""`cellwatch alerts`"""

from collections.abc import Callable
from typing import Any

import click

from analytics.triage.alert import Severity
from console.commands.common import chosen_dataset, dataset_option, json_option, tell, with_dataset, with_workspace
from console.commands.output import report
from console.jobs.triage import handling
from console.jobs.triage.checks import CheckState, empty_queue_text, read_checks, summary
from console.jobs.triage.queue import SCOPES, Item, Queue, read_queue, silence_text, standing_lines, told, when_text
from console.text import aligned
from storage.kpis.datasets import Dataset, DatasetSession
from storage.results.analyses import analyses_of
from storage.results.audit import ACKNOWLEDGE, ASSIGN, CLOSE, NOTE, REOPEN
from storage.workspace import Workspace

ids_argument = click.argument("ids", metavar="ID...", type=int, nargs=-1, required=True)
scope_argument = click.argument("scope", type=click.Choice(SCOPES))
targets_argument = click.argument("targets", metavar="[NAME]...", nargs=-1)
reason_option = click.option("--reason", required=True, help="For the next shift.")


@click.group("alerts", invoke_without_command=True)
@click.option("--hidden", is_flag=True, help="List the silenced, closed and whitelisted ones instead.")
@json_option
@dataset_option
@with_workspace
def command(workspace: Workspace, dataset: str | None, hidden: bool, as_json: bool) -> None:
    """List the open incidents, the worst first. An incident's id stands for all its alerts."""
    if click.get_current_context().invoked_subcommand:
        return
    list_incidents(workspace, chosen_dataset(workspace, dataset), hidden=hidden, as_json=as_json)


def list_incidents(workspace: Workspace, dataset: Dataset, *, hidden: bool, as_json: bool) -> None:
    with dataset.reading(workspace) as session:
        queue, checks = read_queue(session), read_checks(session, analyses_of(session))
    incidents = queue.hidden if hidden else queue.incidents
    rows = (
        (
            str(one.id),
            Severity(one.lead.severity).name.lower(),
            one.where,
            when_text(one.lead, dataset),
            queue.why_hidden(one) if hidden else queue.on_it(one),
            told(one.lead) + f" (+{len(one.alerts) - 1})" * (len(one.alerts) > 1),
        )
        for one in incidents
    )
    titles = ("Id", "Severity", "Where", "When", "Why" if hidden else "On it", "What")
    lines = [*aligned(titles, rows), ""] if incidents else ["None." if hidden else empty_queue_text(checks, queue)]
    if queue.hidden and not hidden:
        lines.append(f"Hidden: {len(queue.hidden):,}. 'cellwatch alerts --hidden' lists them.")
    lines.append(summary(checks, dataset))
    if as_json and checks.state is not CheckState.CHECKED:  # a list has no place for it
        tell(summary(checks, dataset))
    report(lines, [_facts(queue, one) for one in incidents], as_json)


def _facts(queue: Queue, incident: Item) -> dict[str, Any]:
    return {
        "id": incident.id,
        "severity": Severity(incident.lead.severity).name.lower(),
        "where": incident.where,
        "traffic": incident.traffic,
        "acknowledged": queue.is_acknowledged(incident),
        "assignee": queue.assignee(incident) or None,
        "history": list(standing_lines(queue, incident)),
        "alerts": incident.alerts,
    }


def _change(workspace: Workspace, dataset: Dataset, change: Callable[[DatasetSession], str]) -> None:
    with dataset.writing(workspace) as session:
        said = change(session)
    report([said], None, as_json=False)


def _add_deed(name: str, kind: str, help: str, text_option: Callable[[Any], Any]) -> None:
    @command.command(name, help=help)
    @ids_argument
    @text_option
    @with_dataset
    def run(workspace: Workspace, dataset: Dataset, ids: tuple[int, ...], text: str) -> None:
        _change(
            workspace, dataset, lambda session: handling.act(session, handling.alerts_named(session, ids), kind, text)
        )


_remark = click.option("--note", "text", default="", help="A remark to go with it.")
_add_deed("ack", ACKNOWLEDGE, "Say that somebody is on it. That holds until it returns or worsens.", _remark)
_add_deed("close", CLOSE, "Take it out of the queue, until it returns or worsens.", _remark)
_add_deed("reopen", REOPEN, "Take back an acknowledgement or a closing, whoever made it.", _remark)
_add_deed("note", NOTE, "Leave a note.", click.option("--text", required=True, help="The note."))
_add_deed(
    "assign",
    ASSIGN,
    "Hand it to somebody.",
    click.option("--to", "text", required=True, help="A name, or '' for nobody."),
)


@command.command()
@scope_argument
@targets_argument
@click.option(
    "--until", required=True, metavar="WHEN", help="A length or a time, such as 8h, 06:00 or '2025-03-20 06:00'."
)
@reason_option
@with_dataset
def silence(
    workspace: Workspace, dataset: Dataset, scope: str, targets: tuple[str, ...], until: str, reason: str
) -> None:
    """Hide the alerts of cells, sites or rules, and hold back their actions, from now until a time."""
    _change(workspace, dataset, lambda session: handling.silence(session, scope, targets, until, reason))


@command.command()
@scope_argument
@targets_argument
@click.option(
    "--from", "starts", required=True, metavar="WHEN", help="On the dump's clock, such as '2025-03-20 01:00'."
)
@click.option("--until", required=True, metavar="WHEN", help="A length or a time.")
@reason_option
@with_dataset
def maintenance(
    workspace: Workspace, dataset: Dataset, scope: str, targets: tuple[str, ...], starts: str, until: str, reason: str
) -> None:
    """Plan a window in which faults are expected. One that outlasts it shows again."""
    _change(
        workspace,
        dataset,
        lambda session: handling.silence(session, scope, targets, until, reason, starts),
    )


@command.command()
@json_option
@with_dataset
def silences(workspace: Workspace, dataset: Dataset, as_json: bool) -> None:
    """List the silences and maintenance windows."""
    with dataset.reading(workspace) as session:
        found = read_queue(session).silences
    report([f"{one.uid}  {silence_text(one)}" for one in found] or ["None."], found, as_json)


@command.command()
@click.argument("uids", metavar="ID...", nargs=-1, required=True)
@with_dataset
def lift(workspace: Workspace, dataset: Dataset, uids: tuple[str, ...]) -> None:
    """End silences or maintenance windows early."""
    _change(workspace, dataset, lambda session: handling.lift(session, uids))


@command.command()
@with_dataset
def undo(workspace: Workspace, dataset: Dataset) -> None:
    """Take back your last step."""
    _change(workspace, dataset, lambda session: handling.undo(session))
