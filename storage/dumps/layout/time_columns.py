"""Which columns give the time."""

import re
from collections.abc import Mapping, Sequence

from storage.dumps.clock.stamps import is_clock, parse_stamp
from storage.dumps.layout import names
from storage.dumps.tidy import numbers
from storage.errors import DumpError, NotADumpError

DATE_PARTS = ("year", "month", "day")
HOURS = re.compile(r"([01]?\d|2[0-4])(\.0)?")
HOURS_AND_MINUTES = re.compile(r"([01]?\d|2[0-4])?[0-5]?\d|([01]\d|2[0-4])[0-5]\d[0-5]\d")


def time_columns(
    free: Mapping[int, str], columns: Mapping[int, Sequence[str]], given: Sequence[int]
) -> tuple[dict[str, int], set[int]]:
    """The time columns by role (see `Layout.time`), and all that are about time. Those `given` outrank the rest."""
    time_named = {index for index, name in free.items() if index in given or names.matches(names.TIME, name)}
    time_named |= {
        index
        for index, name in free.items()
        if names.matches(names.WEEK_OR_MONTH, name) and _are_weeks_or_months(columns[index])
    }
    stamps = {
        index: [parse_stamp(text, numbers_too=index in time_named) for text in columns[index]]
        for index, name in free.items()
        if index in time_named or not (names.names_an_object(name) or numbers.mostly_numbers(columns[index][:20]))
    }
    # Without a year, 3/14 could be anything, unless the column's name says that it is a date.
    dates = [i for i in stamps if _mostly([s and (i in time_named or len(s.numbers) == 3) for s in stamps[i]])]
    # A downtime or a busy hour looks like a time of day too.
    clocks = [i for i in stamps if (i in time_named or not free[i]) and _mostly([*map(is_clock, columns[i])])]
    parts = {
        role: index
        for role, pattern in names.TIME_PARTS.items()
        for index, name in reversed(list(free.items()))
        if names.matches(pattern, name) and index not in dates + clocks
    }

    def has_hours(index: int) -> bool:
        return any(stamp and stamp.clock for stamp in stamps[index])

    def score(index: int) -> tuple[bool, ...]:
        name = names.normalized(free[index])
        named = (index in time_named, not names.marks_end(name), bool(names.STARTS.search(name)), "utc" not in name)
        is_a_day = not any(stamp and stamp.is_week_or_month for stamp in stamps[index])
        return index in given, is_a_day, *named, has_hours(index)

    if given and not set(given) & set(dates) and not set(DATE_PARTS) <= set(parts):
        raise DumpError(f"'{free[given[0]]}', given as --time, does not hold dates such as 2025-03-31 14:00.")
    if dates and not (all(_are_weeks_or_months(columns[index]) for index in dates) and "day" in parts):
        roles = {"date": max(dates, key=score)}
    elif set(DATE_PARTS) <= set(parts):
        roles = {role: parts[role] for role in DATE_PARTS}
    elif clocks:
        raise NotADumpError(f"'{free[clocks[0]]}' has times of day, but no column holds a date. Export it with dates.")
    else:
        raise NotADumpError(
            "no column holds dates. Name it with --time COLUMN, or say --time none. "
            "A list of cells is for 'cellwatch inventory'."
        )
    if "date" not in roles or not has_hours(roles["date"]):
        hourly = [*sorted(clocks, key=score, reverse=True), *([parts["hour"]] if "hour" in parts else [])]
        hourly += [index for index in time_named if names.matches(names.TIME_OF_DAY, free[index])]
        roles |= _time_of_day([index for index in given or hourly if index not in roles.values()], columns, parts)
    ends = [index for index in dates if index != roles.get("date") and names.marks_end(free[index])]
    roles |= {"until": ends[0]} if ends and len(roles) == 1 else {}
    roles |= {role: parts[role] for role in ("zone", "period", "half") if role in parts}
    calendar = {index for index, name in free.items() if names.matches(names.CALENDAR, name)}
    spare = {parts[role] for role in parts if role != "minute" or "hour" in parts}  # by itself, Min is a minimum
    return roles, {*roles.values(), *dates, *clocks, *spare, *calendar}


def _time_of_day(
    candidates: Sequence[int], columns: Mapping[int, Sequence[str]], parts: Mapping[str, int]
) -> dict[str, int]:
    for index in candidates:
        texts = columns[index]
        if _mostly([is_clock(text) for text in texts]):
            return {"clock": index}
        if texts and all(map(HOURS.fullmatch, texts)):
            return {"hour": index} | ({"minute": parts["minute"]} if "minute" in parts else {})
        if _mostly([HOURS_AND_MINUTES.fullmatch(text) for text in texts]):
            return {"digits": index}
    return {}


def _are_weeks_or_months(texts: Sequence[str]) -> bool:
    return _mostly([(stamp := parse_stamp(text, numbers_too=True)) and stamp.is_week_or_month for text in texts])


def _mostly(verdicts: Sequence[object]) -> bool:
    return bool(verdicts) and 2 * sum(map(bool, verdicts)) >= len(verdicts)
