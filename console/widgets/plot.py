"""A chart drawn by plotext, under a line with its title and legend."""

import math
import re
from bisect import bisect_left
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any

from rich.text import Text
from textual.widget import Widget

from analytics.core import wording
from console.widgets.axes import axis_position, ticks_on_rows, time_ticks, value_ticks
from console.widgets.chart import Band, Chart, Line, Position
from console.widgets.label import safe

COLOURS = {"red": 1, "green": 2, "yellow": 3, "blue": 4, "magenta": 5, "cyan": 6, "gray": 8, "default": "default"}
BACKGROUND = re.compile(r"\x1b\[48;[\d;]+m")  # plotext paints ruled lines on white
SHADE, LEVEL, RULE, THIN_LINE, EVENT = "░", "┈", "┊", "⠒⠒", "E"
LEAST_WIDTH, LEAST_HEIGHT = 20, 4


class Plot(Widget):
    """Shows a `Chart` at the widget's present size."""

    DEFAULT_CSS = "Plot { height: 1fr; padding: 0 1; text-wrap: nowrap; text-overflow: clip; }"

    _shown: Chart | str = ""

    def show(self, chart: Chart | str) -> None:
        """Draw a chart, or say in words why there is none."""
        if chart != self._shown:
            self._shown = chart
            self.refresh()

    def render(self) -> Text:
        chart, (width, height) = self._shown, self.size
        if isinstance(chart, str):
            return safe(chart, lines=True)
        heading = _heading(chart, width)
        if not any(_is_value(y) for line in chart.lines for y in line.y) and not chart.span:
            return safe(f"{chart.title}\n\nNo values in this span.", lines=True)
        if width < LEAST_WIDTH or height < LEAST_HEIGHT:
            return heading
        footing = [safe(Text(chart.x_title.center(width), "dim"))] if chart.x_title else []
        rows = max(height - len(heading.split()) - len(footing), LEAST_HEIGHT - 1)
        drawn = BACKGROUND.sub("", _draw(chart, width, rows)).rstrip("\n")
        return Text("\n").join([heading, Text.from_ansi(drawn), *footing])


def _heading(chart: Chart, width: int) -> Text:
    keys = [(line.marker or THIN_LINE, line.colour, line.label) for line in chart.lines]
    keys += [(SHADE, "gray", chart.band.label)] if chart.band else []
    keys += [(LEVEL, "red", f"{chart.limit_label} {wording.number(chart.limit)}")] if chart.limit is not None else []
    keys += [(RULE, "yellow", chart.marks_label)] if chart.marks else []
    keys += [(EVENT, "magenta", "event")] if _events_in_view(chart) else []
    entries = [
        safe(Text.assemble("  ", (symbol, colour.replace("gray", "bright_black")), f" {label}"))
        for symbol, colour, label in keys
        if label
    ]
    *titles, beside_legend = [
        safe(Text(chart.title, "bold")),
        *([safe(Text(chart.y_title, "dim"))] if chart.y_title else []),
    ]
    for title in titles:
        title.truncate(width, overflow="ellipsis")
    # What has no room beside a third of the title goes on further lines, so that every line keeps its name.
    legends, room = [Text()], width - min(beside_legend.cell_len, width // 3)
    for entry in entries:
        if legends[-1].cell_len + entry.cell_len > (width if legends[1:] else room):
            legends.append(Text())
        legends[-1] += entry
    beside_legend.truncate(width - legends[0].cell_len, overflow="ellipsis", pad=True)
    for legend in legends[1:]:
        legend.align("right", width)
    return Text("\n").join([*titles, Text.assemble(beside_legend, legends[0]), *legends[1:]])


def _draw(chart: Chart, width: int, height: int) -> str:
    import plotext  # not needed on the way to the first screen

    plotext.terminal.limit(False, False)
    figure = plotext.figure
    figure.clear()
    figure.theme("colorless")
    figure.plot_size(width, height)
    figure.axes(False, axis="x", side="upper")
    figure.axes(False, axis="y", side="right")

    first, last = _x_range(chart)
    left, right = _widened(axis_position(first), axis_position(last))
    low, high = _y_range(chart)
    if isinstance(first, datetime) and isinstance(last, datetime):
        x_ticks = time_ticks(first, last, width - 6)
    else:
        x_ticks = {x: safe(label).plain for x, label in chart.x_labels.items()} or value_ticks(left, right, width // 10)
    y_ticks = value_ticks(low, high, max(height // 2, 2))
    if any(line.width for line in chart.lines):  # bars are read against the axis, so its ticks must be evenly spaced
        high, y_ticks = ticks_on_rows(high, max(height - 3, 1))
    if chart.limit is not None:  # on the limit's row, another label would be read as the limit
        row_height = (high - low) / max(height - 3, 1)
        y_ticks = {y: label for y, label in y_ticks.items() if abs(y - chart.limit) >= row_height}
        y_ticks[chart.limit] = wording.number(chart.limit)
    y_ticks = {y: label.rjust(chart.label_width) for y, label in y_ticks.items()}
    for axis, ticks, limits in (("x", x_ticks, (left, right)), ("y", y_ticks, (low, high))):
        figure.ruler(axis).lim(*limits)
        figure.ruler(axis).ticks(list(ticks), list(ticks.values()))

    def marker(symbol: str, colour: str) -> Any:
        return plotext.marker(symbol, plotext.pixel(COLOURS[colour]))

    if chart.limit is not None:
        figure.line(chart.limit, pixel=plotext.pixel(COLOURS["red"]), style="dotted")
    for mark in chart.marks:
        figure.line(axis_position(mark), "vertical", pixel=plotext.pixel(COLOURS["yellow"]), style="dotted")
    if chart.band and (columns := _band_columns(chart.band, width)):
        xs, lows, highs = (list(values) for values in zip(*columns, strict=True))
        lows, highs = ([min(max(y, low), high) for y in edge] for edge in (lows, highs))
        shade = marker(SHADE, "gray")
        figure.draw(figure.signal(xs, highs, marker=shade).fill(figure.signal(xs, lows, marker=shade)))
    for line in reversed(chart.lines):  # the first is the main one, and goes on top
        if points := _points(line, (right - left) / (2 * width)):
            indices, xs, ys = (list(values) for values in zip(*points, strict=True))
            signal = figure.signal(xs, ys, marker=marker(line.marker or "braille", line.colour))
            if line.joined or not line.marker:
                signal.lines()
                for point in range(1, len(indices)):
                    if indices[point] != indices[point - 1] + 1:
                        signal.line(point, False)
            figure.draw(signal.fillx() if line.filled else signal)
    if events := _events_in_view(chart):
        figure.draw(figure.signal(events, [high] * len(events), marker=marker(EVENT, "magenta")))
    return figure.build().string()


def _x_range(chart: Chart) -> tuple[Position, Position]:
    positions = [x for line in chart.lines for x in line.x] + list(chart.band.x if chart.band else ()) + [*chart.marks]
    return chart.span or (min(positions, key=axis_position, default=0), max(positions, key=axis_position, default=0))


def _events_in_view(chart: Chart) -> list[float]:
    """An event in the last period lies past that period's start, where the axis ends."""
    left, right = map(axis_position, _x_range(chart)) if chart.events else (0, 0)
    period = (right - left) / max(len(chart.lines[0].x) - 1, 1) if chart.lines else 0
    return [min(x, right) for x in map(axis_position, chart.events) if left <= x < right + period]


def _is_value(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _points(line: Line, step: float) -> list[tuple[Any, Any, Any]]:
    """The index, x and y of each point that has a value. A wide one is repeated at every `step` along it."""
    pairs, reach = enumerate(zip(line.x, line.y, strict=True)), int(line.width / 2 / step)
    offsets = [step * count for count in range(-reach, reach + 1)]
    return [(index, axis_position(x) + offset, y) for index, (x, y) in pairs if _is_value(y) for offset in offsets]


def _band_columns(band: Band, width: int) -> list[tuple[Any, Any, Any]]:
    """The band at its nearest point for every column of the screen, so that the shading has no stripes."""
    xs = [axis_position(x) for x in band.x]
    if not xs:
        return []
    halfway = [(before + after) / 2 for before, after in pairwise(xs)]
    columns = (xs[0] + (xs[-1] - xs[0]) * step / (2 * width) for step in range(2 * width + 1))
    nearest = ((x, bisect_left(halfway, x)) for x in columns)
    return [(x, band.low[i], band.high[i]) for x, i in nearest if _is_value(band.low[i]) and _is_value(band.high[i])]


def _y_range(chart: Chart) -> tuple[float, float]:
    """The range of the lines and the limit. A band may widen that only so far, or a loose one would flatten them."""
    values = _values(*(line.y for line in chart.lines), [chart.limit, 0 if chart.from_zero else None])
    low, high = min(values, default=0), max(values, default=0)
    if chart.band:
        reach = (high - low) / 2 or math.inf
        values += _values(chart.band.low, chart.band.high)
        low, high = max(min(values, default=0), low - reach), min(max(values, default=0), high + reach)
    return _widened(low, high)


def _values(*sources: Sequence[float | None]) -> list[float]:
    return [value for source in sources for value in source if value is not None and math.isfinite(value)]


def _widened(low: float, high: float) -> tuple[float, float]:
    """A range with some width, also for a flat line."""
    if not math.isclose(low, high, abs_tol=1e-12):
        return low, high
    margin = abs(low) / 100 or 1
    return (low - margin if low else low), high + margin
