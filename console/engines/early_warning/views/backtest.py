"""The backtest's pages: how each condition's warnings have turned out."""

import textwrap
from collections.abc import Iterator

from rich.text import Text
from textual.binding import Binding

from console.engines.early_warning import sentences
from console.screens.paged import MultiViewPage, View
from storage.kpis.datasets import DatasetSession
from storage.results.early_warning import warning_results


class BacktestPage(MultiViewPage):
    """Each outlook's track record, confusion matrix and calibration, starting with one condition's."""

    NAME = "early_warning"
    BINDINGS = [
        Binding("a", "run('--backtest')", "all history", tooltip="Judge every past day", id="backtest.run_backtest"),
        Binding("m", "run('--model=all')", "all models", tooltip="Add the paper's models", id="backtest.run_model_all"),
        Binding("p", "run('--balanced')", "paper's test", tooltip="Add the balanced test", id="backtest.run_balanced"),
        Binding("x", "run('--no-extras')", "Drop these three, to run quickly", show=False, id="backtest.run_no_extras"),
    ]

    def __init__(self, condition_index: int) -> None:
        super().__init__()
        self._condition_index = condition_index

    def views(self, session: DatasetSession) -> Iterator[View]:
        results = warning_results(session)
        first = results.conditions[self._condition_index : self._condition_index + 1]
        for outlook in sorted(results.outlooks, key=lambda outlook: outlook.condition not in first):
            title, table = sentences.title(outlook), sentences.track_record_lines(results, outlook)
            yield _text_view(title, [sentences.model_note(outlook), "", *table, "", sentences.TRACK_RECORD_LEGEND])
            if records := results.track_records_of(outlook):
                calibration = ["How often auto's risks came true:", *sentences.calibration_lines(records[0])]
                yield _text_view(title, ["", *sentences.confusion_lines(records), "", *calibration])
            if balanced := results.track_records_of(outlook, balanced=True):
                yield _text_view(title, [sentences.BALANCED_NOTE, "", *sentences.confusion_lines(balanced)])

    def action_run(self, flag: str) -> None:
        self.host.run_job(["warnings", f"--dataset={self.dataset.name}", "--keep", flag])


def _text_view(title: str, lines: list[str]) -> View:
    def draw(width: int, _: int) -> Text:
        """Sentences wrap. The rows of a table, which have double spaces, do not."""
        return Text("\n".join(line if "  " in line else textwrap.fill(line, max(width, 1)) for line in lines))

    return View(title, draw)
