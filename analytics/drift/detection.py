"""KSWIN on the daily NRMSE (appendix A)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from river.drift import KSWIN

from analytics.panel import Floats

WINDOW, RECENT = 40, 14
LEAST_CHANGE = 1.4
"""Daily errors are not independent, so the test alone also fires on changes too small to act on."""
RECOVERED = 1.2
"""A rise is over for good once the error is back within this factor of what it was."""
LATEST_DAYS = 7
"""A change must have lasted this long, and is still open if the median of this many last days shows it."""


@dataclass(frozen=True)
class Drift:
    since: int
    detected: int
    """Both are places in the series of daily errors."""
    before: float
    after: float

    @property
    def rose(self) -> bool:
        return self.after > self.before


def detect(errors: Floats) -> list[Drift]:
    """Days with no error are passed over, so a gap in the data is no drift."""
    days = np.flatnonzero(~np.isnan(errors))
    series, drifts = errors[days], []
    detector, start = _primed(series[:0]), 0
    for place, error in enumerate(series):
        detector.update(error)
        if not detector.drift_detected:
            continue
        first = place + 1 - WINDOW
        split = first + _change_point(series[first : place + 1])
        before, after = float(np.median(series[first:split])), float(np.median(series[split : place + 1]))
        if place + 1 - split >= LATEST_DAYS and max(before, after) >= LEAST_CHANGE * min(before, after):
            drifts.append(Drift(int(days[split]), int(days[place]), before, after))
            start = split
        # KSWIN forgets everything at an alarm. Give it back what still holds, so that it is blind for less long.
        detector = _primed(series[max(start, first + 1) : place + 1])
    return drifts


def unresolved(drifts: list[Drift], errors: Floats) -> tuple[Drift, float] | None:
    """The last rise that the error has not come back from, with the error of late."""
    levels = pd.Series(errors).dropna().rolling(LATEST_DAYS).median()
    for drift in reversed(drifts):
        since_detected = levels.loc[drift.detected :]
        latest = float(since_detected.iloc[-1])
        if drift.rose and since_detected.min() > RECOVERED * drift.before and latest >= LEAST_CHANGE * drift.before:
            return drift, latest
    return None


def _primed(errors: Floats) -> KSWIN:
    return KSWIN(window_size=WINDOW, stat_size=RECENT, seed=0, window=errors.tolist())


def _change_point(window: Floats) -> int:
    """Where two levels fit best. The fit is to logarithms, so that one wild day does not decide it."""
    logs = np.log(window + window.mean() / 100)
    sizes = np.arange(1, len(logs))
    contrast = np.abs(np.cumsum(logs - logs.mean())[:-1]) / np.sqrt(sizes * (len(logs) - sizes))
    return int(contrast[LATEST_DAYS - 1 :].argmax()) + LATEST_DAYS
