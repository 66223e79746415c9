"""The models that need no training (section IV-C)."""

import zlib

import numpy as np
from numpy.typing import NDArray

from analytics.hotspots.config import AVERAGE, BECOME, PERSIST, RANDOM, TREND, WEEKDAY, ForecastTask
from analytics.hotspots.history import History, same_weekday, windows
from analytics.panel import Floats, observed_mean

WEEKDAY_SHARE = 0.2


def _random(history: History, task: ForecastTask) -> Floats:
    """Drawn by the cell's name, so that other cells and later days change nothing."""
    seeds = np.array([zlib.crc32(str(cell).encode()) for cell in history.panel.cells], np.uint64)
    days = np.arange(history.hot.shape[1], dtype=np.uint64)
    mixed: NDArray[np.uint64] = (seeds[:, None] + (days << np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    for _ in range(2):
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return (mixed >> 11) / 2.0**53


def _persist(history: History, task: ForecastTask) -> Floats:
    return np.nan_to_num(history.hot)


def _average(history: History, task: ForecastTask) -> Floats:
    """A window with no score falls back on the week's."""
    mean = history.mean(task.window)
    return np.where(np.isnan(mean), history.weekly, mean)


def _trend(history: History, task: ForecastTask) -> Floats:
    """The middle day of an odd window belongs to neither half."""
    window, half = windows(history.scores.daily, task.window), task.window // 2
    rise = (observed_mean(window[..., -half:]) - observed_mean(window[..., :half])) / (task.window / 2) if half else 0
    return _average(history, task) + np.nan_to_num(rise)


def _weekday(history: History, task: ForecastTask) -> Floats:
    """Average, leaning toward the weekday that is forecast."""
    average, same = _average(history, task), same_weekday(history.scores.daily, task.horizon)
    return average + WEEKDAY_SHARE * np.nan_to_num(same - average)


BASELINES = {RANDOM: _random, PERSIST: _persist, AVERAGE: _average, TREND: _trend, WEEKDAY: _weekday}


def baseline(name: str, history: History, task: ForecastTask) -> Floats:
    """One baseline's values, as cells by issue days. They only rank the cells, and are no probabilities."""
    values = np.where(history.is_usable, BASELINES[name](history, task), np.nan)
    # A cell that is hot already will hardly become so, and every baseline is told that.
    return values * np.where(history.weekly > history.hot_above, 0.01, 1) if task.target == BECOME else values
