"""`cellwatch drift`"""

import click

from analytics.drift.strategies import STRATEGIES
from console.commands.analyze import analysis_lines
from console.commands.common import json_option, with_dataset
from console.commands.output import progress_bar, report
from console.jobs.analyze import run_engine
from console.jobs.drift_words import statistics
from storage.datasets import Dataset
from storage.drift import drift_results
from storage.workspace import Workspace


@click.command("drift")
@click.option("--kpi", metavar="KPI", help="What to forecast. Default: the traffic.")
@click.option(
    "--horizon", metavar="DAYS", help="How far ahead, from 1d to 180d. Default: 28d, less on a short history."
)
@click.option("--strategy", type=click.Choice(list(STRATEGIES)), help="The forecast to watch. Default: auto.")
@json_option
@with_dataset
def command(workspace: Workspace, dataset: Dataset, as_json: bool, **options: str | None) -> None:
    """Replay a daily forecast over the history, and look for drift."""
    with progress_bar() as progress:
        analysis = run_engine(workspace, dataset, "drift", options, progress)
    with workspace.reading() as session:
        results = drift_results(session, dataset)
    facts = {**vars(analysis), "run": results.run, "records": results.records, "events": results.events}
    report([*analysis_lines(analysis), "", *statistics(results)], facts, as_json)
