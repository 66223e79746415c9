"""Hot spots drawn in characters: the calendar strip, the hours of a cell, and the hours that a model relies on."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import TypeGuard

from rich.text import Text

from analytics.core import wording
from console.widgets.drawing import time_axis
from console.widgets.heat_map import LONGEST_LABEL, MARGIN_ROWS, HeatMap, rising_legend
from storage.results.hotspots import DailyScore, Importance, RankedCell

Mark = tuple[str, str]
HOT, WARM, FINE, UNKNOWN = ("#", "bold red"), ("+", "yellow"), (".", "dim"), (" ", "")
LIKELY, POSSIBLE = 0.5, 0.2
HOUR_LABEL_WIDTH = 6
HOURS_IN_A_ROW = (1, 2, 3, 4, 6, 8, 12, 24)


def strip(row: RankedCell, hot_above: float, days: int) -> Text:
    """A cell's calendar strip: the last days by their score, a bar for today's end, and the next week by its risk."""
    past = (_mark(score, hot_above, hot_above / 2) for score in row.past[-days:])
    return Text.assemble(*past, "|", *(_mark(risk, LIKELY, POSSIBLE) for risk in row.coming))


def heat_map(cell: str, scores: Sequence[DailyScore], hot_above: float, width: int, height: int) -> Text:
    """A cell's hourly scores, with hours up and days across."""
    shown, periods = scores[-max(width - HOUR_LABEL_WIDTH, 1) :], len(scores[0].hours)
    per_row = next((size for size in HOURS_IN_A_ROW if periods / size <= height - 2), periods)
    thresholds = [hot_above / 2, *(hot_above + (1 - hot_above) * share for share in (0, 0.2, 0.5))]
    firsts = range(0, periods, per_row)
    means = [[_mean(day.hours[first : first + per_row]) for day in shown] for first in firsts]
    labels = [f"{threshold:.2g}" for threshold in thresholds]
    picture = HeatMap(
        title=Text.assemble((f"{cell}  ", "bold"), "score ", rising_legend(labels), f"  hot above {labels[1]}"),
        levels=[[None if mean is None else bisect_left(thresholds, mean) for mean in row] for row in means],
        row_labels=[f"{first * 24 // periods:02}:00" for first in firsts],
        y_title="",
        x_axis=partial(time_axis, shown[0].day, shown[-1].day + wording.DAY),
        x_title="",
        labels_are_edges=True,
    )
    return Text("\n").join(picture.lines(width, height))


def importance_map(rows: Sequence[Importance], width: int, height: int) -> Text:
    """Figure 15: one model's importances, by variable and by hour of the window."""
    by_variable: defaultdict[str, list[float]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: -row.lag):
        by_variable[row.variable] += row.hours
    variables = sorted(by_variable, key=lambda name: sum(by_variable[name]))[-max(height - MARGIN_ROWS - 1, 1) :]
    hours = len(by_variable[variables[0]])
    each = next((size for size in HOURS_IN_A_ROW if hours / size <= width - LONGEST_LABEL - 1), 24)
    sums = [[sum(by_variable[name][first : first + each]) for first in range(0, hours, each)] for name in variables]
    thresholds = [max(map(max, sums)) * share for share in (0.05, 0.15, 0.3, 0.6)]
    by_hour = [sum(row.hours[hour] for row in rows) for hour in range(24)]

    def axis(columns: int) -> str:
        line = ""
        for day in range(hours // 24):
            if len(line) <= (column := day * 24 * columns // hours):
                line = f"{line.ljust(column)}|{day + 1 - hours // 24 or 'today'}"
        return line

    picture = HeatMap(
        title=f"It relies most on {variables[-1]}, and on the hour from {by_hour.index(max(by_hour)):02}:00",
        levels=[[bisect_left(thresholds, share) for share in row] for row in sums],
        row_labels=variables,
        y_title="Rows: the hourly variables",
        x_axis=axis,
        x_title=f"Day of the window, in steps of {wording.count(each, 'hour')}",
    )
    scale = Text.assemble("Importance ", rising_legend([f"{threshold:.2%}" for threshold in thresholds]))
    return Text("\n").join([*picture.lines(width, height - 1), scale])


def _is_known(value: float | None) -> TypeGuard[float]:
    return value is not None and not math.isnan(value)


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if _is_known(value)]
    return sum(known) / len(known) if known else None


def _mark(value: float | None, hot: float, warm: float) -> Mark:
    if not _is_known(value):
        return UNKNOWN
    return HOT if value > hot else WARM if value > warm else FINE
