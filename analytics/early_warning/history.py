"""A condition's past in every cell, as seen from any issue time."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Self

import numpy as np

from analytics.early_warning.conditions import Condition
from analytics.evaluation import evaluate
from analytics.panel import Flags, Floats, Integers, Panel, observed_mean

DAYS_BACK = 7
LEAST_OBSERVED = 0.5
"""The share of a window or a horizon that must have values before anything is said of it."""


@dataclass(frozen=True, eq=False)
class Observations:
    """Pairs of a cell's row and an issue time: the column of the first period that is not known yet."""

    rows: Integers
    issues: Integers

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Flags | Integers | slice) -> Self:
        return type(self)(self.rows[which], self.issues[which])

    def back(self, array: Floats, lags: Integers) -> Floats:
        """The values so many periods before each issue, with the shape of `lags`. NaN before the data begins."""
        shape = (-1,) + (1,) * lags.ndim
        columns = self.issues.reshape(shape) - lags
        return np.where(columns >= 0, array[self.rows.reshape(shape), np.maximum(columns, 0)], np.nan)

    def last(self, array: Floats, periods: int) -> Floats:
        """The periods just before each issue, oldest first."""
        return self.back(array, np.arange(periods, 0, -1))


@dataclass(frozen=True, eq=False)
class History:
    panel: Panel
    condition: Condition
    horizon: timedelta

    @property
    def day(self) -> int:
        """The periods in a day, which is also the length of the window."""
        return self.panel.periods_per_day

    @property
    def ahead(self) -> int:
        """The periods in the horizon."""
        return self.horizon // self.panel.period

    @cached_property
    def breach(self) -> Floats:
        """Cells by periods: 1 where the condition is true, 0 where it is false, NaN where that is not known."""
        return evaluate(self.condition.expression, self.panel.__getitem__)

    @cached_property
    def outcome(self) -> Floats:
        """The paper's label, cells by issues: whether a breach came within the horizon. NaN if that is not known."""
        breaches, known = (
            _counts_before(flags, self.ahead)[:, self.ahead :] for flags in (self.breach == 1, ~np.isnan(self.breach))
        )
        outcome = np.full(self.judgeable.shape, np.nan, np.float32)
        told = (breaches > 0) | (known >= LEAST_OBSERVED * self.ahead)
        outcome[:, : told.shape[1]] = np.where(told, breaches > 0, np.float32("nan"))
        return outcome

    @cached_property
    def judgeable(self) -> Flags:
        """Cells by issues: whether the window holds enough values, some of them in its last quarter."""
        known = ~np.isnan(self.breach)
        enough = _counts_before(known, self.day) >= LEAST_OBSERVED * self.day
        return enough & (_counts_before(known, self.day // 4) > 0)

    @cached_property
    def days_back(self) -> Integers:
        """Lags to the same time on the last seven days whose horizon has passed, the latest first."""
        nearest = -(-self.ahead // self.day)
        return np.arange(nearest, nearest + DAYS_BACK) * self.day

    def same_hours(self, array: Floats, at: Observations) -> Floats:
        """The horizon's hours on earlier days: observations by days by periods."""
        return at.back(array, self.days_back[:, None] - np.arange(self.ahead))

    def weeks_rate(self, at: Observations) -> Floats:
        """The baseline: on what share of the past week's days these hours had a breach."""
        return np.nan_to_num(observed_mean(at.back(self.outcome, self.days_back)))


def _counts_before(flags: Flags, periods: int) -> Integers:
    """How many of the periods before each issue are flagged. There is one more issue than there are periods."""
    totals = np.pad(np.cumsum(flags, axis=1, dtype=np.int32), ((0, 0), (periods + 1, 0)))
    return totals[:, periods:] - totals[:, :-periods]
