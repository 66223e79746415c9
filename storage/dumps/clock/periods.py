"""How long the periods are, and which times do not belong among them."""

import re
from calendar import monthrange
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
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
class Rhythm:
    period: timedelta
    settled: bool = True
    """False for a guess from too few times, which other loads may correct."""


def shifted(time: datetime, periods: int, period: timedelta) -> datetime:
    """So many periods later."""
    if period != MONTH:
        return time + periods * period
    year, month = divmod(time.year * 12 + time.month - 1 + periods, 12)
    return time.replace(year=year, month=month + 1, day=min(time.day, monthrange(year, month + 1)[1]))


def periods_between(earlier: datetime, later: datetime, period: timedelta) -> int:
    """The whole ones."""
    if period != MONTH:
        return (later - earlier) // period
    months = (later.year - earlier.year) * 12 + later.month - earlier.month
    return months - (shifted(earlier, months, period) > later)


def stated_period(text: str, unit: str = "") -> timedelta | None:
    """Such as `1 hour`, `PT900S`, or `60` in a column whose unit is given or plain from the number."""
    match = re.fullmatch(r"(?:pt?)?(\d{1,6})(?:\.0*)?\s*(\D*)", text.strip().lower())
    if not match or not int(match[1]) or text.strip().lower() in NAMED_PERIODS:
        return NAMED_PERIODS.get(text.strip().lower())
    amount = int(match[1])
    for pattern, length in UNITS.items():
        if re.match(pattern, match[2] or unit.lower()):
            return amount * length if amount * length <= 7 * DAY else None
    return next((one for one in (amount * MINUTE, timedelta(seconds=amount)) if one in USUAL_PERIODS and one > MINUTE), None)


def infer_granularity(rows: Mapping[datetime, int], *, whole_days: bool) -> Rhythm:
    """The longest period, up to the commonest step, on whose grid nearly all rows lie."""
    times = sorted(rows)
    steps = Counter(later - earlier for earlier, later in pairwise(times))
    if not steps:
        return Rhythm(DAY) if whole_days else Rhythm(longest_usual([times[0] - ORIGIN, HOUR]), settled=False)
    commonest = min(steps, key=lambda step: (-steps[step], step))
    if len(times) > 2 and min(steps) >= 28 * DAY and are_months_apart(times):
        if min(steps) > MONTH:
            raise DumpError(
                "its times are over a month apart. Periods of up to a month are read; or check --date-order."
            )
        return Rhythm(MONTH)
    if len(times) > 2 and commonest == WEEK and not any(step % WEEK for step in steps):
        return Rhythm(WEEK)
    candidates = {*USUAL_PERIODS[:-1], *([commonest] if commonest in USUAL_PERIODS or len(times) >= TIMES_TO_INFER_PERIOD else [])}
    fitting = [
        period
        for period in candidates
        if period <= min(commonest, 7 * DAY)
        and sum(rows[time] for time in times_off_grid(rows, period)) <= TOLERATED_SHARE * sum(rows.values())
    ]
    period = max(fitting, default=min(commonest, DAY))
    return Rhythm(period, settled=whole_days or period in steps or len(times) >= TIMES_TO_INFER_PERIOD)


def are_months_apart(times: Collection[datetime]) -> bool:
    """All on one day of their month, or all on its last."""
    return len({time.day for time in times}) == 1 or all((time + DAY).day == 1 for time in times)


def start_of_month(time: datetime) -> datetime:
    return datetime(time.year, time.month, 1)


def is_on_grid(time: datetime, first: datetime, period: timedelta) -> bool:
    return shifted(first, periods_between(first, time, period), period) == time


def longest_usual(lengths: Iterable[timedelta]) -> timedelta:
    lengths = list(lengths)
    return next((period for period in USUAL_PERIODS if not any(length % period for length in lengths)), MINUTE)


def snap_to_grid(time: datetime, period: timedelta, within: timedelta) -> datetime:
    """Nodes stamp their periods a few seconds early or late."""
    rounded = ORIGIN + (time - ORIGIN + period / 2) // period * period
    return rounded if abs(rounded - time) <= within else time


def times_off_grid(rows: Mapping[datetime, int], period: timedelta) -> set[datetime]:
    if period == MONTH:
        return set()
    phases: Counter[timedelta] = Counter()
    for time, count in rows.items():
        phases[(time - ORIGIN) % period] += count
    usual = max(phases, key=lambda phase: (phases[phase], -phase))
    return {time for time in rows if (time - ORIGIN) % period != usual}


def outlying_times(rows: Mapping[datetime, int]) -> set[datetime]:
    """A few rows most of a year or more from all the others have a mistyped year."""
    times = sorted(rows)
    clusters = [[times[0]]]
    for earlier, later in pairwise(times):
        if later - earlier > 300 * DAY:
            clusters.append([])
        clusters[-1].append(later)
    main = max(clusters, key=lambda cluster: sum(map(rows.__getitem__, cluster)))
    few = max(TOLERATED_SHARE * sum(rows.values()), 1)
    return {time for one in clusters if one is not main and sum(map(rows.__getitem__, one)) <= few for time in one}
