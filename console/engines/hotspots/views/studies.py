"""Pages to leaf through: the dynamics of the hot spots, and the backtest of the models."""

from collections.abc import Iterator, Sequence

from rich.text import Text
from textual.binding import Binding

from analytics.hotspots.config import AUTO, AVERAGE, LIGHTGBM, PERSIST
from console.engines.hotspots.sentences import (
    RECORD_TITLES,
    importance_by,
    model_note,
    record_of,
    record_rows,
    track_record,
)
from console.screens.paged import Leaf, LeafPage
from console.text import aligned
from console.widgets.chart import Band, Chart, Line
from console.widgets.drawing import bars
from storage.kpis.datasets import DatasetSession
from storage.results.hotspots import Ranking, Swept, dynamics, importances, ranking, sweeps

MOST_BARS = 20
STYLES = {AUTO: ("cyan", None), AVERAGE: ("gray", "·"), LIGHTGBM: ("green", "+"), PERSIST: ("magenta", "p")}
OTHER_MARKERS = {"tree": "t", "rf-r": "r", "rf-f1": "1", "rf-f2": "2"}


class StudyPage(LeafPage):
    NAME = "hotspots"
    EMPTY = "No cell has been hot."
    BINDINGS = [
        Binding("s", "sweep", "by horizon", tooltip="Judge the models at each horizon and window", id="study.sweep"),
        Binding("m", "all_models", "all models", tooltip="Run the paper's tree and forests too", id="study.all_models"),
    ]

    def __init__(self, target: str | None) -> None:
        """The backtest of a target, or with none, the dynamics."""
        super().__init__()
        self._target = target

    def leaves(self, session: DatasetSession) -> Iterator[Leaf]:
        return _backtest(session, self._target) if self._target else _dynamics(session)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return (action not in ("sweep", "all_models") or self._target is not None) and super().check_action(
            action, parameters
        )

    def action_sweep(self) -> None:
        self.host.run_job(
            ["hotspots", f"--dataset={self.dataset.name}", "sweep"],
            lambda _: self.say("The curves are on the next pages."),
        )

    def action_all_models(self) -> None:
        self.host.run_job(["hotspots", f"--dataset={self.dataset.name}", "--keep", "--model=all"])


def _dynamics(session: DatasetSession) -> Iterator[Leaf]:
    for one in dynamics(session):
        if len(one.labels) > MOST_BARS:
            shares = Line(
                "",
                list(map(float, one.labels)),
                [100 * share or None for share in one.amounts],
                marker="█",
                filled=True,
            )
            yield Leaf(one.title, Chart("% of those that were hot at all", [shares], from_zero=True))
        else:
            yield Leaf(
                one.title,
                bars(
                    dict(zip(one.labels, one.amounts, strict=True)),
                    "{:.2f}" if "Correlation" in one.title else "{:.0%}",
                ),
            )


def _backtest(session: DatasetSession, target: str) -> Iterator[Leaf]:
    ranked, weights, swept = ranking(session), importances(session), sweeps(session)
    rows = list(record_rows(ranked, target))
    table = Text("\n".join(["", *aligned(RECORD_TITLES, rows), "", *_key(ranked, target)]) if rows else "")
    yield Leaf(
        f"To {target} hot. {model_note(ranked, target) if rows else track_record(ranked, target)}", lambda *_: table
    )
    curves = [
        _line(one.model, [(step + 1) / len(one.curve) for step in range(len(one.curve))], one.curve)
        for one in ranked.records
        if one.target == target and one.enough and one.model in (*STYLES, *OTHER_MARKERS)
    ]
    if curves:
        yield Leaf("Precision against recall, over all judged days", Chart("Precision", curves, from_zero=True))
    for varied in ("horizon", "window"):
        if own := [one for one in swept if (one.target, one.varied) == (target, varied)]:
            yield Leaf(f"Lift over Random, by {varied} in days, as last swept", _sweep_chart(own))
    for model in dict.fromkeys(one.model for one in weights if one.target == target):
        for field, title in (("variable", "KPI"), ("lag", "day")):
            yield Leaf(
                f"What {model} goes by: importance by {title}",
                bars(importance_by(weights, target, model, field), "{:.0%}"),
            )


def _key(ranked: Ranking, target: str) -> list[str]:
    record = record_of(ranked, target, AUTO)
    return [
        "Precision is the mean daily average precision; ranges are 95% intervals.",
        f"Lift is over Random. Top is how many of each day's first {record.top if record else ''} came true.",
        "A KS p under 0.05 says that the later days went otherwise than the earlier.",
    ]


def _sweep_chart(rows: Sequence[Swept]) -> Chart:
    by_model = {model: [one for one in rows if one.model == model] for model in (*STYLES, *OTHER_MARKERS)}
    lines = [
        _line(model, [one.days for one in own], [one.lift for one in own]) for model, own in by_model.items() if own
    ]
    auto = by_model[AUTO]
    return Chart(
        "Lift",
        lines,
        Band("95%", [one.days for one in auto], [one.low for one in auto], [one.high for one in auto]),
        from_zero=True,
    )


def _line(model: str, x: Sequence[float], y: Sequence[float]) -> Line:
    return Line(model, x, y, *STYLES.get(model, ("yellow", OTHER_MARKERS.get(model))))
