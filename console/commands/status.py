"""`cellwatch status`"""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime

import click

from analytics import wording
from analytics.errors import AnalysisError
from analytics.triage.alert import Severity
from console.commands.common import dataset_option, given_first, json_option, with_workspace
from console.commands.output import labelled, report
from console.jobs.engines import ENGINES
from console.jobs.status import Status, describe, read_status
from storage.analyses import State
from storage.errors import StorageError
from storage.workspace import Workspace

CHECK_STATES = ("OK", "WARNING", "CRITICAL", "UNKNOWN")


@click.command("status")
@click.option(
    "--check", is_flag=True, help="One line and a monitoring plugin's status: 0 OK, 1 warning, 2 critical, 3 unknown."
)
@dataset_option
@json_option
@with_workspace
def command(workspace: Workspace, dataset: str | None, check: bool, as_json: bool) -> None:
    """Say what is loaded, how fresh it is and what is open."""
    if check:
        code, text = _check(workspace, dataset or given_first("dataset"))
        report([f"CELLWATCH {CHECK_STATES[code]} - {text}"], None, as_json=False)
        raise SystemExit(code)
    status = read_status(workspace, dataset or given_first("dataset"))
    severities = Counter(incident.lead.severity for incident in status.queue.incidents)
    open_alerts = {severity.name.lower(): severities[severity] for severity in Severity}
    facts = {
        "workspace": str(workspace.folder),
        "dataset": status.dataset and status.dataset.name,
        "datasets": [
            {
                "name": one.name,
                "simulated": one.simulated,
                "period_seconds": one.period,
                "cells": one.cell_count,
                "kpis": list(one.kpis),
                "first": one.first,
                "last": one.last,
            }
            for one in status.datasets
        ],
        "analyses": [{**vars(one), "stale": status.is_stale(one.engine)} for one in status.analyses.values()],
        "open_alerts": open_alerts,
    }
    report([labelled("Workspace", str(workspace.folder)), *_lines(status, open_alerts)], facts, as_json)


def _lines(status: Status, open_alerts: dict[str, int]) -> Iterator[str]:
    if status.dataset is None:
        yield "Nothing is loaded yet. Start with 'cellwatch load FILE', or look around with 'cellwatch demo'."
        return
    age = datetime.now() - status.dataset.end
    freshness = f" ({wording.duration(age)} ago)" if age > wording.MINUTE else ""
    yield labelled("Dataset", f"{status.dataset.name}: {describe(status.dataset)}{freshness}")
    for other in status.datasets:
        if other != status.dataset:
            yield labelled("Also here", f"{other.name}: {describe(other)}")
    for engine, title in ENGINES.items():
        if analysis := status.analyses.get(engine):
            skipped = "Not run. " if analysis.state is State.NOT_APPLICABLE else ""
            stale = "(The data has changed since: run 'cellwatch analyze'.) " if status.is_stale(engine) else ""
            stale = f"(Stale. {analysis.failure}) " if analysis.failure else stale
            yield labelled(title, stale + skipped + analysis.headline)
        else:
            yield labelled(title, "Not analyzed yet: run 'cellwatch analyze'.")
    counts = ", ".join(f"{amount} {name}" for name, amount in open_alerts.items() if amount)
    yield labelled("Incidents", f"{len(status.queue.incidents)} open: {counts}" if counts else "None open")
    if status.failing_actions:
        yield labelled("Actions", f"{status.failing_actions} cannot be sent: see 'cellwatch rules outbox'.")


def _check(workspace: Workspace, dataset: str | None) -> tuple[int, str]:
    """Of the named dataset, else of all that have been analyzed. Only what nobody has acknowledged counts."""
    try:
        status = read_status(workspace, dataset)
        others = [] if dataset else [read_status(workspace, one.name) for one in status.datasets[1:]]
    except (AnalysisError, StorageError) as error:
        return 3, " ".join(str(error).split())
    if not (analyzed := [one for one in (status, *others) if one.analyses]):
        return 3, "nothing has been analyzed"
    waiting = [one for each in analyzed for one in each.queue.incidents if not each.queue.is_acknowledged(one)]
    waiting.sort(key=lambda one: one.lead.severity)
    counts = Counter(one.lead.severity for one in waiting)
    analyses = [one for each in analyzed for one in each.analyses.values()]
    troubles = [f"{ENGINES[one.engine]} failed" for one in analyses if one.why_failed]
    troubles += [f"{status.failing_actions} actions unsent"] * bool(status.failing_actions)
    code = 2 if counts[Severity.CRITICAL] or counts[Severity.MAJOR] else 1 if counts[Severity.MINOR] or troubles else 0
    worst = f", the worst {waiting[0].where}: {waiting[0].lead.text}" if waiting else ""
    text = "; ".join([*troubles, f"{len(waiting)} unacknowledged{worst}"]).replace("|", "/")
    return code, f"{text} | {' '.join(f'{severity.name.lower()}={counts[severity]}' for severity in Severity)}"
