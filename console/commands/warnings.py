"""`cellwatch warnings`"""

from collections.abc import Iterator

import click

from analytics import wording
from console.commands.analyze import analysis_lines
from console.commands.common import json_option, with_dataset
from console.commands.output import progress_bar, report
from console.jobs.analyze import run_engine
from console.jobs.early_warning.words import kind, record_lines, standing
from console.text import aligned
from storage.datasets import Dataset
from storage.early_warning import Board, warning_board
from storage.workspace import Workspace

MOST_ROWS = 10


@click.command("warnings")
@click.option(
    "--when",
    multiple=True,
    metavar="CONDITION",
    help="What to warn of, such as 'dl_prb_util_pct > 50'. Repeat it for several. Default: chosen from the KPIs.",
)
@click.option("--horizon", metavar="LENGTH", help="How far to look ahead, up to 7d. Default: 6h.")
@click.option("--backtest", is_flag=True, help="Also store the warnings of every past issue time, for export.")
@json_option
@with_dataset
def command(
    workspace: Workspace, dataset: Dataset, when: tuple[str, ...], horizon: str | None, backtest: bool, as_json: bool
) -> None:
    """Give each cell's risk of a breach in the next hours."""
    options = {"when": when, "horizon": horizon, "backtest": backtest}
    with progress_bar() as progress:
        analysis = run_engine(workspace, dataset, "early_warning", options, progress)
    with workspace.reading() as session:
        board = warning_board(session, dataset)
    report([*analysis_lines(analysis), *_board_lines(board)], {**vars(analysis), **vars(board)}, as_json)


def _board_lines(board: Board) -> Iterator[str]:
    if alarms := [warning for warning in board.warnings if warning.alarm]:
        yield ""
        yield from aligned(
            ("Warn", "Risk", "Cell", "Of", "State"),
            [(kind(w), wording.percent(w.risk), w.cell, w.condition, standing(w)) for w in alarms[:MOST_ROWS]],
        )
    if len(alarms) > MOST_ROWS:
        yield f"And {len(alarms) - MOST_ROWS:,} more: cellwatch export warnings"
    for condition in board.conditions:
        yield ""
        yield from record_lines(board, condition)
