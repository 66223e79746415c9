"""Views to step through: the dynamics of the hot spots, and the backtest of the models."""

from collections.abc import Iterator, Sequence

from rich.text import Text
from textual.binding import Binding

from analytics.hotspots.config import AUTO, AVERAGE, LIGHTGBM, PERSIST
from analytics.hotspots.models.registry import MODELS
from console.engines.hotspots import sentences
from console.screens.paged import MultiViewPage, View
from console.text import table_lines
from console.widgets.chart import Band, Chart, Line
from console.widgets.drawing import bar_drawing
from storage.kpis.datasets import DatasetSession
from storage.results.hotspots import Ranking, SweepPoint, read_dynamics, read_importances, read_ranking, read_sweeps

MOST_BARS = 20
STYLES = {AUTO: ("cyan", None), AVERAGE: ("gray", "·"), LIGHTGBM: ("green", "+"), PERSIST: ("magenta", "p")}
STYLES |= {name: ("yellow", model.marker) for name, model in MODELS.items() if name not in STYLES}
"""The colour and marker of each model that is plotted."""


class StudyPage(MultiViewPage):
    """The backtest of a target, or with no target, the dynamics."""

    NAME = "hotspots"
    EMPTY = "No cell has been hot."
    BINDINGS = [
        Binding("s", "sweep", "by horizon", tooltip="Judge the models at each horizon and window", id="study.sweep"),
        Binding("m", "all_models", "all models", tooltip="Run the paper's tree and forests too", id="study.all_models"),
    ]

    def __init__(self, target: str | None) -> None:
        super().__init__()
        self._target = target

    def views(self, session: DatasetSession) -> Iterator[View]:
        return _backtest(session, self._target) if self._target else _dynamics(session)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        applies = self._target is not None or action not in ("sweep", "all_models")
        return applies and super().check_action(action, parameters)

    def action_sweep(self) -> None:
        command = ["hotspots", f"--dataset={self.dataset.name}", "sweep"]
        self.host.run_job(command, lambda _: self.say("The curves are on the next pages."))

    def action_all_models(self) -> None:
        self.host.run_job(["hotspots", f"--dataset={self.dataset.name}", "--keep", "--model=all"])


def _dynamics(session: DatasetSession) -> Iterator[View]:
    for chart in read_dynamics(session):
        if len(chart.labels) > MOST_BARS:
            percents = [100 * share or None for share in chart.amounts]
            line = Line("", list(map(float, chart.labels)), percents, marker="█", filled=True)
            yield View(chart.title, Chart("% of those that were hot at all", [line], from_zero=True))
        else:
            yield View(chart.title, bar_drawing(chart.bars, "{:.2f}" if "Correlation" in chart.title else "{:.0%}"))


def _backtest(session: DatasetSession, target: str) -> Iterator[View]:
    ranked, weights, swept = read_ranking(session), read_importances(session), read_sweeps(session)
    rows = list(sentences.record_rows(ranked, target))
    table = Text(
        "\n".join(["", *table_lines(sentences.RECORD_TITLES, rows), "", *_legend(ranked, target)]) if rows else ""
    )
    note = sentences.model_note(ranked, target) if rows else sentences.track_record_text(ranked, target)
    yield View(f"To {target} hot. {note}", lambda *_: table)
    curves = [
        _line(record.model, [(step + 1) / len(record.curve) for step in range(len(record.curve))], record.curve)
        for record in ranked.records
        if record.target == target and record.enough and record.model in STYLES
    ]
    if curves:
        yield View("Precision against recall, over all judged days", Chart("Precision", curves, from_zero=True))
    for varied in ("horizon", "window"):
        if points := [point for point in swept if (point.target, point.varied) == (target, varied)]:
            yield View(f"Lift over Random, by {varied} in days, from the last sweep", _sweep_chart(points))
    for model in dict.fromkeys(weight.model for weight in weights if weight.target == target):
        for field, title in (("variable", "KPI"), ("lag", "day")):
            shares = sentences.importance_by(weights, target, model, field)
            yield View(f"What {model} relies on: importance by {title}", bar_drawing(shares, "{:.0%}"))


def _legend(ranked: Ranking, target: str) -> list[str]:
    record = sentences.record_of(ranked, target, AUTO)
    return [
        "Precision is the mean daily average precision; ranges are 95% intervals.",
        f"Lift is over Random. Top is how many of each day's first {record.top if record else ''} came true.",
        "A KS p under 0.05 means that precision differs between earlier and later days.",
    ]


def _sweep_chart(points: Sequence[SweepPoint]) -> Chart:
    lines = [
        _line(model, [point.days for point in curve], [point.lift for point in curve])
        for model in STYLES
        if (curve := [point for point in points if point.model == model])
    ]
    auto = [point for point in points if point.model == AUTO]
    band = Band("95%", [point.days for point in auto], [point.low for point in auto], [point.high for point in auto])
    return Chart("Lift", lines, band, from_zero=True)


def _line(model: str, x: Sequence[float], y: Sequence[float]) -> Line:
    colour, marker = STYLES[model]
    return Line(model, x, y, colour=colour, marker=marker)
