"""Page's cumulative sum, which finds a change that is too slow for a detector with two adjacent windows."""

from collections import deque
from statistics import median

ALARM_SUM = 21
"""A day adds 1 at most, so a holiday of under three weeks raises no alarm, however large it is."""
LARGEST_FALL = 2
RECOVERY_DAYS = 14


class Cusum:
    """Adds up how far a daily value exceeds its allowance. Values are given as multiples of that allowance."""

    def __init__(self, recovered: float) -> None:
        self._recovered = recovered
        self.is_in_alarm = False
        self.days = 0
        """How many values have come since the sum was last zero."""
        self._sum = 0.0
        self._latest: deque[float] = deque(maxlen=RECOVERY_DAYS)

    def update(self, value: float) -> None:
        """Take a day's value. An alarm lasts until the median of two weeks is below `recovered`."""
        self._latest.append(value)
        if not self.is_in_alarm:
            self._sum = max(self._sum + min(max(value - 1, -LARGEST_FALL), 1), 0)
            self.is_in_alarm = self._sum >= ALARM_SUM
        elif median(self._latest) < self._recovered:
            self._sum, self.is_in_alarm = 0, False
        self.days = self.days + 1 if self._sum else 0
