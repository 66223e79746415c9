"""What is usual for each cell at each time of day: the paper's reference statistics (section IV-A1)."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytics.errors import AnalysisError
from analytics.panel import Floats, Integers, Panel

WARM_UP_DAYS = 7
SATURDAY = 5


@dataclass(frozen=True)
class Window:
    """The earlier days that a day is compared with."""

    days: int
    fewest: int
    """Like days with a value, below which there is no reference."""
    by_weekday: bool
    """Like days share their weekday. Otherwise they are both working days, or both at a weekend."""

    @property
    def days_needed(self) -> int:
        """The history before the first day that can be judged."""
        return 7 * self.fewest if self.by_weekday else WARM_UP_DAYS

    def like_days(self, days: pd.DatetimeIndex) -> dict[int, Integers]:
        """For each day that can be judged, the earlier days like it."""
        kinds = np.asarray(days.day_of_week if self.by_weekday else days.day_of_week >= SATURDAY)
        earlier = {day: np.arange(max(day - self.days, 0), day) for day in range(self.days_needed, len(days))}
        return {day: past[kinds[past] == kinds[day]] for day, past in earlier.items()}


@dataclass(frozen=True, eq=False)
class Reference:
    """Arrays of cells by times of day, NaN where there is too little history."""

    lower_quartile: Floats
    median: Floats
    upper_quartile: Floats
    samples: Floats

    @classmethod
    def of(cls, past: Floats, fewest: int) -> Self:
        """`past` has the samples on its last axis, and is sorted in place."""
        past.sort()
        known = past.shape[-1] - np.count_nonzero(np.isnan(past), axis=-1)
        lower, median, upper = np.where(known >= fewest, _quartiles(past, known), np.float32("nan"))
        return cls(lower, median, upper, known.astype(np.float32))


@dataclass(frozen=True, eq=False)
class Calendar:
    """Lays a panel's periods out as whole days, the unfinished last one included."""

    lead: int
    periods: int
    per_day: int
    window: Window
    like_days: dict[int, Integers]

    @classmethod
    def of(cls, panel: Panel, length: timedelta | None = None) -> Self:
        midnight, daily = panel.times[0].normalize(), panel.periods_per_day == 1
        window = Window(length.days if length else 56 if daily else 30, 3 if daily else 2, by_weekday=daily)
        if window.days < window.days_needed:
            raise AnalysisError(f"The window must be at least {window.days_needed} days.")
        days = pd.date_range(midnight, panel.times[-1].normalize())
        lead = (panel.times[0] - midnight) // panel.period
        return cls(lead, len(panel.times), panel.periods_per_day, window, window.like_days(days))

    def fold(self, values: NDArray[Any], padding: float = np.nan) -> NDArray[Any]:
        tail = -(self.lead + self.periods) % self.per_day
        padded = np.pad(values, ((0, 0), (self.lead, tail)), constant_values=padding)
        return padded.reshape(len(values), -1, self.per_day)

    def unfold(self, values: NDArray[Any]) -> NDArray[Any]:
        return values.reshape(len(values), -1)[:, self.lead : self.lead + self.periods]

    def day_of(self, columns: Integers) -> Integers:
        return (columns + self.lead) // self.per_day


def _quartiles(ordered: Floats, known: Integers) -> Floats:
    """As `np.nanquantile` over the last axis, which loops in Python. NaN is sorted to the end of each row."""
    rank = np.multiply.outer(np.array([0.25, 0.5, 0.75], np.float32), np.maximum(known - 1, 0).astype(np.float32))
    row = np.arange(known.size).reshape(known.shape) * ordered.shape[-1]
    below, above = (ordered.take(row + rounded(rank).astype(np.intp)) for rounded in (np.floor, np.ceil))
    return below + (above - below) * (rank - np.floor(rank))
