"""The simulation's time axis."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from sample_data.noise import Grid

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
PERIODS = (timedelta(minutes=15), HOUR, DAY)


@dataclass(frozen=True)
class Clock:
    """The run's periods and steps. Radio conditions change in steps of an hour at most; a daily report sums 24."""

    start: datetime
    days: int
    period: timedelta

    @property
    def end(self) -> datetime:
        return self.start + self.days * DAY

    @property
    def periods(self) -> int:
        return self.days * DAY // self.period

    @property
    def step(self) -> timedelta:
        return min(self.period, HOUR)

    @property
    def steps(self) -> int:
        return self.days * DAY // self.step

    @property
    def step_hours(self) -> float:
        return self.step / HOUR

    def period_times(self) -> pd.DatetimeIndex:
        return pd.date_range(self.start, periods=self.periods, freq=self.period)

    def step_times(self) -> pd.DatetimeIndex:
        return pd.date_range(self.start, periods=self.steps, freq=self.step)

    def elapsed_days(self) -> Grid:
        """Days since the start, as a column with a row for each step."""
        return np.arange(self.steps, dtype=np.float32)[:, None] * (self.step / DAY)

    def hour_at(self, days: float) -> datetime:
        """The whole hour in which this many days have passed."""
        return self.start + int(days * 24) * HOUR

    def ramp(self, begin: datetime, end: datetime) -> tuple[slice, Grid]:
        """The steps between two times, and a column of how far along each one ends, up to 1."""
        first, last = (begin - self.start) // self.step, (end - self.start) // self.step
        steps = self.between(begin, end)
        return steps, (np.arange(steps.start, steps.stop, dtype=np.float32)[:, None] + 1 - first) / (last - first)

    def between(self, begin: datetime, end: datetime) -> slice:
        """The steps between two times, as far as the run has them."""
        first, last = (min(max((time - self.start) // self.step, 0), self.steps) for time in (begin, end))
        return slice(first, last)
