"""Pages to leaf through: how each condition's warnings have turned out."""

import textwrap
from collections.abc import Iterator, Sequence

from rich.text import Text
from textual.binding import Binding

from console.engines.early_warning import sentences
from console.screens.paged import Leaf, LeafPage
from storage.kpis.datasets import DatasetSession
from storage.results.early_warning import warning_board


class BacktestPage(LeafPage):
    NAME = "early_warning"
    BINDINGS = [
        Binding(
            "a",
            "run('--backtest')",
            "all history",
            tooltip="Judge every past day, not only the last week",
            id="backtest.run_backtest",
        ),
        Binding(
            "m",
            "run('--model=all')",
            "all models",
            tooltip="Run the paper's classifiers too",
            id="backtest.run_model_all",
        ),
        Binding(
            "p",
            "run('--balanced')",
            "paper's test",
            tooltip="Add the paper's table, on balanced classes",
            id="backtest.run_balanced",
        ),
        Binding(
            "x",
            "run('--no-extras')",
            "Go back to the quick run, without these three",
            show=False,
            id="backtest.run_no_extras",
        ),
    ]

    def __init__(self, first: int) -> None:
        """It opens on the condition in this place."""
        super().__init__()
        self._first = first

    def leaves(self, session: DatasetSession) -> Iterator[Leaf]:
        board = warning_board(session)
        first = list(dict.fromkeys(one.condition for one in board.outlooks))[self._first :][:1]
        for outlook in sorted(board.outlooks, key=lambda one: one.condition not in first):
            title = sentences.title(outlook)
            yield _leaf(
                title,
                sentences.model_note(outlook),
                "",
                *sentences.record_lines(board, outlook),
                "",
                sentences.RECORD_KEY,
            )
            if records := sentences.records_of(board, outlook):
                calibration = ["Whether auto's risks are true to their word:", *sentences.calibration_lines(records[0])]
                yield _leaf(title, "", *sentences.confusion_lines(records), "", *calibration)
            if balanced := sentences.records_of(board, outlook, balanced=True):
                note = "The paper's test: balanced classes, split 80/20 at random. It flatters, as breaches are rare."
                yield _leaf(title, note, "", *sentences.confusion_lines(balanced))

    def action_run(self, flag: str) -> None:
        self.host.run_job(["warnings", f"--dataset={self.dataset.name}", "--keep", flag])


def _leaf(title: str, *lines: str) -> Leaf:
    def wrapped(width: int) -> Sequence[str]:
        return [line if "  " in line else textwrap.fill(line, max(width, 1)) for line in lines]

    return Leaf(title, lambda width, _: Text("\n".join(wrapped(width))))
