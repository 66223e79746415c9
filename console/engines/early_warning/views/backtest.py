"""The backtest's pages: how each condition's warnings have turned out."""

import textwrap
from collections.abc import Iterator, Sequence
from statistics import fmean

from rich.text import Text
from textual.binding import Binding

from analytics.core import wording
from analytics.early_warning.config import AUTO, CLASSIFIERS, WEEK_RATE
from console.engines.early_warning import sentences
from console.screens.options import all_models
from console.screens.paged import MultiViewPage, View
from console.widgets.chart import Band, Chart, Line
from storage.kpis.datasets import DatasetSession
from storage.results.early_warning import (
    StoredOutlook,
    SweptWindow,
    TypicalWindow,
    swept_windows,
    typical_windows,
    warning_results,
)

MOST_MODELS_BESIDE_LEGEND = 4
STYLES = {AUTO: ("cyan", None), WEEK_RATE: ("gray", "·"), **{name: ("yellow", name[0]) for name in CLASSIFIERS}}


class BacktestPage(MultiViewPage):
    """Each outlook's track record, calibration, typical curves and sweep, starting with one condition's."""

    NAME = "early_warning"
    BINDINGS = [
        Binding("a", "run('--backtest')", "all history", tooltip="Judge every past day", id="backtest.run_backtest"),
        Binding(
            "m",
            "all_models",
            "all models",
            tooltip="Compare auto with the paper's models",
            id="backtest.run_model_all",
        ),
        Binding("p", "run('--balanced')", "paper's test", tooltip="Add the balanced test", id="backtest.run_balanced"),
        Binding("s", "sweep", "windows", tooltip="Judge windows of several lengths", id="backtest.sweep"),
        Binding("x", "run('--no-extras')", "Drop these three, to run quickly", show=False, id="backtest.run_no_extras"),
    ]

    def __init__(self, condition_index: int) -> None:
        super().__init__()
        self._condition_index = condition_index

    def views(self, session: DatasetSession) -> Iterator[View]:
        results, curves, swept = warning_results(session), typical_windows(session), swept_windows(session)
        first = results.conditions[self._condition_index : self._condition_index + 1]
        for outlook in sorted(results.outlooks, key=lambda outlook: outlook.condition not in first):
            title, table = sentences.title(outlook), sentences.track_record_lines(results, outlook)
            lines, records = [sentences.model_note(outlook), "", *table], results.track_records_of(outlook)
            if len(records) > MOST_MODELS_BESIDE_LEGEND:
                yield from (_text_view(title, lines), _text_view(title, ["", sentences.TRACK_RECORD_LEGEND]))
            else:
                yield _text_view(title, [*lines, "", sentences.TRACK_RECORD_LEGEND])
            if records:
                chosen = next((record for record in records if record.model == outlook.model), records[0])
                calibration = [f"How often {chosen.model}'s risks came true:", *sentences.calibration_lines(chosen)]
                yield _text_view(title, ["", *sentences.confusion_lines(records), "", *calibration])
            if balanced := results.track_records_of(outlook, balanced=True):
                yield _text_view(title, [sentences.BALANCED_NOTE, "", *sentences.confusion_lines(balanced)])
            if typical := [window for window in curves if window.place == outlook.place]:
                yield View(title, _curves_chart(outlook, *typical))
            if points := [
                point for point in swept if (point.condition, point.horizon) == (outlook.condition, outlook.horizon)
            ]:
                yield View(title, _sweep_chart(outlook, points))

    def action_run(self, *flags: str) -> None:
        self.host.run_job(["warnings", f"--dataset={self.dataset.name}", "--keep", *flags])

    def action_all_models(self) -> None:
        self.action_run(*all_models(self))

    def action_sweep(self) -> None:
        command = ["warnings", f"--dataset={self.dataset.name}", "sweep"]
        self.host.run_job(command, lambda _: self.say("The curves are on each condition's last page."))


def _curves_chart(outlook: StoredOutlook, before_onsets: TypicalWindow, otherwise: TypicalWindow) -> Chart:
    unit, name = (wording.HOUR, "Hours") if outlook.window < 4 * wording.DAY else (wording.DAY, "Days")
    periods = len(otherwise.middle)
    xs = [(step + 1 - periods) * (outlook.window / unit) / periods for step in range(periods)]
    onset, normal = (wording.number(fmean(window.middle)) for window in (before_onsets, otherwise))
    lines = [
        Line(f"before {wording.count(before_onsets.windows, 'onset')}", xs, before_onsets.middle, "red", "o"),
        Line("no onset", xs, otherwise.middle),
    ]
    return Chart(
        f"Before an onset it typically averaged {onset}, and otherwise {normal}",
        lines,
        Band("middle half", xs, otherwise.low, otherwise.high),
        y_title=outlook.kpi,
        x_title=f"{name} before the warning, in cells that had been clear",
    )


def _sweep_chart(outlook: StoredOutlook, points: Sequence[SweptWindow]) -> Chart:
    windows, lines = sorted({point.window for point in points}), []
    for model, (colour, marker) in STYLES.items():
        if curve := [point for point in points if point.model == model]:
            xs = [float(windows.index(point.window)) for point in curve]
            label = sentences.MODEL_TITLES.get(model, model)
            lines.append(Line(label, xs, [point.average_precision for point in curve], colour, marker))
    figures = [point.average_precision or 0 for point in points if point.model == outlook.model] or [0]
    return Chart(
        f"The window's length moves {outlook.model}'s precision between {min(figures):.2f} and {max(figures):.2f}",
        lines,
        x_labels={float(index): wording.duration(window) for index, window in enumerate(windows)},
        from_zero=True,
        y_title="Average precision",
        x_title="Window, as of the last sweep",
    )


def _text_view(title: str, lines: list[str]) -> View:
    def draw(width: int, _: int) -> Text:
        """Sentences wrap. The rows of a table, which have double spaces, do not."""
        return Text("\n".join(line if "  " in line else textwrap.fill(line, max(width, 1)) for line in lines))

    return View(title, draw)
