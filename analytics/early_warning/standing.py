"""Where a cell stands when a warning is issued."""

from enum import StrEnum

from analytics.wording import percent


class Standing(StrEnum):
    CLEAR = "clear"
    """No breach in the last day, so one now would be a fresh onset."""
    RECENT = "recent"
    """Within the limit now, but past it at some time in the last day."""
    IN_BREACH = "in breach"
    NO_DATA = "no data"


def background(standing: Standing, week_rate: float) -> str:
    """What an engineer would ask on hearing of a risk.

    >>> background(Standing.RECENT, 3 / 7)
    'It breached within the last day. The hours ahead breached on 43% of days last week.'
    """
    now = {
        Standing.CLEAR: "It has been clear for a day",
        Standing.RECENT: "It breached within the last day",
        Standing.IN_BREACH: "It is in breach already",
    }
    habit = f"breached on {percent(week_rate)} of days" if week_rate else "were clear all"
    return f"{now[standing]}. The hours ahead {habit} last week."
