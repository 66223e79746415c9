"""What a replay asks of a forecaster. Days are counted from the first of the data."""

import numpy as np

from analytics.core.metrics import rms
from analytics.drift.config import Trial
from analytics.panel import Floats, observed_mean

HELD_OUT_DAYS = 7


class Forecaster:
    """As it stands, one whose forecasts are given and cannot be mended: the baseline, or another tool's."""

    def __init__(self, forecasts: Floats) -> None:
        self.forecasts = forecasts
        """By issue day and cell."""

    def issued(self, day: int) -> Floats:
        return self.forecasts[day]

    def observe(self, today: int, error: float) -> None:
        """The day has ended, and the forecast that came due had this NRMSE."""

    def trial(self, today: int, since: int) -> Trial | None:
        """Try a mitigation on days that it is not shown. None if that cannot be done."""
        return None

    def mitigate(self, today: int, since: int) -> None:
        """Change the forecasts issued from today on."""

    def roll_back(self, today: int) -> None:
        """Take the last mitigation back, from today on."""

    @staticmethod
    def tried(days: int, current: Floats, mended: Floats) -> Trial | None:
        both = np.where(np.isnan(current + mended), np.nan, 1)
        errors = [float(observed_mean(rms(both * one))) for one in (current, mended)]
        return None if np.isnan(errors[0]) else Trial(days, *errors)


def held_out_days(today: int, since: int) -> range:
    """The last week, or the later half of a drift that is younger than two."""
    return range(today + 1 - min(HELD_OUT_DAYS, (today + 1 - since) // 2), today + 1)
