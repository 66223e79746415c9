"""Choose round values and times for the ticks of an axis."""

import math
from datetime import datetime, timedelta

from analytics.core import wording

EPOCH = datetime(2001, 1, 1)  # a Monday, so that weekly ticks fall on Mondays
TIME_STEPS = [timedelta(hours=hours) for hours in (1, 3, 6, 12, 24, 48, 96, 168, 336)]
MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120)
COLUMNS_PER_TIME_TICK = 9


def axis_position(position: datetime | float) -> float:
    """A time as days since `EPOCH`, or a number as it is."""
    return (position - EPOCH) / wording.DAY if isinstance(position, datetime) else float(position)


def value_ticks(low: float, high: float, most: int) -> dict[float, str]:
    """At most `most` round values between two different ones, labelled so that no two read the same."""
    magnitude = 10 ** math.floor(math.log10((high - low) / most))
    for step in (magnitude * factor for factor in (1, 2, 5, 10, 20)):
        ticks = [index * step for index in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]
        if len(ticks) <= most:
            break
    if len(ticks) < 2:
        ticks, step = [low, high], (high - low) / 10
    labels = [wording.number(tick) for tick in ticks]
    if len(set(labels)) < len(labels):
        labels = [f"{tick:,.{max(-math.floor(math.log10(step)), 0)}f}" for tick in ticks]
    return dict(zip(ticks, labels, strict=True))


def ticks_on_rows(high: float, rows: int) -> tuple[float, dict[float, str]]:
    """The top of an axis that rises from zero in this many rows, and round ticks that each fall exactly on a row.

    >>> ticks_on_rows(52, 5)
    (62.5, {0.0: '0', 25.0: '25', 50.0: '50'})
    """
    magnitude = 10.0 ** math.floor(math.log10(high / rows))
    steps = [magnitude * factor for factor in (1, 2, 2.5, 3, 4, 5, 10, 15, 20, 25, 30, 40, 50)]
    choices = [
        (rows * step / every, every, step) for step in steps for every in range(1 + (rows > 5), max(rows // 2, 1) + 1)
    ]
    top, every, step = min(choice for choice in choices if choice[0] >= high)
    return top, {step * index: wording.number(step * index) for index in range(rows // every + 1)}


def time_ticks(first: datetime, last: datetime, columns: int) -> dict[float, str]:
    """Whole hours, days, Mondays or months, as many as fit. Midnight is labelled with its date."""
    most = max(columns // COLUMNS_PER_TIME_TICK, 1)
    for step in TIME_STEPS:
        if (last - first) / step <= most:
            times = [EPOCH + n * step for n in range(-((EPOCH - first) // step), (last - EPOCH) // step + 1)]
            return {axis_position(time): f"{time:%H:%M}" if time.hour else wording.day(time) for time in times}
    months = range(first.year * 12 + first.month - 1, last.year * 12 + last.month)
    stride = next((stride for stride in MONTH_STEPS if len(months) / stride <= most), len(months))
    times = [datetime(month // 12, month % 12 + 1, 1) for month in months if month % stride == 0]
    return {axis_position(time): f"{time:%Y}" if time.month == 1 else f"{time:%b}" for time in times if time >= first}
