"""Views to step through: the dynamics of the hot spots, and the backtest of the models."""

from collections.abc import Iterator, Sequence
from functools import partial

from rich.text import Text
from textual.binding import Binding

from analytics.core import wording
from analytics.hotspots.config import AUTO, AVERAGE, BE, FRESH, LIGHTGBM, PERSIST
from analytics.hotspots.models.registry import MODELS
from console.engines.hotspots import sentences
from console.engines.hotspots.views.pictures import importance_map
from console.screens.options import all_models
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
        Binding("m", "all_models", "all models", tooltip="Compare auto with the paper's models", id="study.all_models"),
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
        self.host.run_job(["hotspots", f"--dataset={self.dataset.name}", "--keep", *all_models(self)])


def _dynamics(session: DatasetSession) -> Iterator[View]:
    for chart in read_dynamics(session):
        if len(chart.labels) > MOST_BARS:
            percents = [100 * share or None for share in chart.amounts]
            line = Line("", list(map(float, chart.labels)), percents, marker="█", filled=True)
            yield View(chart.title, Chart("% of those that were hot at all", [line], from_zero=True))
        else:
            title = f"{chart.title}. {chart.finding}." if chart.finding else chart.title
            form, full = ("{:.2f}", 1) if "Correlation" in chart.title else ("{:.0%}", 0)
            yield View(title, bar_drawing(chart.bars, form, full))


def _backtest(session: DatasetSession, target: str) -> Iterator[View]:
    ranked, weights, swept = read_ranking(session), read_importances(session), read_sweeps(session)
    for judged in (FRESH, BE) if target == BE else (target,):
        title = sentences.TARGET_TITLES[judged]
        yield _table_view(ranked, judged)
        curves = [
            _line(record.model, [(step + 1) / len(record.curve) for step in range(len(record.curve))], record.curve)
            for record in ranked.records
            if record.target == judged and record.enough and record.model in STYLES
        ]
        if curves:
            chart = Chart("Over all judged days", curves, from_zero=True, y_title="Precision", x_title="Recall")
            yield View(f"{title}: precision against recall", chart)
        for varied in ("horizon", "window"):
            if points := [point for point in swept if (point.target, point.varied) == (judged, varied)]:
                yield View(f"{title}: lift by {varied}, as of the last sweep", _sweep_chart(points, ranked.model))
    for model in dict.fromkeys(weight.model for weight in weights if weight.target == target):
        for field, by in (("variable", "KPI"), ("lag", "day")):
            shares = sentences.importance_by(weights, target, model, field)
            yield View(f"What {model} relies on: importance by {by}", bar_drawing(shares, "{:.0%}"))
        hourly = [weight for weight in weights if (weight.target, weight.model) == (target, model) and weight.hours]
        if any(weight.share for weight in hourly):
            yield View(f"What {model} relies on: importance by hour of the window", partial(importance_map, hourly))


def _table_view(ranked: Ranking, target: str) -> View:
    rows, legend = list(sentences.record_rows(ranked, target)), sentences.record_legend(ranked)
    table = Text("\n".join(["", *table_lines(sentences.RECORD_TITLES, rows), "", *legend]) if rows else "")
    note = sentences.model_note(ranked, target) if rows else sentences.track_record_text(ranked, target)
    return View(f"{sentences.TARGET_TITLES[target]}. {note}", lambda *_: table)


def _sweep_chart(points: Sequence[SweepPoint], leading: str) -> Chart:
    lines = [
        _line(model, [point.days for point in curve], [point.lift for point in curve])
        for model in STYLES
        if (curve := [point for point in points if point.model == model])
    ]
    ours = [point for point in points if point.model == leading] or [
        point for point in points if point.model == points[0].model
    ]
    band = Band("95%", [point.days for point in ours], [point.low for point in ours], [point.high for point in ours])
    ends = " and ".join(
        f"{point.lift:.1f} at {wording.count(point.days, 'day')}" for point in dict.fromkeys([ours[0], ours[-1]])
    )
    x_title = f"{points[0].varied.capitalize()} in days"
    return Chart(f"{ours[0].model}'s lift is {ends}", lines, band, from_zero=True, y_title="Lift", x_title=x_title)


def _line(model: str, x: Sequence[float], y: Sequence[float]) -> Line:
    colour, marker = STYLES[model]
    return Line(model, x, y, colour=colour, marker=marker)
