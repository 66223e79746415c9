"""Hot spots drawn in characters: the calendar strip, the hours of a cell, and the map."""

import math
from collections.abc import Sequence

from rich.text import Text

from analytics.core import wording
from console.widgets.drawing import time_axis
from storage.results.hotspots import DailyScore, RankedCell

Mark = tuple[str, str]
HOT, WARM, FINE, UNKNOWN = ("#", "bold red"), ("+", "yellow"), (".", "dim"), (" ", "")
NOT_JUDGED = ("?", "italic")
"""On the map, where a blank is no cell at all."""
LIKELY, POSSIBLE = 0.5, 0.2
HOUR_LABEL_WIDTH = 6
HOURS_IN_A_ROW = (1, 2, 3, 4, 6, 8, 12, 24)


def strip(row: RankedCell, hot_above: float, days: int) -> Text:
    """The last days by their score, a bar for today's end, and the next week by its risk."""
    past = (_mark(score, hot_above, hot_above / 2) for score in row.past[-days:])
    return Text.assemble(*past, "|", *(_mark(risk, LIKELY, POSSIBLE) for risk in row.coming))


def heat_map(cell: str, scores: Sequence[DailyScore], hot_above: float, width: int, height: int) -> Text:
    """Hours down, days across."""
    columns = max(width - HOUR_LABEL_WIDTH, 1)
    shown, periods = scores[-columns:], len(scores[0].hours)
    joined = next((size for size in HOURS_IN_A_ROW if periods / size <= height - 2), periods)
    each = max(min(columns // len(shown), 3), 1)
    lines = [
        Text.assemble((f"{cell}  ", "bold"), HOT, " hot  ", WARM, " over half way  ", FINE, " fine  blank: no data")
    ]
    for first in range(0, periods, joined):
        means = (_mean(day.hours[first : first + joined]) for day in shown)
        marks = ((char * each, style) for char, style in (_mark(mean, hot_above, hot_above / 2) for mean in means))
        lines.append(Text.assemble(f"{first * 24 // periods:02}:00 ", *marks))
    lines.append(Text(" " * HOUR_LABEL_WIDTH + time_axis(shown[0].day, shown[-1].day + wording.DAY, len(shown) * each)))
    return Text("\n").join(lines)


def area_map(cells: Sequence[RankedCell], chosen: RankedCell | None, width: int, height: int) -> Text:
    """North is up. Where cells share a place, the highest risk shows."""
    placed = [
        (row, row.latitude, row.longitude) for row in cells if _is_known(row.latitude) and _is_known(row.longitude)
    ]
    points = [(row, y, x) for row, y, x in placed if y is not None and x is not None]
    if not points:
        return Text("No cell has coordinates. Add them with I on the Data screen.")
    (south, north), (west, east) = ((min(axis), max(axis)) for axis in list(zip(*points, strict=True))[1:])
    stretch = 2 * math.cos(math.radians((south + north) / 2))  # a character is twice as high as wide
    degrees = max((north - south) / max(height - 2, 1), (east - west) * stretch / max(width - 1, 1), 1e-9)
    marks: dict[tuple[int, int], Mark] = {}
    for row, y, x in sorted(
        points, key=lambda point: (point[0] is chosen, POSSIBLE if point[0].risk is None else point[0].risk)
    ):
        mark = (
            ("@", "bold reverse")
            if row is chosen
            else NOT_JUDGED
            if row.risk is None
            else _mark(row.risk, LIKELY, POSSIBLE)
        )
        marks[round((north - y) / degrees), round((x - west) * stretch / degrees)] = mark
    legend = Text.assemble(
        "@ chosen  ",
        HOT,
        " likely  ",
        WARM,
        " possible  ",
        FINE,
        " fine  ",
        NOT_JUDGED,
        f" no data   A line is {wording.number(degrees * 111)} km.",
    )
    lines = (Text.assemble(*(marks.get((line, column), " ") for column in range(width))) for line in range(height - 1))
    return Text("\n").join([legend, *lines])


def _is_known(value: float | None) -> bool:
    return value is not None and not math.isnan(value)


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None and not math.isnan(value)]
    return sum(known) / len(known) if known else None


def _mark(value: float | None, hot: float, warm: float) -> Mark:
    if value is None or math.isnan(value):
        return UNKNOWN
    return HOT if value > hot else WARM if value > warm else FINE
