"""The states that a cell can be in. Light enough for a screen."""

from enum import IntEnum

SEVERE_DOWNTIME = 0.1
"""From this share of a period on, lost availability is more than a restart."""
MOSTLY_DOWN = 0.5
SITE_OUT_SHARE = 0.75
"""A site is out when this share of its cells are."""


class ServiceState(IntEnum):
    """A cell's state in one period. From `UNAVAILABLE` on, it is an outage.

    Compare a large array with a member's `value`. For the member itself, NumPy first widens the array to 64 bits.
    """

    IN_SERVICE = 0
    IDLE = 1
    """It carries or reports nothing, as it often does at that time."""
    PLANNED = 2
    """Switched off to save energy."""
    UNAVAILABLE = 3
    SLEEPING = 4
    """Available, and carrying nothing."""
    SILENT = 5
    """It has stopped reporting."""

    @property
    def key(self) -> str:
        """The stored and exported name. Renaming a member would change it."""
        return self.name.lower()
