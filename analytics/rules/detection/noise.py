"""How noisy a series is, over one period and over longer windows.

It is measured on its own earlier days, and only for the few series that look unusual on the day that is judged.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from analytics.panel import Flags, Floats, Integers
from analytics.rules.detection.reference import Reference

LASTING_DAYS = 3
"""A change that has lasted this long is a new level. These latest days are left out of the noise, too."""
LASTING_OUTLIERS = 4
"""So many outliers in a row were a fault. Fewer may be the series' noise, and count towards it."""
FEWEST_WINDOWS = 4
UNMEASURED = -1
"""In place of a level of noise. NaN means that there is too little to measure it on."""


@dataclass(frozen=True, eq=False)
class Noise:
    """How far some series lay from their median on earlier days, on the KPI's scale."""

    residuals: Floats
    """Rows by periods, without the latest days and lasting faults."""

    @classmethod
    def of(cls, scaled: Floats, excluded: Flags, kinds: Integers) -> Self:
        """`scaled` is days by rows by times of day, and is overwritten. `excluded` is rows by days by times of day."""
        scaled[_in_long_runs(excluded).transpose(1, 0, 2)] = np.nan
        for kind in np.unique(kinds):
            days = np.flatnonzero(kinds == kind)
            # A value lies closer to a median that it is a part of than a new value does.
            correction = math.sqrt((len(days) + 1.5) / max(len(days) - 1, 1))
            scaled[days] = (scaled[days] - Reference.of(scaled[days], 2).median) * correction
        return cls(scaled.transpose(1, 0, 2).reshape(scaled.shape[1], -1))

    def quantile(self, length: int, share: float) -> Floats:
        """For each row, the size that this share of its means over `length` periods stayed within. NaN if too few."""
        means = self.residuals
        if length > 1:
            backwards, step = self._totals[:, :, ::-1], (length + 1) // 2
            means = _means(backwards[:, :, :-length:step] - backwards[:, :, length::step], length)
        sizes = np.sort(np.abs(means))
        counts = np.count_nonzero(~np.isnan(sizes), axis=1)
        if not sizes.size:
            return np.full(len(sizes), np.nan, np.float32)
        picked = sizes[np.arange(len(sizes)), np.maximum(np.ceil(share * counts).astype(int) - 1, 0)]
        return np.where(counts >= FEWEST_WINDOWS, picked, np.float32("nan"))

    @cached_property
    def _totals(self) -> Floats:
        return _running_totals(self.residuals, lead=1)


def window_means(values: Floats, lengths: Sequence[int], first: int = 0) -> list[tuple[Floats, Floats]]:
    """For each length, the mean and count of the values up to each column from `first` on. Over half must be known.

    >>> window_means(np.array([[1, 3, np.nan, np.nan, 5.0]]), [3], first=1)[0][0].tolist()
    [[2.0, 2.0, nan, nan]]
    """
    lead = max(lengths)
    totals = _running_totals(values, lead)
    windows = [totals[:, :, lead + first :] - totals[:, :, lead + first - length : -length] for length in lengths]
    return [(_means(window, length), window[1]) for window, length in zip(windows, lengths, strict=True)]


def _running_totals(values: Floats, lead: int) -> Floats:
    """The running sum and the running count of what is known, after `lead` columns of zeros."""
    is_known = ~np.isnan(values)
    totals = np.zeros((2, len(values), lead + values.shape[1]), np.float32)
    np.copyto(totals[0, :, lead:], values, where=is_known)
    totals[1, :, lead:] = is_known
    return np.cumsum(totals, axis=2, out=totals)


def _means(window: Floats, length: int) -> Floats:
    sums, counts = window
    return sums / np.where(counts > length / 2, counts, np.float32("nan"))


def _in_long_runs(flags: Flags) -> Flags:
    flat = flags.reshape(len(flags), -1)
    width, inside = max(flat.shape[1] - LASTING_OUTLIERS + 1, 0), np.zeros_like(flat)
    starts = np.logical_and.reduce([flat[:, step : step + width] for step in range(LASTING_OUTLIERS)])
    for step in range(LASTING_OUTLIERS):
        inside[:, step : step + width] |= starts
    return inside.reshape(flags.shape)
