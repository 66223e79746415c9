"""`cellwatch analyze`"""

import gc
from collections.abc import Iterator, Sequence

import click

from console.commands.common import json_option, scheduler_option, with_dataset
from console.commands.output import labelled, progress_bar, report
from console.engines.registry import ENGINES
from console.jobs.actions.delivery import deliver, delivery_lines
from console.jobs.analyze import analyze
from console.jobs.kpis import kpis_of, left_out_text
from console.jobs.status import describe_dataset
from storage.kpis.datasets import Dataset
from storage.results.analyses import Analysis, AnalysisState
from storage.workspace import Workspace


@click.command("analyze")
@click.option("--from-scratch", is_flag=True, help="Forget the options given to single analyses, and redo all four.")
@click.option("--afresh", is_flag=True, hidden=True)  # the released name of --from-scratch
@scheduler_option
@json_option
@with_dataset
def command(workspace: Workspace, dataset: Dataset, from_scratch: bool, afresh: bool, as_json: bool) -> None:
    """Bring all four analyses and the alerts up to date."""
    gc.set_threshold(1_000_000)  # its objects are mostly modules, and searching those for cycles only takes time
    with progress_bar() as progress:
        analyses = analyze(workspace, dataset, progress, from_scratch=from_scratch or afresh)
    lines = [
        labelled("Analyzed", describe_dataset(dataset)),
        *(line for run in analyses for line in analysis_lines(run)),
    ]
    if left_out := left_out_text(kpis_of(dataset).values(), 3):
        lines.append(labelled("Left out", left_out))
    lines += (labelled("Actions", line) for line in delivery_lines(deliver(workspace)))
    report(lines, analyses, as_json)
    raise_if_failed(analyses)


def raise_if_failed(analyses: Sequence[Analysis]) -> None:
    """End the command with an error that names each analysis that failed, if any did."""
    if failed := [f"{ENGINES[run.engine].title}: {run.why_failed}" for run in analyses if run.why_failed]:
        raise click.ClickException("\n".join(failed))


def analysis_lines(analysis: Analysis) -> Iterator[str]:
    """What an engine found and what it chose, as every command reports it."""
    skipped = "Not run. " if analysis.state is AnalysisState.NOT_APPLICABLE else ""
    stale = "Stale, from the last good run: " if analysis.failure else ""
    yield labelled(ENGINES[analysis.engine].title, skipped + stale + analysis.headline)
    if analysis.chose:
        yield labelled("", analysis.chose)
