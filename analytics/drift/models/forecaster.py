"""What a backtest asks of a forecaster. Days are counted from the first of the data."""

from analytics.drift.config import Ending
from analytics.panel import Floats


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

    def as_of(self, today: int, issue_days: slice) -> Floats:
        """The forecasts of some recent issue days, as they would be with what the forecaster has learned since."""
        self.issued(today)
        return self.forecasts[issue_days]

    def if_mitigated(self, day: int, since: int, issue_days: slice) -> Floats | None:
        """The forecasts of these issue days after a mitigation on `day`, which is not made. None if it cannot be."""
        return None

    def mitigate(self, today: int, since: int) -> bool:
        """Change the forecasts issued from today on, and return whether that could be done."""
        return False

    def roll_back(self, today: int) -> None:
        """Take the latest mitigation in force back, from today on."""

    def ending(self, today: int) -> Ending | None:
        """What has ended the mitigations in force today, if anything. Asked only while there are some."""
        return None
