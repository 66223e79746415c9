"""How long the periods are, and which times do not belong among them."""

import re
from calendar import monthrange
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise

from storage.dumps.limits import TOLERATED_SHARE
from storage.errors import DumpError

MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
WEEK = 7 * DAY
MONTH = 31 * DAY
"""Stands for a calendar month."""
USUAL_PERIODS = (DAY, HOUR, 30 * MINUTE, 15 * MINUTE, 10 * MINUTE, 5 * MINUTE, MINUTE)
ORIGIN = datetime(1970, 1, 5)  # a Monday, so that weeks start on one
TIMES_TO_INFER_PERIOD = 12
NAMED_PERIODS = {
    **dict.fromkeys(("hour", "hourly"), HOUR),
    **dict.fromkeys(("day", "daily"), DAY),
    **dict.fromkeys(("week", "weekly"), WEEK),
    **dict.fromkeys(("month", "monthly", "1 month", "1month", "1mo"), MONTH),
}
UNITS = {"s|秒": timedelta(seconds=1), "m|分": MINUTE, "h|小时": HOUR, "d|天": DAY, "w|周$": 7 * DAY}


@dataclass(frozen=True)
class Granularity:
    """A period length. It is not `settled` if it is a guess from too few times, which later loads may correct."""

    period: timedelta
    settled: bool = True
    may_be_midnight: bool = field(default=False, compare=False)
    """It is a day only because the one time is a bare date. Some programs write 00:00 like that."""


def shifted(time: datetime, periods: int, period: timedelta) -> datetime:
    """The time that is so many periods later."""
    if period != MONTH:
        return time + periods * period
    year, month = divmod(time.year * 12 + time.month - 1 + periods, 12)
    return time.replace(year=year, month=month + 1, day=min(time.day, monthrange(year, month + 1)[1]))


def periods_between(earlier: datetime, later: datetime, period: timedelta) -> int:
    """The number of whole periods between two times."""
    if period != MONTH:
        return (later - earlier) // period
    months = (later.year - earlier.year) * 12 + later.month - earlier.month
    return months - (shifted(earlier, months, period) > later)


def stated_period(text: str, unit: str = "") -> timedelta | None:
    """Parse a length such as `1 hour`, `PT900S`, or `60` where the unit is given or plain from the number."""
    match = re.fullmatch(r"(?:pt?)?(\d{1,6})(?:\.0*)?\s*(\D*)", text.strip().lower())
    if not match or not int(match[1]) or text.strip().lower() in NAMED_PERIODS:
        return NAMED_PERIODS.get(text.strip().lower())
    amount = int(match[1])
    for pattern, length in UNITS.items():
        if re.match(pattern, match[2] or unit.lower()):
            return amount * length if amount * length <= 7 * DAY else None
    return next((n for n in (amount * MINUTE, timedelta(seconds=amount)) if n in USUAL_PERIODS and n > MINUTE), None)


def infer_granularity(rows: Mapping[datetime, int], *, whole_days: bool) -> Granularity:
    """The longest period, up to the commonest step, whose grid fits nearly all rows. `rows` counts them by time."""
    times = sorted(rows)
    steps = Counter(later - earlier for earlier, later in pairwise(times))
    if not steps:
        return (
            Granularity(DAY, may_be_midnight=True)
            if whole_days
            else Granularity(longest_common_period([times[0] - ORIGIN, HOUR]), settled=False)
        )
    commonest = min(steps, key=lambda step: (-steps[step], step))
    same_day_of_month = len({time.day for time in times}) == 1 or all((time + DAY).day == 1 for time in times)
    if len(times) > 2 and min(steps) >= 28 * DAY and same_day_of_month:
        if min(steps) > MONTH:
            raise DumpError("its times are over a month apart, which is the longest period. Check --date-order.")
        return Granularity(MONTH)
    if len(times) > 2 and commonest == WEEK and not any(step % WEEK for step in steps):
        return Granularity(WEEK)
    is_long = len(times) >= TIMES_TO_INFER_PERIOD
    candidates = {*USUAL_PERIODS[:-1], *([commonest] if commonest in USUAL_PERIODS or is_long else [])}
    fitting = [
        period
        for period in candidates
        if period <= min(commonest, 7 * DAY)
        and sum(rows[time] for time in times_off_grid(rows, period)) <= TOLERATED_SHARE * sum(rows.values())
    ]
    period = max(fitting, default=min(commonest, DAY))
    return Granularity(period, settled=whole_days or period in steps or is_long)


def is_on_grid(time: datetime, first: datetime, period: timedelta) -> bool:
    """Whether `time` is a whole number of periods from `first`."""
    return shifted(first, periods_between(first, time, period), period) == time


def longest_common_period(lengths: Iterable[timedelta]) -> timedelta:
    """The longest of the usual periods that divides all the lengths."""
    lengths = list(lengths)
    return next((period for period in USUAL_PERIODS if not any(length % period for length in lengths)), MINUTE)


def snap_to_grid(time: datetime, period: timedelta, within: timedelta) -> datetime:
    """Round a time that is `within` reach of a period boundary. Nodes stamp periods a few seconds early or late."""
    rounded = ORIGIN + (time - ORIGIN + period / 2) // period * period
    return rounded if abs(rounded - time) <= within else time


def times_off_grid(rows: Mapping[datetime, int], period: timedelta) -> set[datetime]:
    """The times that fall between the periods of most rows."""
    if period == MONTH:
        return set()
    phases: Counter[timedelta] = Counter()
    for time, count in rows.items():
        phases[(time - ORIGIN) % period] += count
    usual = max(phases, key=lambda phase: (phases[phase], -phase))
    return {time for time in rows if (time - ORIGIN) % period != usual}


def outlying_times(rows: Mapping[datetime, int]) -> set[datetime]:
    """The times of a few rows that lie most of a year or more from all others: their year is mistyped."""
    times = sorted(rows)
    clusters = [[times[0]]]
    for earlier, later in pairwise(times):
        if later - earlier > 300 * DAY:
            clusters.append([])
        clusters[-1].append(later)
    sizes = [sum(rows[time] for time in cluster) for cluster in clusters]
    main, few = sizes.index(max(sizes)), max(TOLERATED_SHARE * sum(sizes), 1)
    return {time for i, cluster in enumerate(clusters) if i != main and sizes[i] <= few for time in cluster}
