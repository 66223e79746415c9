"""Fill the gaps in the models' input (section II-C). Arrays are cells by days by the hours of a day.

A filled value depends on its own day and earlier ones only. It never enters a score, and is never stored.
"""

import numpy as np

from analytics.panel import Floats

PROFILE_DAYS = 7
VALUES_AT_ONCE = 1_000_000
FADING = 0.7
"""How much of the last known hour's distance from its usual value is left an hour later."""


def carried_forward(values: Floats) -> Floats:
    """Fill each gap with the last known value."""
    flat = values.reshape(len(values), -1)
    return np.take_along_axis(flat, _last_known(flat), axis=1).reshape(values.shape)


def seasonal_fill(values: Floats) -> Floats:
    """Fill each gap with that hour's mean on the days before, shifted by how far off the last known hour lay."""
    gappy = np.flatnonzero(np.isnan(values).any(axis=(1, 2)))
    if not len(gappy):
        return values
    filled = values.copy()
    for rows in np.array_split(gappy, len(gappy) * values[0].size // VALUES_AT_ONCE + 1):
        filled[rows] = _filled(values[rows])
    return filled


def _filled(values: Floats) -> Floats:
    usual = _mean_of_days_before(values).reshape(len(values), -1)
    flat = values.reshape(len(values), -1)
    last = _last_known(flat)
    offset = np.nan_to_num(np.take_along_axis(flat - usual, last, axis=1))
    guess = usual + offset * FADING ** (np.arange(flat.shape[1]) - last).astype(np.float32)
    guess = np.where(np.isnan(guess), np.take_along_axis(flat, last, axis=1), guess)
    return np.where(np.isnan(flat), guess, flat).reshape(values.shape)


def _last_known(flat: Floats) -> np.ndarray:
    return np.maximum.accumulate(np.where(np.isnan(flat), 0, np.arange(flat.shape[1], dtype=np.int32)), axis=1)


def _mean_of_days_before(values: Floats) -> Floats:
    total, count = np.zeros((2, *values.shape), np.float32)
    known, is_known = np.nan_to_num(values), ~np.isnan(values)
    for back in range(1, PROFILE_DAYS + 1):
        total[:, back:] += known[:, :-back]
        count[:, back:] += is_known[:, :-back]
    with np.errstate(invalid="ignore"):
        return total / count
