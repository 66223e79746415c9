"""A KPI's usual range and last week's course, for a plot. Light enough for a screen."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from statistics import median

from analytics import wording

LOOK_BACK = 4 * wording.WEEK
FEWEST = 2
STRAY_DEVIATIONS = 4


def usual_range(
    values: Mapping[datetime, float | None], times: Sequence[datetime], period: timedelta
) -> tuple[list[float | None], list[float | None]]:
    """Around the median of the same time on like days of the four weeks before. Past faults do not widen it."""
    step = wording.DAY if period < wording.DAY else wording.WEEK
    lows: list[float | None] = []
    highs: list[float | None] = []
    for time in times:
        like = (time - back * step for back in range(1, LOOK_BACK // step + 1))
        seen = [
            value
            for day in like
            if (day.weekday() < 5) == (time.weekday() < 5) and (value := values.get(day)) is not None
        ]
        plain = _without_strays(seen) if len(seen) >= FEWEST else []
        lows.append(min(plain, default=None))
        highs.append(max(plain, default=None))
    return lows, highs


def _without_strays(values: Sequence[float]) -> list[float]:
    """
    >>> _without_strays([99.0, 99.5, 40.0, 99.2, 99.6])
    [99.0, 99.5, 99.2, 99.6]
    """
    middle = median(values)
    reach = STRAY_DEVIATIONS * median(abs(value - middle) for value in values)
    return [value for value in values if abs(value - middle) <= reach]
