"""A heat map, stretched to fill the room it has. A signed value takes the whole palette, and a size its upper half."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby

from rich.cells import cell_len
from rich.text import Text

# A mark is a little lighter than its background. Without colour, it is all that is left.
SHADES = {
    -4: ("V", "color(51) on color(45)"),
    -3: ("v", "color(39) on color(33)"),
    -2: ("=", "color(26) on color(25)"),
    -1: ("-", "color(24) on color(17)"),
    0: ("·", "color(239) on color(236)"),
    1: ("+", "color(88) on color(52)"),
    2: ("*", "color(160) on color(124)"),
    3: ("%", "color(208) on color(202)"),
    4: ("#", "color(226) on color(220)"),
}
CURSOR = "@", "bold reverse bright_white on black"
LONGEST_LABEL = 14
MARGIN_ROWS = 4
"""The title, the name of the rows, the dates and their name."""


@dataclass(frozen=True)
class HeatMap:
    """What to draw. `levels` has the rows from the bottom up, with a key of `SHADES` or None for each column."""

    title: str | Text
    levels: Sequence[Sequence[int | None]]
    row_labels: Sequence[str]
    y_title: str
    x_axis: Callable[[int], str]
    """The line of labels under a map of this width, such as a `time_axis`."""
    x_title: str
    """This and the `y_title` may be empty where there is no room for them."""
    cursor: tuple[int, int] | None = None
    """A row and a column."""
    labels_are_edges: bool = False
    """If so, each label is its row's lower edge, and stands at the bottom of it."""

    def lines(self, width: int, height: int) -> list[Text]:
        """The map as lines of exactly this width."""
        margin = min(max(map(cell_len, self.row_labels), default=0), LONGEST_LABEL) + 1
        rows = max(height - MARGIN_ROWS + (not self.y_title) + (not self.x_title), 1)
        columns = max(width - margin, 1)
        by_line = [line * len(self.levels) // rows for line in reversed(range(rows))]
        lines = [Text(self.title, "bold") if isinstance(self.title, str) else self.title]
        lines += [Text(self.y_title, "dim")] if self.y_title else []
        for row, run in groupby(by_line):
            count = len(list(run))
            labelled = count - 1 if self.labels_are_edges else count // 2
            for line in range(count):
                label = Text(self.row_labels[row] if line == labelled else "")
                label.truncate(margin - 1, overflow="ellipsis")
                label.align("right", margin - 1)
                lines.append(Text.assemble(label, " ", self._tiles(row, columns, has_cursor=line == count // 2)))
        lines.append(Text(" " * margin + self.x_axis(columns)))
        lines += [Text(self.x_title.center(width), "dim")] if self.x_title else []
        for text in lines:
            text.truncate(width, overflow="ellipsis", pad=True)
        return lines

    def _tiles(self, row: int, width: int, *, has_cursor: bool) -> Text:
        levels, text = self.levels[row], Text()
        for column, run in groupby(place * len(levels) // width for place in range(width)):
            level = levels[column]
            mark, style = (" ", "") if level is None else SHADES[level]
            if has_cursor and self.cursor == (row, column):
                mark, style = CURSOR
            text.append(mark * len(list(run)), style)
        return text


def legend(thresholds: Sequence[str], below: str, above: str, width: int) -> Text:
    """The shades in order, with the threshold between each two. `below` and `above` name the two ends."""
    between = [*(f"-{label}" for label in reversed(thresholds)), *(f"+{label}" for label in thresholds), f" {above}"]
    for space, marks in ((" ", 2), (" ", 1), ("", 1)):
        text = Text(f"{below} ")
        for (mark, style), label in zip(SHADES.values(), between, strict=True):
            text.append(mark * marks, style).append(f"{space}{label}{space}".replace("  ", " "))
        if text.cell_len <= width:
            break
    return text


def rising_legend(thresholds: Sequence[str]) -> Text:
    """As `legend`, for the shades from 0 up."""
    text = Text()
    for level, label in enumerate([*thresholds, ""]):
        mark, style = SHADES[level]
        text.append(mark * 2, style).append(f" {label} " if label else "")
    return text
