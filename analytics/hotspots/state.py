"""Where a cell stands today. Kept apart from the arrays, so that a screen can import it."""

from enum import StrEnum


class State(StrEnum):
    """Whether a cell is hot today, and whether that is new. The values are stored and exported."""

    TURNED = "hot, emerging"
    """Hot on several days of the last week, after calm weeks."""
    TURNING = "hot, rising"
    """Hot for a day or two after calm weeks, and at risk of staying so."""
    HOT = "hot"
    RISING = "fine, rising"
    """Near the threshold for days after calm weeks, and at risk."""
    FINE = "fine"
    UNKNOWN = "no data"

    @property
    def is_hot(self) -> bool:
        return self in (State.TURNED, State.TURNING, State.HOT)

    @property
    def is_emerging(self) -> bool:
        return self in (State.TURNED, State.TURNING, State.RISING)


class Tag(StrEnum):
    """How a cell has been hot over the last four weeks."""

    EMERGING = "emerging"
    CHRONIC = "chronic"
    WEEKDAY = "weekday"
    WEEKEND = "weekend"
    SPORADIC = "sporadic"
    NONE = ""
