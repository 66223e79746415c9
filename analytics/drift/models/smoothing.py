"""Exponential smoothing with a weekly season: additive Holt-Winters with no trend, over all cells at once."""

import numpy as np

from analytics.panel import Floats

LEVEL_WEIGHTS = (0.05, 0.15, 0.4)
WEEKDAY_WEIGHT = 0.05


def holt_winters(actual: Floats, horizon: int) -> Floats:
    """Forecasts by issue day and cell, as the mean over the `LEVEL_WEIGHTS`. A missing day changes nothing.

    >>> holt_winters(np.c_[[5.0, 5, 5, 5, 5, 3, 1] * 3], horizon=2)[-7:, 0].round(6).tolist()
    [5.0, 5.0, 5.0, 3.0, 1.0, 5.0, 5.0]
    """
    cells, level_weights = actual.shape[1], np.array(LEVEL_WEIGHTS)[:, None]
    level, weekdays = np.zeros((len(LEVEL_WEIGHTS), cells)), np.zeros((7, len(LEVEL_WEIGHTS), cells))
    seen, forecasts = np.zeros((7, cells)), np.empty(actual.shape)
    for day, values in enumerate(actual):
        weekday, is_known = day % 7, ~np.isnan(values)
        level[:, is_known & ~seen.any(axis=0)] = values[is_known & ~seen.any(axis=0)]
        seen[weekday] += is_known
        miss = np.where(is_known, values - level - weekdays[weekday], 0)
        # A weekday's first value says nothing of the level, and its next few count as in a plain mean.
        step = np.where(seen[weekday] > 1, level_weights, 0) * miss
        level += step
        weekdays[weekday] += np.maximum(WEEKDAY_WEIGHT, 1 / np.maximum(seen[weekday], 1)) * (miss - step)
        ahead = (day + horizon) % 7
        effect = np.where(
            seen[ahead] > 0, weekdays[ahead], weekdays.sum(axis=0) / np.maximum((seen > 0).sum(axis=0), 1)
        )
        forecasts[day] = np.where(seen.any(axis=0), (level + effect).mean(axis=0), np.nan)
    return forecasts
