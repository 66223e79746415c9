"""`cellwatch hotspots`"""

from typing import Any

import click

from analytics import wording
from console.commands.analyze import analysis_lines
from console.commands.common import json_option, with_dataset
from console.commands.output import labelled, progress_bar, report
from console.jobs.analyze import run_engine
from console.jobs.hotspots.report import short_list, statistics, track_record, why
from console.text import aligned
from storage.datasets import Dataset
from storage.hotspots import ranking
from storage.workspace import Workspace

MOST_PRINTED = 20


@click.command("hotspots")
@click.option(
    "--term",
    "terms",
    multiple=True,
    metavar="'WEIGHT: CONDITION'",
    help="A part of the score, such as '2: dl_prb_util_pct > 50'. Repeat it. Default: proposed from the KPIs.",
)
@click.option(
    "--hot-above",
    type=float,
    metavar="SCORE",
    help="A day is hot when its score, from 0 to 1, is above this. Default: the first week's worst eighth.",
)
@click.option("--horizon", metavar="DAYS", help="How far ahead, from 1d to 29d. Default: 7d, less on a short history.")
@click.option("--backtest", is_flag=True, help="Store a forecast for every past day too.")
@json_option
@with_dataset
def command(workspace: Workspace, dataset: Dataset, as_json: bool, **options: Any) -> None:
    """Rank the cells by their risk of being hot some days ahead."""
    with progress_bar() as progress:
        analysis = run_engine(workspace, dataset, "hotspots", options, progress)
    with workspace.reading() as session:
        ranked = ranking(session, dataset)
    lines = [*analysis_lines(analysis), labelled("Record", track_record(ranked))]
    lines += [labelled("", line) for line in statistics(ranked)]
    if listed := short_list(ranked):
        rows = ((row.cell, wording.percent(row.risk), row.state, why(row)) for row in listed[:MOST_PRINTED])
        lines += ["", *aligned(("Cell", "Risk", "Today", "Why"), rows)]
    if rest := len(listed[MOST_PRINTED:]):
        lines.append(f"... and {rest:,} more. --json lists every cell.")
    report(lines, {**vars(analysis), **vars(ranked)}, as_json)
