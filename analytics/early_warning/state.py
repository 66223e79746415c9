"""Where a cell stands when a warning is issued."""

from datetime import timedelta
from enum import StrEnum

from analytics.core.wording import DAY, percent


class Standing(StrEnum):
    CLEAR = "clear"
    """No breach in the last day (or week, on daily data), so one now would be a fresh onset."""
    RECENT = "recent"
    """Within the limit now, but past it at some time in the last day."""
    IN_BREACH = "in breach"
    UNLISTED = "unlisted"
    """The list of incidents has ended, so how the cell has been lately is not known."""
    NO_DATA = "no data"


def background(standing: Standing, week_rate: float, period: timedelta) -> str:
    """What an engineer would ask on hearing of a risk.

    >>> background(Standing.RECENT, 3 / 7, DAY / 24)
    'It breached within the last day. The hours ahead breached on 43% of days last week.'
    """
    if standing is Standing.UNLISTED:
        return "The list of incidents does not reach this far, so only the KPIs speak."
    span = "day" if period < DAY else "week"
    now = {
        Standing.CLEAR: f"It has been clear for a {span}.",
        Standing.RECENT: f"It breached within the last {span}.",
        Standing.IN_BREACH: "It is in breach already.",
    }
    habit = f"breached on {percent(week_rate)} of days" if week_rate else "were clear all"
    return now[standing] + (f" The hours ahead {habit} last week." if period < DAY else "")
