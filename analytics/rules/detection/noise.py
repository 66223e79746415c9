"""How noisy a series is, over one period and over longer windows.

It is measured on its own earlier days, and only for the few series that look unusual on the day that is judged.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from analytics.core.masks import run_length, runs_with_mark
from analytics.panel import Flags, Floats, Integers
from analytics.rules.detection.reference import Reference

LASTING_DAYS = 3
"""A change that has lasted this long is a new level. These latest days are left out of the noise, too."""
LASTING_OUTLIERS = 4
"""So many outliers in a row were a fault. Fewer may be the series' noise, and count towards it."""
FEWEST_WINDOWS = 4


@dataclass(frozen=True, eq=False)
class Residuals:
    """How far some series lay from their median on earlier days, on the KPI's scale: rows by days by times of day."""

    older: Floats
    """Up to the latest days, and without lasting faults."""

    @classmethod
    def of(cls, scaled: Floats, excluded: Flags, kinds: Integers) -> Self:
        """`kinds` tells similar days apart."""
        runs = excluded.reshape(len(scaled), -1)
        was_fault = runs_with_mark(run_length(runs) >= LASTING_OUTLIERS, runs).reshape(excluded.shape)
        older, kinds = np.where(was_fault, np.float32("nan"), scaled)[:, :-LASTING_DAYS], kinds[:-LASTING_DAYS]
        for kind in np.unique(kinds):
            days = np.flatnonzero(kinds == kind)
            median = Reference.of(older.transpose(1, 0, 2)[days], 2).median
            # A value lies closer to a median that it is a part of than a new value does.
            correction = math.sqrt((len(days) + 1.5) / max(len(days) - 1, 1))
            older[:, days] = (older[:, days] - median[:, np.newaxis]) * correction
        return cls(older)

    def quantile(self, length: int, share: float) -> Floats:
        """For each row, the size that this share of its means over `length` periods stayed within. NaN if too few."""
        flat = self.older.reshape(len(self.older), -1)
        if length > 1:
            flat = window_means(flat, [length])[0][0][:, :: -max(length // 2, 1)]
        sizes = np.sort(np.abs(flat))
        counts = (~np.isnan(sizes)).sum(axis=1)
        picked = sizes[np.arange(len(sizes)), np.maximum(np.ceil(share * counts).astype(int) - 1, 0)]
        return np.where(counts >= FEWEST_WINDOWS, picked, np.float32("nan"))


def window_means(values: Floats, lengths: Sequence[int], first: int = 0) -> list[tuple[Floats, Floats]]:
    """For each length, the mean and count of the values up to each column from `first` on. Half must be known.

    >>> window_means(np.array([[1, 3, np.nan, np.nan, 5.0]]), [3], first=1)[0][0].tolist()
    [[2.0, 2.0, nan, nan]]
    """
    is_known, longest = ~np.isnan(values), max(lengths)
    sums, counts = np.zeros((2, len(values), longest + values.shape[1]), np.float32)
    np.cumsum(np.where(is_known, values, 0), axis=1, out=sums[:, longest:])
    np.cumsum(is_known, axis=1, out=counts[:, longest:])
    results, now = [], np.s_[:, longest + first :]
    for length in lengths:
        before = np.s_[:, longest + first - length : -length]
        count = counts[now] - counts[before]
        results.append(((sums[now] - sums[before]) / np.where(count > length / 2, count, np.float32("nan")), count))
    return results
