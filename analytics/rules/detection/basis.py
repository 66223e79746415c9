"""What a value can be judged by. Light enough for a screen."""

from datetime import timedelta
from enum import IntEnum

from analytics.core import wording


class Basis(IntEnum):
    """A kind of check, in the order in which growing data allows them. Its `key` is stored, and never changes."""

    OUTAGES = 1
    LIMITS = 2
    PEERS = 3
    """The other cells, in the same period."""
    HOURS = 4
    """The cell's own earlier hours, where it has under half a day of them."""
    DAYS = 5
    """The cell's own earlier days, or weeks or months, until there is a seasonal band."""
    SEASONAL = 6
    SUSTAINED = 7
    """The seasonal pattern too, but the shift from it counts because it has lasted."""

    @property
    def key(self) -> str:
        return self.name.lower()

    @property
    def is_own_past(self) -> bool:
        return self >= Basis.HOURS


def basis_text(basis: str, period: timedelta) -> str:
    """The name of a check, as it follows "by" in a sentence."""
    return {
        Basis.PEERS.key: "other cells",
        Basis.HOURS.key: "earlier hours",
        Basis.DAYS.key: f"earlier {wording.unit_of_history(period)}s",
        Basis.SEASONAL.key: "usual pattern",
        Basis.SUSTAINED.key: "a sustained shift",
    }.get(basis, basis)
