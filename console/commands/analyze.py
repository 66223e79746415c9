"""`cellwatch analyze`"""

from collections.abc import Iterator, Sequence

import click

from console.commands.common import json_option, scheduler_option, with_dataset
from console.commands.output import labelled, progress_bar, report
from console.engines.registry import ENGINES
from console.engines.rules.actions.delivery import deliver, delivery_lines
from console.jobs.analyze import analyze
from console.jobs.status import describe
from storage.kpis.datasets import Dataset
from storage.results.analyses import Analysis, State
from storage.workspace import Workspace


@click.command("analyze")
@click.option("--afresh", is_flag=True, help="Forget the options given to single analyses, and redo all four.")
@scheduler_option
@json_option
@with_dataset
def command(workspace: Workspace, dataset: Dataset, afresh: bool, as_json: bool) -> None:
    """Bring all four analyses and the alerts up to date."""
    with progress_bar() as progress:
        analyses = analyze(workspace, dataset, progress, afresh=afresh)
    lines = [labelled("Analyzed", describe(dataset)), *(line for one in analyses for line in analysis_lines(one))]
    lines += (labelled("Actions", line) for line in delivery_lines(deliver(workspace)))
    report(lines, analyses, as_json)
    refuse_if_failed(analyses)


def refuse_if_failed(analyses: Sequence[Analysis]) -> None:
    failed = [f"{ENGINES[one.engine].title}: {one.why_failed}" for one in analyses if one.why_failed]
    if failed:
        raise click.ClickException("\n".join(failed))


def analysis_lines(analysis: Analysis) -> Iterator[str]:
    """What an engine found and what it chose, as every command reports it."""
    skipped = "Not run. " if analysis.state is State.NOT_APPLICABLE else ""
    skipped += "Stale, from the last good run: " * bool(analysis.failure)
    yield labelled(ENGINES[analysis.engine].title, skipped + analysis.headline)
    if analysis.chose:
        yield labelled("", analysis.chose)
