"""What a backtest asks of a forecaster. Days are counted from the first of the data."""

import numpy as np

from analytics.core.metrics import rms
from analytics.drift.config import Trial
from analytics.panel import Floats, observed_mean

HELD_OUT_DAYS = 7


class Forecaster:
    """The base class, and by itself a fixed forecast that cannot be mitigated: the baseline, or an import."""

    def __init__(self, forecasts: Floats) -> None:
        self.forecasts = forecasts
        """By issue day and cell."""

    def issued(self, day: int) -> Floats:
        """Each cell's forecast as issued on this day."""
        return self.forecasts[day]

    def observe(self, today: int, error: float) -> None:
        """The day has ended, and the forecast that came due had this NRMSE."""

    def trial(self, today: int, since: int) -> Trial | None:
        """Try a mitigation on the latest days, which are held out from it. None if that cannot be done."""
        return None

    def mitigate(self, today: int, since: int) -> None:
        """Change the forecasts issued from today on."""

    def roll_back(self, today: int) -> None:
        """Take the last mitigation back, from today on."""


def trial_of(days: int, current: Floats, mitigated: Floats) -> Trial | None:
    """A trial's result, from the normalised errors of the cells and days that both forecasts cover."""
    both = np.where(np.isnan(current + mitigated), np.nan, 1)
    before, after = (float(observed_mean(rms(both * errors))) for errors in (current, mitigated))
    return None if np.isnan(before) else Trial(days, current=before, mitigated=after)


def held_out_days(today: int, since: int) -> range:
    """The days that a trial is judged on: the last week, or the later half of a drift under two weeks old."""
    return range(today + 1 - min(HELD_OUT_DAYS, (today + 1 - since) // 2), today + 1)
