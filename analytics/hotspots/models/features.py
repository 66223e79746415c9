"""The classifiers' input (section IV-D). Each feature set yields the blocks for some pairs of cell and issue day."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from analytics.hotspots.config import WEEK, ForecastTask
from analytics.hotspots.history import History
from analytics.panel import Floats, Integers, observed_mean

PERCENTILES = (5, 25, 50, 75, 95)
WHOLE_WINDOW = -1
SCORE, DAILY_SCORE, WEEKLY_SCORE, LABEL, CALENDAR = "hourly score", "daily score", "weekly score", "hot", "calendar"
NEARNESS = "nearness to the thresholds"


@dataclass(frozen=True)
class Block:
    """Some features, with the variable and day that they came from."""

    variable: str
    lag: int
    """Days before the issue day, or WHOLE_WINDOW."""
    values: Floats
    """Examples by features."""
    is_hourly: bool = False
    """Whether those features are the hours of its day."""


def raw(history: History, task: ForecastTask, cells: Integers, days: Integers) -> Iterator[Block]:
    """The features of Tree and RF-R: the slice of equation 6 as it is."""
    for name, window in _tensor(history, task, cells, days):
        yield from (
            replace(block, is_hourly=name != CALENDAR and window.shape[2] == 24) for block in _by_lag(name, window)
        )


def percentiles(history: History, task: ForecastTask, cells: Integers, days: Integers) -> Iterator[Block]:
    """The features of RF-F1: each day's percentiles of each variable."""
    for name, window in _tensor(history, task, cells, days):
        yield from _by_lag(name, daily_percentiles(window))


def crafted(history: History, task: ForecastTask, cells: Integers, days: Integers) -> Iterator[Block]:
    """The features of RF-F2: statistics of the window and its halves, mean and extreme profiles, and the last day."""
    for name, window in _tensor(history, task, cells, days):
        if name == CALENDAR:
            yield from _by_lag(name, window)
            continue
        series = window.reshape(len(window), -1)
        middle = series.shape[1] // 2
        whole, first, second = (_statistics(part) for part in (series, series[:, : max(middle, 1)], series[:, middle:]))
        weeks = np.pad(window, ((0, 0), (-task.window % WEEK, 0), (0, 0)), constant_values=np.nan)
        weeks = np.moveaxis(weeks.reshape(len(window), -1, WEEK, window.shape[2]), 2, 1).reshape(len(window), WEEK, -1)
        profiles = []
        for stacked in (np.moveaxis(window, 2, 1), weeks):  # by hour of the day, and by day of the week
            mean, half = observed_mean(stacked), stacked.shape[1] // 2
            contrast = observed_mean(mean[:, half:]) - observed_mean(mean[:, : max(half, 1)])
            profiles += [mean, contrast[:, None], np.fmin.reduce(stacked, axis=-1), np.fmax.reduce(stacked, axis=-1)]
        yield Block(name, WHOLE_WINDOW, np.hstack([whole, first, second, second - first, *profiles]))
        yield Block(name, 0, np.hstack([window[:, -1], _statistics(window[:, -1])[:, :2]]))


def compact(history: History, task: ForecastTask, cells: Integers, days: Integers) -> Iterator[Block]:
    """The features of LightGBM: daily figures only, so that it can be refitted each week on any size of network."""
    scores = _window(history.scores.daily[..., None], task.window, cells, days)
    yield from _by_lag(DAILY_SCORE, scores)
    month = _window(history.scores.daily, 4 * WEEK, cells, days)
    weekdays = month[:, (task.horizon - 1) % WEEK :: WEEK]
    longer = [observed_mean(weekdays), observed_mean(month), (month > history.hot_above).mean(axis=1)]
    yield Block(DAILY_SCORE, WHOLE_WINDOW, np.column_stack([_statistics(scores[..., 0]), *longer]))
    yield Block(WEEKLY_SCORE, 0, history.weekly[cells, days][:, None])
    for name, daily in [(NEARNESS, history.scores.nearness), *history.daily_kpis]:
        both = _window(daily, 2 * task.window, cells, days)
        before, now = (observed_mean(half) for half in np.split(both, 2, axis=1))
        yield Block(name, WHOLE_WINDOW, np.column_stack([now, (now - before) / (np.abs(now) + np.abs(before) + 1e-9)]))
    yield Block(CALENDAR, WHOLE_WINDOW, history.calendar[days + task.horizon][:, [0, 2, 3]])


def daily_percentiles(by_period: Floats) -> Floats:
    """The nearest known value at each of `PERCENTILES`. `np.nanpercentile` would loop over cells and days.

    >>> daily_percentiles(np.array([[5, np.nan, 1, 4, 2, 3]])).tolist()
    [[1.0, 2.0, 3.0, 4.0, 5.0]]
    """
    if by_period.shape[-1] <= len(PERCENTILES):
        return by_period
    last_known = np.maximum((~np.isnan(by_period)).sum(-1, keepdims=True) - 1, 0)
    ranks = np.rint(last_known * np.array(PERCENTILES) / 100).astype(int)
    return np.take_along_axis(np.sort(by_period), ranks, -1)


def _tensor(history: History, task: ForecastTask, cells: Integers, days: Integers) -> Iterator[tuple[str, Floats]]:
    """Equation 5, a variable at a time: examples by days by hours. What is daily is not repeated for each hour."""
    daily = {DAILY_SCORE: history.scores.daily, WEEKLY_SCORE: history.weekly, LABEL: history.hot}
    variables = {**history.hourly, SCORE: history.scores.hourly} | {name: daily[name][..., None] for name in daily}
    for name, values in variables.items():
        yield name, _window(values, task.window, cells, days)
    yield CALENDAR, history.calendar[days + task.horizon][:, None]


def _window(values: Floats, length: int, cells: Integers, days: Integers) -> Floats:
    lagged = days[:, None] + np.arange(1 - length, 1)
    window = values[cells[:, None], np.maximum(lagged, 0)].astype(np.float32)
    window[lagged < 0] = np.nan
    return window


def _by_lag(name: str, window: Floats) -> Iterator[Block]:
    for day in range(window.shape[1]):
        yield Block(name, WHOLE_WINDOW if name == CALENDAR else window.shape[1] - 1 - day, window[:, day])


def _statistics(series: Floats) -> Floats:
    mean = observed_mean(series)
    deviation = np.sqrt(observed_mean((series - mean[:, None]) ** 2))
    return np.column_stack([mean, deviation, np.fmin.reduce(series, axis=1), np.fmax.reduce(series, axis=1)])
