"""The words that a drift's headline and its plots share."""

from datetime import datetime

from analytics.core import wording
from analytics.drift.config import Ending, Kind

PERCENT = "%"
MOST_PERCENT = 999
"""Where the outcome is next to nothing, a larger percentage says no more."""


def error_text(size: float, unit: str) -> str:
    """The size of an error in its unit, which is `PERCENT` of the outcome or the KPI's own.

    >>> error_text(-31.4, "%"), error_text(0.52, "%"), error_text(1.234, "points"), error_text(0.02, "")
    ('31%', '0.5%', '1.2 points', '0.02')
    """
    size = abs(size)
    if unit.startswith(PERCENT) and size > MOST_PERCENT:
        return f"over {MOST_PERCENT}{unit}"
    if unit.startswith(PERCENT):
        return f"{size:,.0f}{unit}" if size >= 0.95 or size < 0.05 else f"{size:.1f}{unit}"
    return f"{wording.number(float(f'{size:.2g}'))} {unit}".rstrip()


def bias_text(bias: float, unit: str) -> str:
    """A signed error, such as '31% high'."""
    return f"{error_text(bias, unit)} {'high' if bias > 0 else 'low'}"


def kind_text(kind: str) -> str:
    """A kind of drift, as a noun."""
    return "lasting bias" if kind == Kind.BIAS else f"{kind} drift"


def ending_text(ending: str | None) -> str:
    """How a mitigation ended by itself, to stand between it and a date."""
    return "was ended by the retraining of" if ending == Ending.RETRAINING else "expired on"


def growth_text(growth: float) -> str:
    """How the error compares with its level before a drift."""
    return f"{growth:.1f} times what it was"


def change_text(change: float | None) -> str:
    """A change in error, given as a share. None is a change from no error at all.

    >>> change_text(-0.314), change_text(0.001), change_text(4.1)
    ('31% less error', 'the same error', '5.1 times the error')
    """
    if change is None:
        return "errors where there were none"
    if abs(change) < 0.005:
        return "the same error"
    return (
        f"{change + 1:.1f} times the error"
        if change >= 1
        else f"{abs(change):.0%} {'more' if change > 0 else 'less'} error"
    )


def days_text(first: datetime, last: datetime) -> str:
    """A span of days, in few words.

    >>> days_text(datetime(2025, 3, 8), datetime(2025, 3, 26)), days_text(datetime(2024, 12, 23), datetime(2025, 1, 2))
    ('8 to 26 Mar 2025', '23 Dec 2024 to 2 Jan 2025')
    """
    if first == last:
        return wording.day(last, year=True)
    is_same_month = (first.year, first.month) == (last.year, last.month)
    start = str(first.day) if is_same_month else wording.day(first, year=first.year != last.year)
    return f"{start} to {wording.day(last, year=True)}"


def area_name(grouping: str, label: str) -> str:
    """The name of the cells that share an attribute's value."""
    return f"{label} cells" if grouping == "morphology" else f"{grouping} {label}"
