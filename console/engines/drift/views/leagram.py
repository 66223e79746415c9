"""The LEAgram: signed error by time and by bin of a feature, before and after mitigation."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding

from analytics.core import wording
from analytics.drift.phrases import bias_text, days_text, error_text
from console.engines.drift import findings
from console.engines.drift.findings import DAYS_EACH, Leagram
from console.screens.page import Page, Target
from console.widgets.drawing import Drawing, time_axis
from console.widgets.heat_map import LONGEST_LABEL, MARGIN_ROWS, HeatMap, legend
from console.widgets.label import Label
from storage.results.drift.maps import View
from storage.results.drift.results import DriftResults

SIDE_BY_SIDE_WIDTH, GUTTER = 130, 3
ROWS_AROUND = 4
"""The page's tabs, status, reading and hints."""


def room_for_tiles(view: View, width: int, height: int) -> tuple[int, int]:
    """How many rows and columns one map can have in a drawing of this size."""
    margin = LONGEST_LABEL if view.group.labels else 8
    return min(height - MARGIN_ROWS - 1, 20), max(width - margin - 1, 1)


def drawn(picture: Leagram, sides: Sequence[str], cursor: tuple[int, int] | None, width: int, height: int) -> Text:
    """These sides beside each other, above their legend. The `cursor` is a bin and a column."""
    if not picture.sides:
        return Text("The LEAgram appears once forecasts have come due.")
    each = (width - GUTTER * (len(sides) - 1)) // len(sides)
    maps = [_heat_map(picture, side, cursor, each).lines(each, height - 1) for side in sides]
    unit = picture.view.run.error_unit
    scale = legend(
        [f"{threshold:g}" for threshold in picture.thresholds], "low", f"high ({unit})" if unit else "high", width
    )
    scale.align("center", width)
    return Text("\n").join([*(Text(" " * GUTTER).join(parts) for parts in zip(*maps, strict=True)), scale])


def _heat_map(picture: Leagram, side: str, cursor: tuple[int, int] | None, width: int) -> HeatMap:
    view, bins = picture.view, picture.bins
    return HeatMap(
        title=picture.finding(side, width),
        levels=[[picture.level(side, bin, column) for column in range(picture.columns)] for bin in bins],
        row_labels=findings.bin_labels(view, bins),
        y_title=picture.subtitle(side),
        x_axis=partial(time_axis, picture.first, picture.first + picture.columns * picture.days_each * wording.DAY),
        x_title=f"Day that was forecast, in steps of {wording.count(picture.days_each, 'day')}",
        cursor=(bins.index(cursor[0]), cursor[1]) if cursor else None,
        labels_are_edges=not view.group.labels,
    )


class LeagramPage(Page):
    """The LEAgram, with a cursor that reads a tile. It opens on the whole history, and can be zoomed in time."""

    NAME = "drift"
    BINDINGS = [
        Binding("right,right_square_bracket", "move(0, 1)", "move", tooltip="Move to later days", id="leagram.pan"),
        Binding("left,left_square_bracket", "move(0, -1)", "Move to earlier days", show=False, id="leagram.pan_back"),
        Binding("up,k", "move(1, 0)", "Move up a bin", show=False, id="leagram.up"),
        Binding("down,j", "move(-1, 0)", "Move down a bin", show=False, id="leagram.down"),
        Binding(
            "b", "other_side", "before/after", tooltip="Show the other side of mitigation", id="leagram.other_side"
        ),
        Binding("plus,equals_sign", "zoom(-1)", "zoom in", tooltip="Show less time", id="leagram.zoom_back"),
        Binding("minus", "zoom(1)", "out", tooltip="Show more time", id="leagram.zoom"),
        Binding("f", "next_feature", "feature", tooltip="Bin by the next group of features", id="leagram.next_feature"),
    ]

    def __init__(self, results: DriftResults, view: View) -> None:
        super().__init__(Target())
        self._results, self._view, self._side = results, view, view.run.watched_side
        self._picture: Leagram | None = None
        self._days_each: int | None = None
        """None shows the whole history."""
        self._day: datetime | None = view.period.first_day if view.period.kind else None
        self._bin: int | None = None

    def body(self) -> ComposeResult:
        yield Drawing()
        yield Label(id="reading", classes="line")

    def on_resize(self) -> None:
        if self.notice() is None:
            self.reload()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "other_side":
            return bool(self._picture and self._picture.has_change and len(self._sides) == 1)
        return super().check_action(action, parameters)

    def reload(self) -> None:
        (width, height), view = self.app.size, self._view
        if view.run.mitigation_caption and width >= SIDE_BY_SIDE_WIDTH:
            width = (width - GUTTER) // 2
        rows, columns = room_for_tiles(view, width - 2, height - ROWS_AROUND)
        first, days = findings.scored_days(self._results)
        days_each = min(self._days_each or DAYS_EACH[-1], findings.days_that_fit(days, columns))
        # Columns keep their days while the window moves.
        middle = ((self._day or first) - first).days // days_each
        first += max(min(middle - columns // 2, -(-days // days_each) - columns), 0) * days_each * wording.DAY
        self.read(
            lambda session: findings.read_leagram(session, view, first, days_each, rows, columns),
            self._loaded,
            part="map",
        )

    def action_move(self, up: int, later: int) -> None:
        if (picture := self._picture) and picture.sides and self._day and self._bin is not None:
            bins, earliest = picture.bins, findings.scored_days(self._results)[0]
            self._bin = bins[max(min(bins.index(self._bin) + up, len(bins) - 1), 0)]
            self._day = max(min(self._day + later * picture.days_each * wording.DAY, self._view.run.today), earliest)
            if 0 <= (self._day - picture.first).days < picture.columns * picture.days_each:
                self._show(picture)
            else:
                self.reload()

    def action_zoom(self, step: int) -> None:
        if self._picture:
            index = DAYS_EACH.index(self._picture.days_each) + step
            self._days_each = DAYS_EACH[max(min(index, len(DAYS_EACH) - 1), 0)]
            self.reload()

    def action_other_side(self) -> None:
        self._side = "after" if self._side == "before" else "before"
        self._loaded(self._picture)

    def action_next_feature(self) -> None:
        groups = self._results.groups
        self._view, self._bin = replace(self._view, group=groups[self._view.group.rank % len(groups)]), None
        self.reload()

    @property
    def _sides(self) -> list[str]:
        if not self._picture or not self._picture.has_change:
            return ["before"]
        return ["before", "after"] if self.app.size.width >= SIDE_BY_SIDE_WIDTH else [self._side]

    def _loaded(self, picture: Leagram | None) -> None:
        assert picture
        self._picture = picture
        if picture.sides:
            worst_bin, worst_column = picture.worst(self._sides[0]).peak
            self._day = self._day or picture.days(worst_column, worst_column)[0]
            if self._bin not in picture.bins:
                tiles = picture.sides[self._sides[0]]
                here = {bin: abs(tiles[bin, column].bias) for bin, column in tiles if column == self._column(picture)}
                self._bin = max(here, key=lambda bin: here[bin], default=worst_bin)
        self._show(picture)
        self.refresh_bindings()

    def _column(self, picture: Leagram) -> int:
        column = ((self._day or picture.first) - picture.first).days // picture.days_each
        return max(min(column, picture.columns - 1), 0)

    def _show(self, picture: Leagram) -> None:
        sides, cursor = (
            self._sides,
            (self._bin, self._column(picture)) if picture.sides and self._bin is not None else None,
        )
        self.query_one(Drawing).show(lambda width, height: drawn(picture, sides, cursor, width, height))
        self.query_one("#reading", Label).show(_reading(picture, sides, *cursor) if cursor else "")


def _reading(picture: Leagram, sides: Sequence[str], bin: int, column: int) -> str:
    def value(side: str) -> str:
        errors, unit = picture.sides[side].get((bin, column)), picture.view.run.error_unit
        text = (
            "no forecast due"
            if errors is None
            else bias_text(errors.bias, unit)
            if errors.total
            else error_text(0, unit)
        )
        return f"{side} {text}" if len(sides) > 1 else text

    where = findings.where_text(picture.view, picture.bins, [bin])
    return f"@ {days_text(*picture.days(column, column))}: {', '.join(map(value, sides))} {where}"
