"""Place every time that a table writes. There are few distinct ones, so this is done in Python, once for each."""

import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from storage.dumps import limits
from storage.dumps.clock import date_order, daylight, periods
from storage.dumps.clock.periods import DAY, MINUTE, Rhythm
from storage.dumps.clock.stamps import Stamp, parse_stamp, with_clock
from storage.dumps.options import ReadOptions
from storage.dumps.remarks import Remarks
from storage.dumps.tidy.distinct import DistinctKey, RejectedRows
from storage.errors import DumpError


@dataclass(frozen=True)
class PeriodStart:
    time: datetime
    fold: int
    rhythm: Rhythm


@dataclass(frozen=True)
class Timeline:
    placed: Mapping[DistinctKey, PeriodStart]
    date_order: str | None
    offsets: Sequence[int]
    """From UTC, in minutes: all that the times name."""


@dataclass(frozen=True)
class TimeClues:
    """What is known of a table's times, apart from the times."""

    roles: Sequence[str]
    """Of the fields of each `DistinctKey`: see `Layout.time`."""
    marks_end: bool
    period_unit: str
    hints: date_order.OrderHints
    last_loaded: datetime | None
    """For this layout. It dates the rows that give no year."""
    folds: daylight.Folds


@dataclass(frozen=True)
class _ParsedTime:
    time: datetime
    stamp: Stamp
    stated: timedelta | None


def build_timeline(written: Sequence[DistinctKey], clues: TimeClues, options: ReadOptions, rejects: RejectedRows) -> Timeline:
    fields = {one: dict(zip(clues.roles, one.fields, strict=True)) for one in written}
    stamps = {one: stamp for one in written if (stamp := _stamp(fields[one]))}
    rejects.add("Rows whose time cannot be read", "is not a time", (one for one in written if one not in stamps))
    settled = date_order.choose_order({one.fields[0]: stamp for one, stamp in stamps.items()}, clues.hints)
    if settled and settled.reason:
        rejects.remarks.note(
            f"Dates were read with the {date_order.ORDERS[settled.order]}, {settled.reason}. --date-order changes that"
        )
    order = settled.order if settled else "dmy"
    times = _with_years(stamps, order, options.year, clues.last_loaded, rejects.remarks)
    rejects.add("Rows whose time cannot be read", "is not a time", (one for one in stamps if one not in times))
    read = {
        one: _ParsedTime(time, stamps[one], _stated_period(fields[one], time, order, clues, options)) for one, time in times.items()
    }
    marks_end = options.stamp == "end" if options.stamp else clues.marks_end or _look_like_ends(stamps.values())
    if marks_end:
        rejects.remarks.note("Times were read as the end of each period. --stamp start changes that")
    placed: dict[DistinctKey, PeriodStart] = {}
    for rhythm, members in _by_granularity(read).items():
        placed |= _period_starts({one: read[one] for one in members}, rhythm, marks_end, clues.folds, rejects)
    offsets = sorted({stamp.offset // MINUTE for stamp in stamps.values() if stamp.offset is not None})
    return Timeline(placed, settled.order if settled else None, offsets)


def _stamp(fields: Mapping[str, str]) -> Stamp | None:
    whole = {role: text.removesuffix(".0") for role, text in fields.items()}
    date = fields["date"] if "date" in fields else f"{whole['year']}-{whole['month']}-{whole['day']}"
    stamp = parse_stamp(date, numbers_too=True)
    if stamp and "clock" in fields:
        clock = f"{fields['clock']} {fields.get('half', '')}"
        # As a time of day, 09:00-10:00 is a range. No zone is ten hours behind for one hour only.
        stamp = with_clock(stamp, clock.replace("-", "~") if clock.count(":") == 2 and "-" in clock else clock)
    elif stamp and "digits" in fields:
        stamp = with_clock(stamp, ":".join(textwrap.wrap(whole["digits"].zfill(4), 2)))
    elif stamp and "hour" in fields:
        stamp = with_clock(stamp, f"{whole['hour']}:{whole.get('minute', 0)} {fields.get('half', '')}")
    if stamp and fields.get("zone") and (zoned := with_clock(stamp, f"0:00 {fields['zone']}")):
        stamp = replace(stamp, offset=zoned.offset, summer=zoned.summer)
    return stamp


def _with_years(
    stamps: Mapping[DistinctKey, Stamp], order: str, year: int | None, last_loaded: datetime | None, remarks: Remarks
) -> dict[DistinctKey, datetime]:
    """Dates without a year start in the year given, and run on over New Year."""
    times = {one: time for one, stamp in stamps.items() if len(stamp.numbers) == 3 and (time := stamp.read(order))}
    yearless = sorted((one for one in stamps if len(stamps[one].numbers) == 2), key=lambda one: one.places[0])
    if len(yearless) < len(times):
        return times
    if yearless and not year and not last_loaded:
        raise DumpError(f"'{yearless[0].fields[0]}' has no year. Give the year of the first row, as in --year 2025.")
    if yearless and not year:
        remarks.note("The dates have no year, so they were put nearest to this layout's last load. --year changes that")
    first = stamps[yearless[0]].read(order, year) if yearless and year else last_loaded
    previous, seen = first, dict[tuple[int, ...], int]()
    for one in yearless:
        stamp = stamps[one]
        if previous:
            years = [seen[stamp.numbers]] if stamp.numbers in seen else range(previous.year - 1, previous.year + 2)
            distances = {time: abs(time - previous) for near in years if (time := stamp.read(order, near))}
            if distances:
                times[one] = previous = min(distances, key=distances.__getitem__)
                seen[stamp.numbers] = (previous - (stamp.clock or timedelta())).year
    return times


def _stated_period(
    fields: Mapping[str, str], time: datetime, order: str, clues: TimeClues, options: ReadOptions
) -> timedelta | None:
    if options.period:
        return timedelta(seconds=options.period)
    if period := periods.stated_period(fields.get("period", ""), clues.period_unit):
        return period
    until = parse_stamp(fields.get("until", ""), numbers_too=True)
    end = until.read(order, time.year) if until else None
    length = periods.snap_to_grid(end, 5 * MINUTE, MINUTE) - time if end else None
    return length if length in periods.USUAL_PERIODS else None


def _look_like_ends(stamps: Iterable[Stamp]) -> bool:
    """Hours that count from 1 to 24, or times that are all a period's last second or minute."""
    clocks = {stamp.clock for stamp in stamps if stamp.clock is not None}
    last_moments = (5 * MINUTE - timedelta(seconds=1), 4 * MINUTE)
    are_last = bool(clocks) and all(clock % (5 * MINUTE) in last_moments for clock in clocks)
    return are_last or (DAY in clocks and timedelta() not in clocks)


def _by_granularity(read: Mapping[DistinctKey, _ParsedTime]) -> dict[Rhythm, list[DistinctKey]]:
    """Files of one layout can differ in their period. Those too short to show one go with the rest."""

    def rhythm(members: Sequence[DistinctKey]) -> Rhythm:
        rows: Counter[datetime] = Counter()
        for one in members:
            rows[periods.snap_to_grid(read[one].time, MINUTE, MINUTE)] += one.rows
        return periods.infer_granularity(rows, whole_days=all(read[one].stamp.clock is None for one in members))

    groups: dict[Rhythm, list[DistinctKey]] = defaultdict(list)
    by_origin: dict[int, list[DistinctKey]] = defaultdict(list)
    stated = Counter(one.stated for one in read.values())
    commonest = max(stated, key=stated.__getitem__, default=None)
    for one, found in read.items():
        # A length worked out across a change of the clocks is an hour off.
        length = (
            found.stated if stated[found.stated] > limits.TOLERATED_SHARE * len(read) and found.stated else commonest
        )
        (groups[Rhythm(length)] if length else by_origin[one.places[0][0]]).append(one)
    short: list[DistinctKey] = []
    for members in by_origin.values():
        is_long = len({read[one].time for one in members}) >= periods.TIMES_TO_INFER_PERIOD
        (groups[rhythm(members)] if is_long else short).extend(members)
    if short:
        groups[rhythm(short)].extend(short)
    return groups


def _period_starts(
    read: Mapping[DistinctKey, _ParsedTime], rhythm: Rhythm, marks_end: bool, folds: daylight.Folds, rejects: RejectedRows
) -> dict[DistinctKey, PeriodStart]:
    period = rhythm.period
    offsets = {
        found.time - found.stamp.offset: found.stamp.offset for found in read.values() if found.stamp.offset is not None
    }
    starts = {}
    for one, found in read.items():
        time, offset = periods.snap_to_grid(found.time, min(period, DAY), MINUTE), found.stamp.offset
        if period == periods.MONTH:
            time = periods.start_of_month(time - MINUTE if marks_end and found.stamp.clock is not None else time)
        elif marks_end and found.stamp.clock is not None:
            time -= period
            if offset is not None:  # the clocks may have changed as the period ended
                then = offsets.get(time - offset, offset)
                time, offset = time - offset + then, then
        starts[one] = time, offset
    placed, known = {}, {time for time, _ in starts.values()}
    # Summer time goes first, so that the first run of a repeated hour is the one that bare times name.
    for one in sorted(starts, key=lambda one: (not read[one].stamp.summer, -(starts[one][1] or timedelta()))):
        time, offset = starts[one]
        before = time - daylight.HOUR
        is_bare_end = marks_end and offset is None
        if is_bare_end and before not in known and before - period in known and daylight.never_occurs(time):
            time = before  # it ended as the clocks went forward
        placed[one] = PeriodStart(time, daylight.fold_of(time, offset, folds, summer=read[one].stamp.summer), rhythm)
    rows: Counter[datetime] = Counter()
    for one, where in placed.items():
        rows[where.time] += one.rows
    for times, title, fault in (
        (periods.outlying_times(rows), "Rows dated far from all others", "is far from the other dates"),
        (periods.times_off_grid(rows, period), "Rows between the periods", "falls between the periods (see --period)"),
    ):
        rejects.add(title, fault, (one for one, where in placed.items() if where.time in times))
        placed = {one: where for one, where in placed.items() if where.time not in times}
    kept = [where.time for where in placed.values()]
    if kept:
        limits.check((max(kept) - min(kept)) // period, limits.MOST_PERIODS, "periods from its first time to its last")
    return placed
