"""How noisy a series is, over one period and over longer windows, and whether it has stepped to a new level.

Both are measured on its own earlier days, and only for the few series that look unusual on the day that is judged.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from analytics.core.masks import run_length, runs_with_mark
from analytics.panel import Flags, Floats, Integers, observed_mean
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
    latest: Floats
    """The last `LASTING_DAYS`."""
    centre: Floats
    """Rows by times of day: the median of the older days that are of today's kind."""

    @classmethod
    def of(cls, scaled: Floats, excluded: Flags, kinds: Integers) -> Self:
        """`kinds` tells similar days apart. It has an entry for each earlier day, and then one for today."""
        rows = len(scaled)
        runs = excluded.reshape(rows, -1)
        was_fault = runs_with_mark(run_length(runs) >= LASTING_OUTLIERS, runs).reshape(excluded.shape)
        older = np.where(was_fault, np.float32("nan"), scaled)[:, :-LASTING_DAYS]
        centres = np.full((rows, len(kinds), scaled.shape[2]), np.nan, np.float32)
        correction = np.ones((older.shape[1], 1), np.float32)
        for kind in np.unique(kinds[: older.shape[1]]):
            days = np.flatnonzero(kinds[: older.shape[1]] == kind)
            median = Reference.of(older.transpose(1, 0, 2)[days], 2).median
            centres[:, kinds == kind] = median[:, np.newaxis]
            # A value lies closer to a median that it is a part of than a new value does.
            correction[days] = np.sqrt((len(days) + 1.5) / max(len(days) - 1, 1))
        return cls(
            older=(older - centres[:, : older.shape[1]]) * correction,
            latest=scaled[:, -LASTING_DAYS:] - centres[:, -LASTING_DAYS - 1 : -1],
            centre=centres[:, -1],
        )

    def quantile(self, length: int, share: float) -> Floats:
        """For each row, the size that this share of its means over `length` periods stayed within. NaN if too few."""
        flat = self.older.reshape(len(self.older), -1)
        if length > 1:
            flat = window_means(flat, [length])[0][0][:, :: -max(length // 2, 1)]
        sizes = np.sort(np.abs(flat))
        counts = (~np.isnan(sizes)).sum(axis=1)
        picked = sizes[np.arange(len(sizes)), np.maximum(np.ceil(share * counts).astype(int) - 1, 0)]
        return np.where(counts >= FEWEST_WINDOWS, picked, np.float32("nan"))

    def new_level(self, least: Floats) -> Floats:
        """Today's centre, moved for each row whose latest days all lay further than `least` to one side. Else NaN."""
        daily = observed_mean(self.latest)
        has_stepped = (daily > least[:, np.newaxis]).all(axis=1) | (daily < -least[:, np.newaxis]).all(axis=1)
        return self.centre + np.where(has_stepped, np.median(daily, axis=1), np.nan)[:, np.newaxis]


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
