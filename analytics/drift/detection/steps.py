"""Steps in the daily NRMSE (appendix A). Days are counted from the first of the data."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

import numpy as np
from river import drift

from analytics.drift.config import ADWIN, KSWIN
from analytics.panel import Floats

WINDOW_DAYS, RECENT_DAYS = 40, 14
LEAST_CHANGE, LEAST_CHANGE_IN_AN_AREA = 1.4, 1.5
"""Daily errors are not independent, so a test alone also fires on changes too small to act on."""
RECOVERED = 1.2
"""A rise is over for good once the error is back within this factor of what it was."""
LATEST_DAYS = 7
"""A change must have lasted this long, and is still open if the median of this many last days shows it."""


@dataclass(frozen=True)
class Step:
    """A confirmed change in the median error: the day it began, and both levels."""

    since: int
    before: float
    after: float


def detector_named(name: str, seed: int = 0) -> Callable[[float], bool]:
    """One of river's detectors, as a function that takes each day's error and returns whether it fired."""
    if name == KSWIN:
        detector: drift.KSWIN | drift.ADWIN | drift.PageHinkley = _kswin([], seed=seed)
    elif name == ADWIN:
        detector = drift.ADWIN(clock=1)
    else:
        detector = drift.PageHinkley(min_instances=RECENT_DAYS, delta=0.5, threshold=8)

    def feed(error: float) -> bool:
        # The other two judge changes by their size, so they get a scale on which a doubling is 3.
        detector.update(error if name == KSWIN else 3 * math.log2(error + 1e-9))
        return detector.drift_detected

    return feed


class StepDetector:
    """Confirms and dates what one of river's detectors finds."""

    def __init__(self, detector: str, least_change: float) -> None:
        self._least_change = least_change
        self._days: list[int] = []
        self._errors: list[float] = []
        self._alarm = None if detector == KSWIN else detector_named(detector)
        self._start, self._alarmed_until = 0, -1

    def update(self, day: int, error: float) -> Step | None:
        """Take a day's error, and return the step that it confirms, if any."""
        self._days.append(day)
        self._errors.append(error)
        if self._alarm and self._alarm(error):
            self._alarmed_until = len(self._errors) + RECENT_DAYS
        first = max(len(self._errors) - WINDOW_DAYS, self._start)
        window = self._errors[first:]
        if len(window) < (2 * RECENT_DAYS if self._start else WINDOW_DAYS):
            return None
        if not _differ(median(window[:-RECENT_DAYS]), median(window[-LATEST_DAYS:]), RECOVERED):
            return None
        split = _change_point(np.array(window))
        before, after = median(window[:split]), median(window[split:])
        if len(window) - split < LATEST_DAYS or not _differ(before, after, self._least_change):
            return None
        if not self._fires(window):  # last, because it is the slowest check
            return None
        self._start, self._alarmed_until = first + split, -1
        return Step(self._days[self._start], before, after)

    def _fires(self, window: list[float]) -> bool:
        if self._alarm:
            return len(self._errors) <= self._alarmed_until
        # KSWIN forgets everything at an alarm, and is then blind for weeks. So it is given the window anew each day.
        detector = _kswin(window[:-1], len(window))
        detector.update(window[-1])
        return detector.drift_detected


def _kswin(errors: list[float], size: int = WINDOW_DAYS, seed: int = 0) -> drift.KSWIN:
    return drift.KSWIN(window_size=size, stat_size=RECENT_DAYS, seed=seed, window=errors)


def _differ(first: float, second: float, factor: float) -> bool:
    return max(first, second) >= factor * min(first, second) and max(first, second) > 1e-6


def _change_point(window: Floats) -> int:
    """Where two levels fit best. The fit is to logarithms, so that one wild day does not decide it."""
    logs = np.log(window + window.mean() / 100)
    sizes = np.arange(1, len(logs))
    contrast = np.abs(np.cumsum(logs - logs.mean())[:-1]) / np.sqrt(sizes * (len(logs) - sizes))
    return int(contrast[LATEST_DAYS - 1 :].argmax()) + LATEST_DAYS
