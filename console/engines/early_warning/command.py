"""`cellwatch warnings`"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from analytics.core import wording
from analytics.early_warning.config import CLASSIFIERS, INCIDENTS
from console.commands.analyze import analysis_lines
from console.commands.common import (
    chosen_dataset,
    dataset_option,
    json_option,
    keep_option,
    leaves_it_to_subcommand,
    model_option,
    scheduler_option,
    table_options,
    with_dataset,
    with_workspace,
)
from console.commands.output import json_fields, progress_bar, report
from console.engines.early_warning import sentences
from console.jobs.analyze import kept_options, run_engine
from console.text import aligned
from storage.dumps.options import ReadOptions
from storage.kpis.datasets import Dataset
from storage.results.early_warning import Board, warning_board
from storage.workspace import Workspace

MOST_ROWS = 10


@click.group("warnings", invoke_without_command=True)
@click.option(
    "--when",
    multiple=True,
    metavar="CONDITION",
    help="What to warn of: 'drop_pct > 2 [for 2h] [where attempts >= 50]', a class such as retainability, rule:4 or "
    "incidents:NAME. Repeat it. Default: one for each class.",
)
@click.option(
    "--horizon", "horizons", multiple=True, metavar="LENGTH",
    help="How far to look ahead, up to 7d. Repeat it. Default: 6h, or 3d on daily data.",
)  # fmt: skip
@click.option("--window", metavar="LENGTH", help="The length of a curve. Default: 1d, or 4w on daily data.")
@click.option("--step", metavar="LENGTH", help="The time between past issues. Default: the horizon.")
@click.option("--curve", "curves", multiple=True, metavar="KPI", help="Another KPI for the models to see. Repeat it.")
@click.option("--variance", type=float, metavar="SHARE", help="How much of it FPCA keeps. Default: 0.8.")
@model_option(CLASSIFIERS, "A classifier of the paper's, to run beside the baselines and auto. Repeat it.")
@click.option(
    "--budget", metavar="N/LENGTH", help="Warn about this often at most, such as 10/shift. Default: for the best F1."
)
@click.option("--area", metavar="ATTRIBUTE", help="Give each large area, such as a region, a model of its own.")
@click.option("--retrain", metavar="LENGTH", help="The time between trainings. Default: 7d, or 7w on daily data.")
@click.option("--backtest", is_flag=True, help="Store the warnings of every past issue time too, and judge them all.")
@click.option("--balanced", is_flag=True, help="Add the paper's table: balanced classes, split 80/20 at random.")
@click.option("--no-extras", is_flag=True, help="With --keep: drop --backtest, --balanced and --model.")
@keep_option
@scheduler_option
@json_option
@dataset_option
@with_workspace
def command(
    workspace: Workspace, dataset: str | None, keep: bool, no_extras: bool, as_json: bool, **options: Any
) -> None:
    """Give each cell's risk of a breach in the next hours."""
    if leaves_it_to_subcommand(options):
        return
    found = chosen_dataset(workspace, dataset)
    options = kept_options(workspace, found, "early_warning", options) if keep else options
    if no_extras:
        options |= {"backtest": False, "balanced": False, "models": ()}
    with progress_bar() as progress:
        analysis = run_engine(workspace, found, "early_warning", options, progress)
    with found.reading(workspace) as session:
        board = warning_board(session)
    report(
        [*analysis_lines(analysis), *_board_lines(board, found)],
        {**json_fields(analysis), **json_fields(board)},
        as_json,
    )


@command.command("import")
@click.argument("path", type=click.Path(path_type=Path, allow_dash=True))
@click.option("--name", help="What to call the list. Default: the file's name.")
@table_options
@with_dataset
def import_list(workspace: Workspace, dataset: Dataset, path: Path, name: str | None, **reading: Any) -> None:
    """Import a list of incidents (cell, start, end), so that more like them can be warned of."""
    from console.engines.early_warning.labels import import_incidents

    name = (name or path.name.partition(".")[0]).strip()
    said = import_incidents(workspace, dataset, path, name, ReadOptions(**reading))
    report([said, f"To warn of them: cellwatch warnings --when '{INCIDENTS}{name}'"], None, as_json=False)


def _board_lines(board: Board, dataset: Dataset) -> Iterator[str]:
    if alarms := [(warning, board.outlooks[warning.place]) for warning in board.warnings if warning.alarm]:
        yield ""
        yield from aligned(
            ("Warn", "Risk", "Within", "Expect", "Cell", "Of"),
            (
                (
                    sentences.kind(one),
                    wording.chance(one.risk),
                    wording.duration(outlook.horizon),
                    sentences.expected(one, outlook, dataset.period),
                    one.cell,
                    outlook.name,
                )
                for one, outlook in alarms[:MOST_ROWS]
            ),
        )
    if len(alarms) > MOST_ROWS:
        yield f"And {len(alarms) - MOST_ROWS:,} more: cellwatch export warnings"
    for outlook in board.outlooks:
        yield from (
            "",
            sentences.title(outlook),
            sentences.model_note(outlook),
            *sentences.record_lines(board, outlook),
        )
        if balanced := sentences.records_of(board, outlook, balanced=True):
            yield "The paper's test, on balanced classes. It flatters: breaches are far rarer than that."
            yield from sentences.confusion_lines(balanced)
