"""Text that is laid out for the room it has, such as a heat map."""

from collections.abc import Callable, Mapping
from datetime import datetime

from rich.cells import cell_len, set_cell_size
from rich.text import Text
from textual.widget import Widget

from console.widgets.axes import axis_position, time_ticks
from console.widgets.label import safe


class Drawing(Widget):
    """Shows the text that a function draws for the widget's present size."""

    DEFAULT_CSS = "Drawing { height: 1fr; padding: 0 1; text-wrap: nowrap; text-overflow: clip; }"

    _draw: Callable[[int, int], Text] | None = None

    def show(self, draw: Callable[[int, int], Text]) -> None:
        """`draw` is given the width and the height."""
        self._draw = draw
        self.refresh()

    def render(self) -> Text:
        return safe(self._draw(*self.size), lines=True) if self._draw else Text()


def time_axis(first: datetime, end: datetime, columns: int) -> str:
    """A line of dates, each behind a mark in its column."""
    line = ""
    for position, label in time_ticks(first, end, columns).items():
        column = int((position - axis_position(first)) / (axis_position(end) - axis_position(first)) * columns)
        if len(line) <= column < columns - len(label):
            line = f"{line.ljust(column)}|{label}"
    return line


def bar_drawing(amounts: Mapping[str, float], form: str, full: float = 0) -> Callable[[int, int], Text]:
    """A drawing of labelled bars, as many as fit.

    `form` is the format string of an amount. The width stands for `full`, or for the largest amount if that is more.
    """

    def draw(width: int, height: int) -> Text:
        shown = dict(list(amounts.items())[:height])
        label_width = min(max(map(cell_len, shown), default=0), width // 3)
        scale = max(width - label_width - 8, 1) / (max([full, *map(abs, shown.values())]) or 1)
        lines = []
        for label, amount in shown.items():
            bar = Text("█" * round(amount * scale), "cyan")
            lines.append(Text.assemble(set_cell_size(label, label_width), form.format(amount).rjust(6), " ", bar))
        return Text("\n").join(lines)

    return draw
