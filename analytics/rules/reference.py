"""What is usual for each cell at each time of day: the paper's reference statistics (section IV-A1)."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytics.errors import AnalysisError
from analytics.panel import Flags, Floats, Integers, Panel
from analytics.wording import DAY

WARM_UP_DAYS = 7
SATURDAY = 5
LONG_PERIODS_BACK = 8
"""The window of weekly and monthly data."""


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
    def of(cls, past: Floats, fewest: int, tail: float = 0.25) -> Self:
        """`past` has the samples on its last axis, and is sorted in place. Another `tail` replaces the quartiles."""
        past.sort()
        known = past.shape[-1] - np.count_nonzero(np.isnan(past), axis=-1)
        lower, median, upper = np.where(known >= fewest, _quantiles(past, known, tail), np.float32("nan"))
        return cls(lower, median, upper, known.astype(np.float32))

    def at(self, index: Any) -> Self:
        return type(self)(*(array[index] for array in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Calendar:
    """Lays a panel's periods out as whole days, the unfinished last one included.

    A period that does not fit a day, such as a week, counts as one. Such data has no seasonal band.
    """

    lead: int
    periods: int
    per_day: int
    window: Window
    like_days: dict[int, Integers]
    is_weekend: Flags
    """For each day."""
    has_seasons: bool = True

    @classmethod
    def of(cls, panel: Panel, length: timedelta | None = None) -> Self:
        if DAY % panel.period:
            window = Window(max(length // panel.period, 2) if length else LONG_PERIODS_BACK, 2, by_weekday=False)
            return cls(0, len(panel.times), 1, window, {}, np.zeros(len(panel.times), bool), has_seasons=False)
        midnight, daily = panel.times[0].normalize(), panel.periods_per_day == 1
        window = Window(length.days if length else 56 if daily else 30, 3 if daily else 2, by_weekday=daily)
        if window.days < window.days_needed:
            raise AnalysisError(f"The window must be at least {window.days_needed} days.")
        days = pd.date_range(midnight, panel.times[-1].normalize())
        lead, is_weekend = (panel.times[0] - midnight) // panel.period, np.asarray(days.day_of_week >= SATURDAY)
        return cls(lead, len(panel.times), panel.periods_per_day, window, window.like_days(days), is_weekend)

    @property
    def days(self) -> int:
        return len(self.is_weekend)

    def start_of(self, day: int) -> int:
        """The column of its first period."""
        return max(day * self.per_day - self.lead, 0)

    def fold(self, values: NDArray[Any], padding: float = np.nan, first_day: int = 0) -> NDArray[Any]:
        """From cells by the periods from `first_day` on, to cells by days by times of day."""
        tail = -(self.lead + self.periods) % self.per_day
        padded = np.pad(values, ((0, 0), (0 if first_day else self.lead, tail)), constant_values=padding)
        return padded.reshape(len(values), -1, self.per_day)

    def unfold(self, values: NDArray[Any], first_day: int = 0) -> NDArray[Any]:
        lead = 0 if first_day else self.lead
        return values.reshape(*values.shape[:-2], -1)[..., lead : lead + self.periods - self.start_of(first_day)]

    def day_of(self, columns: Integers) -> Integers:
        return (columns + self.lead) // self.per_day


def _quantiles(ordered: Floats, known: Integers, tail: float) -> Floats:
    """As `np.nanquantile` over the last axis, which loops in Python. NaN is sorted to the end of each row."""
    shares = np.array([tail, 0.5, 1 - tail], np.float32)
    rank = np.multiply.outer(shares, np.maximum(known - 1, 0).astype(np.float32))
    row = np.arange(known.size).reshape(known.shape) * ordered.shape[-1]
    below, above = (ordered.take(row + rounded(rank).astype(np.intp)) for rounded in (np.floor, np.ceil))
    return below + (above - below) * (rank - np.floor(rank))
