"""Page's cumulative sum, which finds a change that is too slow for a detector with two adjacent windows."""

ALARM_SUM = 21
"""A day adds 1 at most, so a holiday of under three weeks raises no alarm, however large it is."""
LARGEST_FALL = 2


class Cusum:
    """Adds up how far a daily value exceeds its allowance. Values are multiples of that, and `calm` with no drift."""

    def __init__(self, calm: float) -> None:
        self.is_in_alarm = False
        self.days = 0
        """How many values have come since the sum was last zero."""
        self._calm, self._sum = calm, 0.0

    def reset(self) -> None:
        """Forget what has been added up."""
        self._sum, self.days, self.is_in_alarm = 0, 0, False

    def update(self, value: float) -> None:
        """Take a day's value. An alarm ends once values nearer to `calm` than to the allowance have drained the sum."""
        if self.is_in_alarm:
            step = min(LARGEST_FALL * (2 * (value - self._calm) / (1 - self._calm) - 1), LARGEST_FALL)
        else:
            step = min(value - 1, 1)
        self._sum = min(max(self._sum + max(step, -LARGEST_FALL), 0), ALARM_SUM)
        self.is_in_alarm = self._sum > 0 if self.is_in_alarm else self._sum >= ALARM_SUM
        self.days = self.days + 1 if self._sum else 0
