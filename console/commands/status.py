"""`cellwatch status`"""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime

import click

from analytics.core import wording
from analytics.triage.alert import Severity
from console.commands.common import dataset_option, json_option, parent_option, with_workspace
from console.commands.output import json_fields, labelled, report
from console.engines.registry import ENGINES
from console.jobs import monitoring
from console.jobs.status import Status, describe_dataset, read_status
from console.jobs.triage.checks import checks_summary, empty_queue_text
from storage.kpis.datasets import Dataset
from storage.results.analyses import AnalysisState
from storage.workspace import Workspace


@click.command("status")
@click.option("--check", is_flag=True, help="Act as a monitoring plugin: exit 0 OK, 1 warning, 2 critical, 3 unknown.")
@dataset_option
@json_option
@with_workspace
def command(workspace: Workspace, dataset: str | None, check: bool, as_json: bool) -> None:
    """Say what is loaded, how fresh it is and what is open."""
    if check:
        result = monitoring.check(workspace, dataset or parent_option("dataset"))
        report([result.line], None, as_json=False)
        raise SystemExit(result.state.value)
    status = read_status(workspace, dataset or parent_option("dataset"))
    severities = Counter(incident.lead.severity for incident in status.queue.incidents)
    open_alerts = {severity.name.lower(): severities[severity] for severity in Severity}
    facts = {
        "workspace": str(workspace.folder),
        "dataset": status.dataset and status.dataset.name,
        "datasets": [_dataset_facts(loaded) for loaded in status.datasets],
        "analyses": [{**json_fields(run), "stale": status.is_stale(run.engine)} for run in status.analyses.values()],
        "open_alerts": open_alerts,
        "hidden_incidents": len(status.queue.hidden),
        "checks": status.checks,
    }
    report([labelled("Workspace", str(workspace.folder)), *_lines(status, open_alerts)], facts, as_json)


def _dataset_facts(dataset: Dataset) -> dict[str, object]:
    return {
        "name": dataset.name,
        "simulated": dataset.simulated,
        "period_seconds": dataset.period,
        "cells": dataset.cell_count,
        "kpis": list(dataset.kpis),
        "first": dataset.first,
        "last": dataset.last,
    }


def _lines(status: Status, open_alerts: dict[str, int]) -> Iterator[str]:
    if status.dataset is None or status.checks is None:
        yield "Nothing is loaded yet. Start with 'cellwatch FILE', or look around with 'cellwatch demo'."
        return
    age = datetime.now() - status.dataset.end
    freshness = f" ({wording.duration(age)} ago)" if age > wording.MINUTE else ""
    yield labelled("Dataset", f"{status.dataset.name}: {describe_dataset(status.dataset)}{freshness}")
    for other in status.datasets:
        if other != status.dataset:
            yield labelled("Also here", f"{other.name}: {describe_dataset(other)}")
    for engine in ENGINES:
        title = ENGINES[engine].title
        if analysis := status.analyses.get(engine):
            skipped = "Not run. " if analysis.state is AnalysisState.NOT_APPLICABLE else ""
            stale = "(The data has changed since: run 'cellwatch analyze'.) " if status.is_stale(engine) else ""
            stale = f"(Stale. {analysis.failure}) " if analysis.failure else stale
            yield labelled(title, stale + skipped + analysis.headline)
        else:
            yield labelled(title, "Not analyzed yet: run 'cellwatch analyze'.")
    counts = ", ".join(f"{amount} {name}" for name, amount in open_alerts.items() if amount)
    hidden = f" Hidden: {len(status.queue.hidden):,}." if status.queue.hidden else ""
    yield labelled("Checks", checks_summary(status.checks, status.dataset))
    opened = f"{len(status.queue.incidents)} open: {counts}."
    yield labelled("Incidents", (opened if counts else empty_queue_text(status.checks, status.queue)) + hidden)
    if status.failing_actions:
        yield labelled("Actions", f"{status.failing_actions} cannot be sent: see 'cellwatch rules outbox'.")
