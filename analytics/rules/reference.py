"""What is usual for each cell at each time of day: the paper's reference statistics (section IV-A1)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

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


def window_for(panel: Panel) -> Window:
    daily = panel.periods_per_day == 1
    return Window(days=56, fewest=3, by_weekday=True) if daily else Window(days=28, fewest=2, by_weekday=False)


@dataclass(frozen=True, eq=False)
class Reference:
    """Arrays of cells by days by times of day, NaN where there is too little history."""

    lower_quartile: Floats
    median: Floats
    upper_quartile: Floats
    samples: Floats


@dataclass(frozen=True, eq=False)
class Calendar:
    """Lays a panel's periods out as whole days, the unfinished last one included."""

    lead: int
    periods: int
    per_day: int
    window: Window
    like_days: dict[int, Integers]

    @classmethod
    def of(cls, panel: Panel) -> "Calendar":
        midnight, window = panel.times[0].normalize(), window_for(panel)
        days = pd.date_range(midnight, panel.times[-1].normalize())
        lead = (panel.times[0] - midnight) // panel.period
        return cls(lead, len(panel.times), panel.periods_per_day, window, window.like_days(days))

    def fold(self, values: Floats) -> Floats:
        tail = -(self.lead + self.periods) % self.per_day
        padded = np.pad(values, ((0, 0), (self.lead, tail)), constant_values=np.nan)
        return padded.reshape(len(values), -1, self.per_day)

    def unfold(self, values: Floats) -> Floats:
        return values.reshape(len(values), -1)[:, self.lead : self.lead + self.periods]

    def reference(self, folded: Floats) -> Reference:
        """Each day's reference comes from earlier days alone."""
        quartiles = np.full((3, *folded.shape), np.nan, np.float32)
        samples = np.full(folded.shape, np.nan, np.float32)
        by_time_of_day = np.ascontiguousarray(folded.transpose(0, 2, 1))
        for day, earlier in self.like_days.items():
            past = by_time_of_day.take(earlier, axis=-1)
            past.sort()
            known = len(earlier) - np.isnan(past).sum(-1, dtype=np.int8)
            samples[:, day] = known
            quartiles[:, :, day] = np.where(known >= self.window.fewest, _quartiles(past, known), np.nan)
        return Reference(quartiles[0], quartiles[1], quartiles[2], samples)


def _quartiles(ordered: Floats, known: Integers) -> Floats:
    """As `np.nanquantile` over the last axis, which loops in Python. NaN is sorted to the end of each row."""
    rank = np.multiply.outer(np.array([0.25, 0.5, 0.75], np.float32), np.maximum(known - 1, 0))
    row = np.arange(known.size).reshape(known.shape) * ordered.shape[-1]
    below, above = (ordered.take(row + rounded(rank).astype(np.intp)) for rounded in (np.floor, np.ceil))
    return below + (above - below) * (rank - np.floor(rank))
