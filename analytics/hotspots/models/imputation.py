"""Fill the gaps in the models' input (section II-C). Arrays are cells by days by the hours of a day.

A filled value depends on its own day and earlier ones only. It never enters a score, and is never stored.
"""

import numpy as np

from analytics.core.masks import row_chunks
from analytics.panel import Floats, Integers, observed_mean

PROFILE_DAYS = 7
FADING = 0.7
"""How much of the last known hour's distance from its usual value is left an hour later."""


def carried_forward(values: Floats) -> Floats:
    """Fill each gap with the last known value."""
    flat = values.reshape(len(values), -1)
    return np.take_along_axis(flat, _last_known(flat), axis=1).reshape(values.shape)


def seasonal_fill(values: Floats) -> Floats:
    """Fill each gap with that hour's mean on the days before, shifted by how far off the last known hour lay."""
    flat, hours = values.reshape(len(values), -1), values.shape[2]
    filled = flat.copy()
    for some in row_chunks(flat.shape):
        part = flat[some]
        rows, columns = np.nonzero(np.isnan(part))
        starts_gap = (np.diff(rows, prepend=-1) != 0) | (np.diff(columns, prepend=-1) != 1)
        gap = np.cumsum(starts_gap) - 1
        last = np.maximum(columns[starts_gap] - 1, 0)
        known = part[rows[starts_gap], last]
        offset = np.nan_to_num(known - _mean_of_days_before(part, rows[starts_gap], last, hours))
        fading = FADING ** (columns - last[gap]).astype(np.float32)
        guess = _mean_of_days_before(part, rows, columns, hours) + offset[gap] * fading
        filled[some][rows, columns] = np.where(np.isnan(guess), known[gap], guess)
    return filled.reshape(values.shape)


def _last_known(flat: Floats) -> np.ndarray:
    return np.maximum.accumulate(np.where(np.isnan(flat), 0, np.arange(flat.shape[1], dtype=np.int32)), axis=1)


def _mean_of_days_before(flat: Floats, rows: Integers, columns: Integers, hours: int) -> Floats:
    earlier = columns - hours * np.arange(1, PROFILE_DAYS + 1)[:, np.newaxis]
    return observed_mean(np.where(earlier >= 0, flat[rows, np.maximum(earlier, 0)], np.float32("nan")), axis=0)
