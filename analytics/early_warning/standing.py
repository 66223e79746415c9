"""Where a cell stands when a warning is issued."""

from enum import StrEnum


class Standing(StrEnum):
    CLEAR = "clear"
    """No breach in the last day, so one now would be a fresh onset."""
    RECENT = "recent"
    """Within the limit now, but past it at some time in the last day."""
    IN_BREACH = "in breach"
    NO_DATA = "no data"
