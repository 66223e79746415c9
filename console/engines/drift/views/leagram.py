"""The LEAgram: signed error by time and by bin of a feature, before and after mitigation."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding

from analytics.core import wording
from console.screens.page import Page, Target
from console.widgets.drawing import Drawing, time_axis
from storage.kpis.datasets import DatasetSession
from storage.results.drift.maps import View, leagram, usual_error
from storage.results.drift.results import DriftResults

LABEL_WIDTH, SHORT_HISTORY_DAYS = 7, 70
BIN_COUNTS = (40, 20, 10, 8, 5, 4, 2, 1)
DAYS_EACH = (1, 2, 3, 7, 14, 28, 56)
STEPS = (0.5, 1.5, 4)
"""The multiples of the median day's NRMSE at which each mark begins."""
OVER, UNDER = (("+", "yellow"), ("*", "red"), ("#", "bold red")), (("-", "cyan"), ("=", "blue"), ("V", "bold blue"))


@dataclass(frozen=True)
class Leagram:
    """The mean signed errors by side, bin and column, ready to draw."""

    view: View
    first: datetime
    days_each: int
    columns: int
    errors: Mapping[tuple[str, int, int], float]
    usual: float

    def draw(self, width: int, height: int) -> Text:
        run, feature = self.view.run, self.view.group.features[0]
        feature += f", in {run.area}" if run.area else ""
        titles = {"before": f"Error of {run.strategy} by {feature}"}
        if run.mitigation_caption:
            titles = {"before": f"Before mitigation, by {feature}", "after": f"After: {run.mitigation_caption}"}
            if all(error == self.errors.get(("before", *key[1:])) for key, error in self.errors.items()):
                titles = {"before": f"By {feature}. No mitigation has come due in these days."}
        bins = sorted({bin for _, bin, _ in self.errors}, reverse=True)
        lines = []
        for side, title in titles.items():
            lines.append(Text(title, "bold"))
            for bin in bins:
                marks = (self._mark(self.errors.get((side, bin, column))) for column in range(self.columns))
                label = wording.number(self.view.bounds(bin)[0])[: LABEL_WIDTH - 1]
                lines.append(Text.assemble(f"{label} ".rjust(LABEL_WIDTH), *marks))
        end = self.first + self.columns * self.days_each * wording.DAY
        lines.append(Text(f"{self.first.year} ".rjust(LABEL_WIDTH) + time_axis(self.first, end, self.columns)))
        levels = ", ".join(f"{step * self.usual:.2g}" for step in STEPS)
        legend = Text.assemble("High ", *OVER, "  low ", *UNDER, f"  by {levels} of range. 1 mark: {self.days_each} d")
        return Text("\n").join([*lines, legend])

    def _mark(self, error: float | None) -> str | tuple[str, str]:
        if error is None:
            return " "
        level = sum(abs(error) > step * self.usual for step in STEPS)
        return (OVER if error > 0 else UNDER)[level - 1] if level else (".", "dim")


class LeagramPage(Page):
    """The LEAgram, which can be panned and zoomed in time."""

    NAME = "drift"
    BINDINGS = [
        Binding("left,left_square_bracket", "pan(-1)", "earlier", id="leagram.pan_back"),
        Binding("right,right_square_bracket", "pan(1)", "later", id="leagram.pan"),
        Binding("plus,equals_sign", "zoom(-1)", "zoom in", tooltip="Show less time", id="leagram.zoom_back"),
        Binding("minus", "zoom(1)", "out", tooltip="Show more time", id="leagram.zoom"),
        Binding("f", "next_feature", "feature", tooltip="Bin by the next group of features", id="leagram.next_feature"),
    ]

    def __init__(self, results: DriftResults, view: View) -> None:
        super().__init__(Target())
        self._results, self._view = results, view
        self._zoom, self._middle = int(len(results.scores) > SHORT_HISTORY_DAYS), view.period.since

    def body(self) -> ComposeResult:
        yield Drawing()

    def on_resize(self) -> None:
        if self.notice() is None:
            self.reload()

    def reload(self) -> None:
        run, (width, height) = self._view.run, self.app.size
        rows = (height - 5) // (2 if run.mitigation_caption else 1) - 1
        view = replace(self._view, bins=next(count for count in BIN_COUNTS if count <= max(rows, 1)))
        columns, days_each = max(width - 2 - LABEL_WIDTH, 1), DAYS_EACH[self._zoom]
        span = columns * days_each * wording.DAY
        earliest = self._results.scores[0].day if self._results.scores else run.today
        first = max(min(self._middle - span.days // 2 * wording.DAY, run.today + wording.DAY - span), earliest)
        self._shown_middle = first + span.days // 2 * wording.DAY

        def read(session: DatasetSession) -> Leagram:
            errors, usual = leagram(session, view, first, days_each, columns), usual_error(session, view)
            return Leagram(view, first, days_each=days_each, columns=columns, errors=errors, usual=usual)

        self.read(read, lambda picture: self.query_one(Drawing).show(picture.draw), part="map")

    def action_pan(self, step: int) -> None:
        self._middle = self._shown_middle + step * 28 * DAYS_EACH[self._zoom] * wording.DAY
        self.reload()

    def action_zoom(self, step: int) -> None:
        self._zoom = max(min(self._zoom + step, len(DAYS_EACH) - 1), 0)
        self.reload()

    def action_next_feature(self) -> None:
        groups = self._results.groups
        self._view = replace(self._view, group=groups[self._view.group.rank % len(groups)])
        self.reload()
