"""`cellwatch status`"""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime

import click

from analytics import wording
from analytics.triage.alert import Severity
from console.commands.common import dataset_option, given_first, json_option, with_workspace
from console.commands.output import labelled, report
from console.jobs.engines import ENGINES
from console.jobs.status import Status, describe, read_status
from storage.analyses import State
from storage.workspace import Workspace


@click.command("status")
@dataset_option
@json_option
@with_workspace
def command(workspace: Workspace, dataset: str | None, as_json: bool) -> None:
    """Say what is loaded, how fresh it is and what is open."""
    status = read_status(workspace, dataset or given_first("dataset"))
    severities = Counter(alert.severity for alert in status.alerts)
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
            yield labelled(title, stale + skipped + analysis.headline)
        else:
            yield labelled(title, "Not analyzed yet: run 'cellwatch analyze'.")
    counts = ", ".join(f"{amount} {name}" for name, amount in open_alerts.items() if amount)
    yield labelled("Alerts", f"{len(status.alerts)} open: {counts}" if counts else "None open")
