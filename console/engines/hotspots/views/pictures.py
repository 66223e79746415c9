"""Hot spots drawn in characters: the calendar strip, the hours of a cell, and the map."""

import math
from collections.abc import Sequence
from typing import TypeGuard

from rich.text import Text

from analytics.core import wording
from console.widgets.drawing import time_axis
from storage.results.hotspots import DailyScore, RankedCell

Mark = tuple[str, str]
HOT, WARM, FINE, UNKNOWN = ("#", "bold red"), ("+", "yellow"), (".", "dim"), (" ", "")
CHOSEN = ("@", "bold reverse")
NOT_JUDGED = ("?", "italic")
"""On the map, where a blank is no cell at all."""
LIKELY, POSSIBLE = 0.5, 0.2
HOUR_LABEL_WIDTH = 6
HOURS_IN_A_ROW = (1, 2, 3, 4, 6, 8, 12, 24)


def strip(row: RankedCell, hot_above: float, days: int) -> Text:
    """A cell's calendar strip: the last days by their score, a bar for today's end, and the next week by its risk."""
    past = (_mark(score, hot_above, hot_above / 2) for score in row.past[-days:])
    return Text.assemble(*past, "|", *(_mark(risk, LIKELY, POSSIBLE) for risk in row.coming))


def heat_map(cell: str, scores: Sequence[DailyScore], hot_above: float, width: int, height: int) -> Text:
    """A cell's hourly scores, with hours down and days across."""
    columns = max(width - HOUR_LABEL_WIDTH, 1)
    shown, periods = scores[-columns:], len(scores[0].hours)
    per_row = next((size for size in HOURS_IN_A_ROW if periods / size <= height - 2), periods)
    day_width = max(min(columns // len(shown), 3), 1)
    lines = [Text.assemble((f"{cell}  ", "bold"), _legend("hot", "over half the hot level"), "blank: no data")]
    for first in range(0, periods, per_row):
        means = (_mean(day.hours[first : first + per_row]) for day in shown)
        marks = ((char * day_width, style) for char, style in (_mark(mean, hot_above, hot_above / 2) for mean in means))
        lines.append(Text.assemble(f"{first * 24 // periods:02}:00 ", *marks))
    axis = time_axis(shown[0].day, shown[-1].day + wording.DAY, len(shown) * day_width)
    return Text("\n").join([*lines, Text(" " * HOUR_LABEL_WIDTH + axis)])


def area_map(cells: Sequence[RankedCell], chosen: RankedCell | None, width: int, height: int) -> Text:
    """The cells on a map with north up. Where cells share a place, the highest risk shows."""
    points = [(row, y, x) for row in cells if _is_known(y := row.latitude) and _is_known(x := row.longitude)]
    if not points:
        return Text("No cell has coordinates. Add them with I on the Data screen.")
    (south, north), (west, east) = ((min(axis), max(axis)) for axis in list(zip(*points, strict=True))[1:])
    stretch = 2 * math.cos(math.radians((south + north) / 2))  # a character is twice as high as wide
    degrees = max((north - south) / max(height - 2, 1), (east - west) * stretch / max(width - 1, 1), 1e-9)
    marks: dict[tuple[int, int], Mark] = {}
    points.sort(key=lambda point: (point[0] is chosen, POSSIBLE if point[0].risk is None else point[0].risk))
    for row, y, x in points:
        mark = NOT_JUDGED if row.risk is None else _mark(row.risk, LIKELY, POSSIBLE)
        marks[round((north - y) / degrees), round((x - west) * stretch / degrees)] = CHOSEN if row is chosen else mark
    rest = f" no data   A line is {wording.number(degrees * 111)} km."
    legend = Text.assemble("@ chosen  ", _legend("likely", "possible"), NOT_JUDGED, rest)
    lines = (Text.assemble(*(marks.get((line, column), " ") for column in range(width))) for line in range(height - 1))
    return Text("\n").join([legend, *lines])


def _legend(hot: str, warm: str) -> Text:
    return Text().join(Text.assemble(mark, f" {word}  ") for mark, word in ((HOT, hot), (WARM, warm), (FINE, "fine")))


def _is_known(value: float | None) -> TypeGuard[float]:
    return value is not None and not math.isnan(value)


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if _is_known(value)]
    return sum(known) / len(known) if known else None


def _mark(value: float | None, hot: float, warm: float) -> Mark:
    if not _is_known(value):
        return UNKNOWN
    return HOT if value > hot else WARM if value > warm else FINE
