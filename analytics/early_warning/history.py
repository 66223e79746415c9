"""A condition's past in every cell, as seen from any issue time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analytics.core.expression_evaluation import decide
from analytics.core.missing import as_numbers, highest
from analytics.core.schedule import Schedule
from analytics.early_warning.conditions import Condition, LabelledSpans, counts_before
from analytics.early_warning.config import EarlyWarningConfig
from analytics.early_warning.models.smoothing import ORDER
from analytics.panel import Flags, Floats, Integers, Panel, observed_mean
from analytics.running_totals import ALL

DAYS_BACK, WEEKS_BACK = 7, 4
DAILY_WINDOW = 28
LEAST_OBSERVED = 0.5
"""The share of a window or a horizon that must have values before anything is said of it."""


@dataclass(frozen=True, eq=False)
class Observations:
    """Where and when to predict: pairs of a cell's row and an *issue*, the column of the first unknown period."""

    rows: Integers
    issues: Integers

    @classmethod
    def grid(cls, rows: Integers, issues: Integers) -> Self:
        return cls(np.repeat(rows, len(issues)), np.tile(issues, len(rows)))

    def __add__(self, other: Self) -> Self:
        return type(self)(np.concatenate([self.rows, other.rows]), np.concatenate([self.issues, other.issues]))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Flags | Integers | slice) -> Self:
        return type(self)(self.rows[which], self.issues[which])

    def lagged(self, array: Floats, lags: Integers) -> Floats:
        """The values so many periods before each issue, with the shape of `lags`. NaN before the data begins."""
        if len(self) and (self.issues == self.issues[0]).all() and np.ptp(self.rows) < 2 * len(self):
            # Most cells at one time, for which whole columns are far quicker.
            first, stop, columns = self.rows.min(), self.rows.max() + 1, self.issues[0] - lags
            block, known = array[first:stop], np.maximum(columns, 0)
            values = block.take(known, axis=1) if block.flags.c_contiguous else np.ascontiguousarray(block[:, known])
            values[:, columns < 0] = np.nan
            return values if np.array_equal(self.rows, np.arange(first, stop)) else values[self.rows - first]
        rows, issues = (each.reshape((-1,) + (1,) * lags.ndim) for each in (self.rows, self.issues))
        if array.flags.c_contiguous:  # one index is several times as quick as two
            values = array.take(rows * np.intp(array.shape[1]) + issues - lags, mode="clip")
        else:
            values = array[rows, np.maximum(issues - lags, 0)]
        if len(self) and self.issues.min() < lags.max():
            np.copyto(values, np.nan, where=issues < lags)
        return values

    def last(self, array: Floats, periods: int) -> Floats:
        """The periods just before each issue, oldest first."""
        if periods > array.shape[1]:
            return self.lagged(array, np.arange(periods, 0, -1))
        # Whole stretches are far quicker to copy.
        values = sliding_window_view(array, periods, axis=1)[self.rows, np.maximum(self.issues - periods, 0)]
        if (is_early := self.issues < periods).any():
            padded = np.pad(values[is_early], ((0, 0), (periods, 0)), constant_values=np.nan)
            values[is_early] = sliding_window_view(padded, periods, axis=1)[
                np.arange(len(padded)), self.issues[is_early]
            ]
        return values


@dataclass(frozen=True, eq=False)
class History:
    """One condition at one horizon on a panel, with its labels and baselines. Integer lengths are in periods."""

    panel: Panel
    condition: Condition
    horizon: timedelta
    config: EarlyWarningConfig = field(default_factory=EarlyWarningConfig)

    @property
    def day(self) -> int:
        return self.panel.periods_per_day

    @property
    def season(self) -> int:
        """The cycle in which a cell repeats itself: a day, or on daily data a week."""
        return self.day if self.day > 1 else 7

    @property
    def last_hours(self) -> int:
        """The length of the recent past that the features single out."""
        return max(self.season // 4, 2)

    @property
    def window(self) -> int:
        return self._periods(self.config.window) or (max(self.day, 2 * ORDER) if self.day > 1 else DAILY_WINDOW)

    @property
    def ahead(self) -> int:
        """The horizon in periods."""
        return self.horizon // self.panel.period

    @property
    def step(self) -> int:
        return self._periods(self.config.step) or self.ahead

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.first_issue, self._periods(self.config.retrain) or DAYS_BACK * self.season)

    @property
    def first_issue(self) -> int:
        """The first issue: after a week, or later if the window or horizon is so long that a week holds few."""
        return max(DAYS_BACK * self.season, 4 * self.ahead, self.window + 3 * max(self.ahead, self.season))

    @property
    def periods_looked_back(self) -> int:
        """All that the present risks and their explanations rest on, once there is a model."""
        lasting = self._periods(self.condition.lasting) + 1
        return (WEEKS_BACK * DAYS_BACK + 1) * self.season + self.ahead + self.window + lasting

    @property
    def past_issues(self) -> Integers:
        """The issues to backtest: a step apart, counted from the first midnight. None is from before the condition."""
        times = self.panel.times
        since_midnight = (times[0] - times[0].normalize()) // self.panel.period
        issues = np.arange(max(self.first_issue, times.searchsorted(self.condition.changed or times[0])), len(times))
        return issues[(issues + since_midnight) % self.step == 0]

    @property
    def now(self) -> Observations:
        """Every cell at the data's end."""
        return Observations.grid(np.arange(len(self.panel.cells)), np.array([len(self.panel.times)]))

    @cached_property
    def window_times(self) -> list[datetime]:
        """The start of each period of the last window."""
        return list(self.panel.times[-self.window :].to_pydatetime())

    @cached_property
    def breach(self) -> Floats:
        """Cells by periods: 1 where the condition is true, 0 where it is false, NaN where that is not known."""
        return self.condition.flags(self.panel)

    def judged_values(self, pick: Callable[[Floats], Floats]) -> Floats:
        """What `pick` takes from the condition's first KPI, with NaN where there is too little traffic to judge it."""
        values = pick(self.panel[self.condition.kpis[0]])
        if floor := self.condition.traffic_floor:
            has_enough, _ = decide(floor, lambda kpi: pick(self.panel[kpi]))
            return np.where(has_enough, values, np.float32("nan"))
        return values

    @cached_property
    def observed(self) -> Flags:
        """Cells by periods: whether the condition's KPIs have values."""
        condition = self.condition
        return condition.observed(self.panel) if isinstance(condition, LabelledSpans) else ~np.isnan(self.breach)

    @cached_property
    def outcome(self) -> Floats:
        """The label of section II, cells by issues: whether a breach came within the horizon. NaN if not known."""
        breaches, known = (
            counts_before(flags, self.ahead)[:, self.ahead :] for flags in (self.breach == 1, ~np.isnan(self.breach))
        )
        has_come, settled = breaches > 0, breaches.shape[1]
        is_known = known >= math.ceil(LEAST_OBSERVED * self.ahead)
        outcome = np.empty((len(breaches), self.breach.shape[1] + 1), np.float32)
        as_numbers(has_come, is_known, out=outcome[:, :settled])
        outcome[:, settled:] = np.nan
        return outcome

    def has_enough_data(self, at: Observations) -> Flags:
        """Whether the window holds enough values, some of them in its last quarter."""
        first = at.issues.min(initial=len(self.panel.times))
        rows, row_of = np.unique(at.rows, return_inverse=True)
        return self.issues_with_enough_data(first, at.issues.max(initial=first), rows)[row_of, at.issues - first]

    def issues_with_enough_data(self, first: int, last: int, rows: Integers | slice = ALL) -> Flags:
        """As `has_enough_data`, for these cells by the issues from `first` to `last`."""
        start = max(first - self.window, 0)
        observed = self.observed[rows, start:last]
        enough = counts_before(observed, self.window) >= math.ceil(LEAST_OBSERVED * self.window)
        return (enough & (counts_before(observed, max(self.window // 4, 1)) > 0))[:, first - start :]

    def labelled(self, at: Observations) -> Observations:
        """The observations that have both enough data and a known outcome."""
        return at[self.has_enough_data(at) & ~np.isnan(self.outcome[at.rows, at.issues])]

    def lags(self, cycle: int, amount: int = DAYS_BACK) -> Integers:
        """The lags to the same time in the last cycles whose horizon has passed, the latest first."""
        nearest = -(-self.ahead // cycle)
        return np.arange(nearest, nearest + amount) * cycle

    def same_hours(self, array: Floats, at: Observations) -> Floats:
        """The horizon's periods in earlier seasons: observations by seasons by periods."""
        return at.lagged(array, self.lags(self.season)[:, None] - np.arange(self.ahead))

    def week_rate(self, at: Observations) -> Floats:
        """A baseline: on what share of the past week's days these hours had a breach."""
        return np.nan_to_num(observed_mean(at.lagged(self.outcome, self.lags(self.day))))

    def yesterday(self, at: Observations) -> Floats:
        """A baseline: whether these hours had a breach on the last day on which they have passed."""
        return np.nan_to_num(at.lagged(self.outcome, self.lags(self.day, 1))[:, 0])

    def simple_guesses(self, at: Observations) -> list[Floats]:
        """What an engineer might rank the clear cells by.

        The past week's rate, that plus the rate at any hour, and the mean of the worst values in these hours.
        """
        any_hour = observed_mean(
            at.lagged(self.outcome, self.lags(self.ahead, max(DAYS_BACK * self.season // self.ahead, 1)))
        )
        guesses = [self.week_rate(at), self.week_rate(at) + np.nan_to_num(any_hour)]
        if (limit := self.condition.limit) and limit.side:
            worst = highest(limit.side * self.judged_values(lambda kpi: self.same_hours(kpi, at)))
            guesses.append(np.nan_to_num(observed_mean(worst), nan=-1e30))
        return guesses

    def in_breach(self, at: Observations) -> Flags:
        """Whether the last value that is known was a breach."""
        recent = at.last(self.breach, max(self.window // 4, 1))
        return recent[np.arange(len(at)), -1 - (~np.isnan(recent[:, ::-1])).argmax(axis=1)] == 1

    def was_clear(self, at: Observations) -> Flags:
        """Whether a breach now would be a new onset."""
        return ~(at.last(self.breach, self.season) == 1).any(axis=1)

    def onset(self, at: Observations) -> Integers:
        """The periods until the first breach, where one came. This looks ahead, so it must never feed a model."""
        columns = np.minimum(at.issues[:, None] + np.arange(self.ahead), self.breach.shape[1] - 1)
        return (self.breach[at.rows[:, None], columns] == 1).argmax(axis=1)

    def _periods(self, length: timedelta | None) -> int:
        return length // self.panel.period if length else 0
