"""One area's drifts: sudden, gradual or recurring ones, and lasting bias. Days count from the first of the data."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from analytics.drift.config import Kind
from analytics.drift.detection.cusum import Cusum
from analytics.drift.detection.shapes import are_alike, fitted_rise
from analytics.drift.detection.steps import LATEST_DAYS, RECENT_DAYS, RECOVERED, WINDOW_DAYS, Step, StepDetector
from analytics.panel import Floats

ALLOWED_BIAS = 0.05
ALLOWED_SHARE_OF_ERROR = 1 / 3
"""In a noisy KPI, a bias below this share of the whole error is not worth an alert."""
ALLOWED_GROWTH, LEAST_REFERENCE = 1.4, 0.005
REFERENCE_DAYS = 730
DAYS_BEFORE, DAYS_FITTED, REVIEW_DAYS = 28, 180, 28
ALREADY_THERE = 0.5


@dataclass(frozen=True)
class DayError:
    """How the forecasts that came due on one day missed, in one area."""

    error: float
    """Normalised by the KPI's range. NaN on a gap."""
    relative: float
    """The mean absolute error, as a share of `Samples.sizes`."""
    bias: float
    """The mean error, as the same share, of each cell's median of three days. Bursts would bias any forecast."""
    size: float
    """The mean of `Samples.sizes`."""


@dataclass(frozen=True)
class Drift:
    """A confirmed change: the day it began, the day it was detected, and the median error before and after."""

    since: int
    detected: int
    before: float
    after: float
    kind: Kind
    repeats: int | None = None
    """For a recurring drift, the day on which the last one like it began."""
    ended: int | None = None
    """The day on which the forecast was seen to have come back."""

    @property
    def rose(self) -> bool:
        return self.kind is not Kind.FALL

    @property
    def growth(self) -> float | None:
        """The factor by which the error grew. None if it hardly did, was zero before, or had no clear onset."""
        has_grown = self.before and self.after >= RECOVERED * self.before and self.kind is not Kind.BIAS
        return self.after / self.before if has_grown else None


class DriftMonitor:
    """Watches one area. `cell_errors(first, last)` gives each of its cells' mean error over those days."""

    def __init__(self, detector: str, least_change: float, cell_errors: Callable[[int, int], Floats]) -> None:
        self._steps, self._least_change, self._cell_errors = (
            StepDetector(detector, least_change),
            least_change,
            cell_errors,
        )
        self._too_high, self._too_low = Cusum(calm=0), Cusum(calm=0)
        self._growing = Cusum(calm=1 / ALLOWED_GROWTH)
        self._reference = math.inf
        self._days: list[int] = []
        self._history: list[DayError] = []
        self._drifts: list[Drift] = []
        self._unrecovered: list[int] = []
        """Indices into the drifts: the steps that the error has not come back from."""
        self._slow: int | None = None
        """The index of the drift that the sums in alarm belong to."""
        self._calm_from = 0
        """An index into the history: earlier days belong to earlier drifts."""

    def update(self, day: int, missed: DayError) -> None:
        """Take a day's errors. A gap is skipped, so it is no drift."""
        if math.isnan(missed.error):
            return
        self._days.append(day)
        self._history.append(missed)
        were_ongoing = self._ongoing()
        self._close_recovered_steps()
        if step := self._steps.update(day, missed.error):
            self._add_step(step)
        self._update_sums(missed)
        for index in were_ongoing - self._ongoing():
            self._drifts[index] = replace(self._drifts[index], ended=day)
        for index in self._ongoing():
            self._calm_from = len(self._days) - LATEST_DAYS
            self._review(index)

    @property
    def last_day(self) -> int:
        """The last day that was scored, or -1."""
        return self._days[-1] if self._days else -1

    @property
    def open_drift(self) -> Drift | None:
        """The last drift that the forecast has not come back from. Its `after` is the error of the latest week."""
        index = self._open()
        return None if index is None else replace(self._drifts[index], after=self._median_error(-LATEST_DAYS))

    @property
    def drifts(self) -> list[Drift]:
        """Every drift and every fall of the error, in the order of detection. The open one is as in `open_drift`."""
        open_index, open_drift = self._open(), self.open_drift
        return [open_drift if open_drift and index == open_index else drift for index, drift in enumerate(self._drifts)]

    def _open(self) -> int | None:
        for index in reversed(self._unrecovered):
            if self._exceeds(self._drifts[index], self._least_change):
                return index
        return self._slow

    def _exceeds(self, drift: Drift | Step, factor: float) -> bool:
        """Whether the latest error is this many times what it was before a drift. Errors may grow as traffic does."""
        start = max(bisect_left(self._days, drift.since), 1)
        before, now = (
            median(missed.size for missed in days)
            for days in (self._history[max(start - DAYS_BEFORE, 0) : start], self._history[-LATEST_DAYS:])
        )
        return self._median_error(-LATEST_DAYS) > factor * drift.before * max(now / before, 1)

    def _ongoing(self) -> set[int]:
        return {*self._unrecovered, *([] if self._slow is None else [self._slow])}

    def _close_recovered_steps(self) -> None:
        recovered = [index for index in self._unrecovered if not self._exceeds(self._drifts[index], RECOVERED)]
        self._unrecovered = [index for index in self._unrecovered if index not in recovered]
        if self._slow in recovered:  # the sums would take two more weeks to drain
            self._growing.reset()
            if abs(median(missed.bias for missed in self._history[-LATEST_DAYS:])) < ALLOWED_BIAS:
                self._too_high.reset()
                self._too_low.reset()

    def _review(self, index: int) -> None:
        """The start of a ramp may look like a step, so a sudden drift is looked at again every four weeks."""
        drift = self._drifts[index]
        age = len(self._days) - 1 - bisect_left(self._days, drift.detected)
        if drift.kind is Kind.SUDDEN and age in range(REVIEW_DAYS, DAYS_FITTED, REVIEW_DAYS):
            first = max(bisect_left(self._days, drift.since) - DAYS_BEFORE, 0)
            if fitted_rise(np.array([missed.relative for missed in self._history[first:]])).is_gradual:
                self._drifts[index] = replace(drift, kind=Kind.GRADUAL)

    def _add_step(self, step: Step) -> None:
        if step.after < step.before:
            self._drifts.append(Drift(step.since, self._days[-1], step.before, step.after, Kind.FALL))
            return
        if not self._exceeds(step, RECOVERED):
            return
        first = max(min(self._calm_from, len(self._days) - WINDOW_DAYS), len(self._days) - DAYS_FITTED, 0)
        rise = fitted_rise(np.array([missed.relative for missed in self._history[first:]]))
        if not rise.is_gradual:
            self._unrecovered.append(self._add(step.since, step.before, step.after, Kind.SUDDEN))
        elif self._open() is None:  # otherwise it is the open drift that goes on
            self._unrecovered.append(self._add_from(first + rise.start, Kind.GRADUAL))

    def _update_sums(self, missed: DayError) -> None:
        if self._slow is None and len(self._days) >= WINDOW_DAYS and len(self._days) % LATEST_DAYS == 0:
            # The median of a long past hardly follows a creep, and one calm month does not decide it.
            past = median(earlier.relative for earlier in self._history[-REFERENCE_DAYS:])
            self._reference = max(past, LEAST_REFERENCE)
        bias = missed.bias / max(ALLOWED_BIAS, ALLOWED_SHARE_OF_ERROR * missed.relative)
        self._too_high.update(bias)
        self._too_low.update(-bias)
        self._growing.update(missed.relative / (ALLOWED_GROWTH * self._reference))
        in_alarm = [cusum for cusum in (self._too_high, self._too_low, self._growing) if cusum.is_in_alarm]
        if not in_alarm:
            self._slow = None
        elif self._slow is None:
            self._slow = self._unrecovered[-1] if self._unrecovered else self._add_slow(in_alarm[0])

    def _add_slow(self, cusum: Cusum) -> int:
        alarm_from = len(self._days) - cusum.days
        first = max(min(self._calm_from, alarm_from), alarm_from - DAYS_FITTED, 0)
        sign = 1 if cusum is self._too_high else -1
        series = [missed.relative if cusum is self._growing else sign * missed.bias for missed in self._history[first:]]
        rise = fitted_rise(np.array(series))
        if cusum is not self._growing and rise.before > ALREADY_THERE * rise.after:
            return self._add_from(first, Kind.BIAS)
        return self._add_from(first + rise.start, Kind.GRADUAL if rise.is_gradual else Kind.SUDDEN)

    def _add_from(self, start: int, kind: Kind) -> int:
        stop = max(start, LATEST_DAYS)
        start = max(start, self._calm_from)
        before = self._median_error(max(stop - DAYS_BEFORE, 0), stop)
        return self._add(self._days[start], before, self._median_error(-LATEST_DAYS), kind)

    def _add(self, since: int, before: float, after: float, kind: Kind) -> int:
        drift = Drift(since, self._days[-1], before, after, kind)
        ended = [past for past in self._drifts if past.ended is not None]
        pattern = self._pattern(drift)
        if earlier := next((past for past in reversed(ended) if are_alike(self._pattern(past), pattern)), None):
            drift = replace(drift, kind=Kind.RECURRING, repeats=earlier.since)
        self._drifts.append(drift)
        return len(self._drifts) - 1

    def _pattern(self, drift: Drift) -> Floats:
        return self._cell_errors(max(drift.since, drift.detected + 1 - RECENT_DAYS), drift.detected)

    def _median_error(self, start: int, stop: int | None = None) -> float:
        return median(missed.error for missed in self._history[start:stop])
