"""Is 03/04 in March or in April? This is decided on all the dates at once, and never by a silent guess."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

from storage.dumps.clock.stamps import Stamp
from storage.errors import DumpError

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
NEAR, FAR = timedelta(days=3), timedelta(days=20)


class AmbiguousOrderError(DumpError):
    """The dates allow several orders. Another file of the same load may settle it."""


@dataclass(frozen=True)
class OrderHints:
    """Evidence of the date order from outside the file: the user, earlier loads and the vendor's habit."""

    given: str | None = None
    remembered: str | None = None
    vendor_default: str | None = None
    loaded_spans: Sequence[tuple[datetime, datetime]] = ()


@dataclass(frozen=True)
class ChosenOrder:
    """A date order, and why it was chosen. The reason is empty if the user gave it or no other is possible."""

    order: str
    reason: str


def choose_order(stamps: Mapping[str, Stamp], hints: OrderHints) -> ChosenOrder | None:
    """Choose the date order of `stamps`, which are keyed by their text. None if the order does not matter."""
    undecided = {text: stamp for text, stamp in stamps.items() if len(stamp.orders) > 1}
    if not undecided:
        return None
    readings: dict[str, list[datetime]] = {}
    misfits: dict[str, str] = {}
    for order in ORDERS:
        times = {text: stamp.read(order) if order in stamp.orders else None for text, stamp in undecided.items()}
        if misfit := next((text for text, time in times.items() if time is None), None):
            misfits[order] = misfit
        else:
            readings[order] = [time for time in times.values() if time]
    if hints.given:
        if hints.given in misfits:
            order_name = ORDERS[hints.given]
            raise DumpError(f"'{misfits[hints.given]}' is not a date with the {order_name}. Check --date-order.")
        return ChosenOrder(hints.given, "")
    if not readings:
        raise DumpError(
            f"its dates are in two orders: '{misfits['mdy']}' has the day first, and '{misfits['dmy']}' the month. "
            "Load each part with its own --date-order."
        )
    readings = _without_leaps_of_years(readings)
    if len(readings) == 1:
        return ChosenOrder(next(iter(readings)), "")
    if len({tuple(times) for times in readings.values()}) == 1:
        return None
    for hinted, reason in (
        (hints.remembered, "as in earlier files of this layout"),
        (hints.vendor_default, "as this vendor's reports have it"),
        (_only([order for order in readings if _runs_past_midnight(readings[order])]), "so its days follow each other"),
        (_next_to_loaded(readings, hints.loaded_spans), "so it continues what is loaded"),
    ):
        if hinted in readings:
            return ChosenOrder(hinted, reason)
    text = next(text for text, stamp in undecided.items() if len({stamp.read(order) for order in readings}) > 1)
    choices = " or ".join(readings)
    raise AmbiguousOrderError(f"'{text}' can be read in several ways. Say which with --date-order {choices}.")


def _without_leaps_of_years(readings: dict[str, list[datetime]]) -> dict[str, list[datetime]]:
    """With a year of two digits, mistaking it for the day puts each day in another year."""
    years = {order: len({time.year for time in times}) for order, times in readings.items()}
    return {order: times for order, times in readings.items() if years[order] == min(years.values())}


def _runs_past_midnight(times: Sequence[datetime]) -> bool:
    steps = [(later - earlier, earlier.day != later.day) for earlier, later in pairwise(sorted(set(times)))]
    return any(step <= timedelta(hours=1) and new_day for step, new_day in steps)


def _next_to_loaded(readings: Mapping[str, list[datetime]], loaded: Sequence[tuple[datetime, datetime]]) -> str | None:
    def distance(times: list[datetime]) -> timedelta:
        return min((max(first - max(times), min(times) - last) for first, last in loaded), default=FAR)

    distances = {order: distance(times) for order, times in readings.items()}
    plausible = _only([order for order in readings if distances[order] < FAR])
    return plausible if plausible and distances[plausible] <= NEAR else None


def _only(orders: Sequence[str]) -> str | None:
    return orders[0] if len(orders) == 1 else None
