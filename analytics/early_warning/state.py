"""The state that a cell is in when a warning is issued."""

from datetime import timedelta
from enum import StrEnum

from analytics.core.wording import DAY, percent

LIKELY = 0.5


class CellState(StrEnum):
    """Whether the cell has breached lately. The values are stored, and shown in JSON."""

    CLEAR = "clear"
    """No breach in the last day (or week, on daily data), so one now would be a new onset."""
    RECENT = "recent"
    """Within the limit now, but past it at some time in the last day."""
    IN_BREACH = "in breach"
    UNLISTED = "unlisted"
    """The list of incidents has ended, so how the cell has been lately is not known."""
    NO_DATA = "no data"


def describe_recent_past(state: CellState, week_rate: float, period: timedelta) -> str:
    """The context of a risk: whether the cell has just breached, and how often it does in these hours.

    >>> describe_recent_past(CellState.RECENT, 3 / 7, DAY / 24)
    'It breached within the last day. At these hours, it breached on 43% of days last week.'
    """
    if state is CellState.UNLISTED:
        return "The list of incidents has ended, so the risk rests on the KPIs alone."
    span = "day" if period < DAY else "week"
    now = {
        CellState.CLEAR: f"It has been clear for a {span}.",
        CellState.RECENT: f"It breached within the last {span}.",
        CellState.IN_BREACH: "It is in breach already.",
    }
    last_week = f"breached on {percent(week_rate)} of days" if week_rate else "did not breach"
    return now[state] + (f" At these hours, it {last_week} last week." if period < DAY else "")


def is_recurring(state: CellState, risk: float, week_rate: float) -> bool:
    """Whether a risk says only what the cell's last days do. A breach at hours that are unusual for it says more."""
    if state is CellState.IN_BREACH:
        return week_rate >= LIKELY
    return state is CellState.RECENT and not risk >= LIKELY > week_rate
