"""Text that is laid out for the room it has, such as a heat map."""

from collections.abc import Callable
from datetime import datetime

from rich.text import Text
from textual.widget import Widget

from console.widgets.axes import on_axis, time_ticks
from console.widgets.label import safe


class Drawing(Widget):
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
        column = int((position - on_axis(first)) / (on_axis(end) - on_axis(first)) * columns)
        if len(line) <= column < columns - len(label):
            line = f"{line.ljust(column)}|{label}"
    return line
