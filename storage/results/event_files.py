"""Read an alarm list, a change log or a list of tickets, with its columns found by their names and values."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import Path

from storage.dumps.clock.stamps import is_clock, parse_stamp
from storage.dumps.layout import names
from storage.dumps.options import ReadOptions
from storage.dumps.plain_tables import PlainTable, read_plain_table
from storage.dumps.remarks import naming_file
from storage.dumps.tidy.numbers import is_missing
from storage.dumps.tidy.objects import as_id
from storage.errors import DumpError
from storage.results.events import ALARM, CHANGE, OTHER, TICKET, Event
from storage.workspace.disk import scratch_folder

SAMPLED_ROWS, LONGEST_TEXT = 200, 500
LEAST_SHARE_OF_PLACES = 0.3
"""A column whose name says nothing holds the places if this share of its values are known ones."""


def _time_headers(words: str) -> list[re.Pattern[str]]:
    before, after = "incident|ticket|alarm|event|first|date|time", "ed|s|date|time|at|on|nt|st|utc|时间"
    return [re.compile(words), re.compile(f"({before})*({words})({after})*")]


STARTS = _time_headers("start|begin|began|from|raised?|open(ed)?|occurr(ed|ence)|created?|发生|开始")
ENDS = _time_headers("to|end|stop|until|clear(ed)?|cancel|closed?|resolved|清除|结束")
TEXTS = [
    re.compile(pattern)
    for pattern in (
        "(alarm|event|ticket|change|incident)(name|text|title)|specificproblem|告警名称",
        "(short)?description|summary|title|subject|text|message|problem",
        "alarm|event|change|(probable)?cause|details?|comments?|remarks?|notes?",
    )
]
SETTING = [re.compile(words) for words in ("param(eter)?(name)?", "(old|previous)(value)?", "new(value)?")]
SEVERITY = re.compile("(alarm|perceived)?(severity|level)|级别")
KIND = re.compile("(event|record)?(kind|type|category)")
KIND_WORDS = {
    CHANGE: re.compile("change|param|newvalue|workorder|config"),
    TICKET: re.compile("ticket|incident"),
    ALARM: re.compile("alarm|severity|specificproblem|告警"),
}


def read_events(
    path: Path, options: ReadOptions, cells: Collection[str], sites: Collection[str], now: datetime, kind: str | None
) -> tuple[list[Event], list[int]]:
    """Read a file's events, and the lines that have no time or no place.

    An event whose place is none of `cells` and `sites` keeps the name that the file gives it.
    An end with no time includes that whole day, and an empty one means that the event is open at `now`.
    """
    with naming_file(str(path)), scratch_folder() as scratch:
        table = _with_whole_times(read_plain_table(path, Path(scratch), options))
        header, known = dict(enumerate(table.header)), {names.folded(name): name for name in (*sites, *cells)}
        start, end = _time_columns(table)
        places = _place_columns(table, known, set(cells), (start, end, *_setting_columns(header)))
        table, unreadable = _readable(table, start, places)
        free = {index: name for index, name in header.items() if index not in (start, end, *places)}
        texts, kinds = _texts(table, free), _kinds(table, free, path)
        events = []
        for (_, fields), (first, last, is_open), text, of_row in zip(
            table.rows, _spans(table, start, end, options, now), texts, kinds, strict=True
        ):
            written = next(fields[column] for column in places if not is_missing(fields[column]))
            events += [Event(place, first, last, is_open, kind or of_row, text) for place in _places(written, known)]
        return events, unreadable


def _readable(table: PlainTable, start: int, places: Sequence[int]) -> tuple[PlainTable, list[int]]:
    def is_readable(fields: Sequence[str]) -> bool:
        stamp = parse_stamp(fields[start], numbers_too=True)
        return bool(stamp and len(stamp.numbers) == 3) and not all(is_missing(fields[column]) for column in places)

    rows = [row for row in table.rows if is_readable(row[1])]
    if not rows:
        raise DumpError(f"no row has both a cell or site, and a date with its year under '{table.header[start]}'.")
    return replace(table, rows=rows), sorted({line for line, _ in table.rows} - {line for line, _ in rows})


def _sample(table: PlainTable, column: int) -> list[str]:
    spread = table.rows[:: len(table.rows) // SAMPLED_ROWS + 1]
    return [fields[column] for _, fields in spread if not is_missing(fields[column])]


def _holds_dates(table: PlainTable, column: int) -> bool:
    stamps = [parse_stamp(text) for text in _sample(table, column)]
    return bool(stamps) and 2 * sum(bool(stamp and len(stamp.numbers) == 3) for stamp in stamps) >= len(stamps)


def _with_whole_times(table: PlainTable) -> PlainTable:
    """Join each column of times of day to the dates before it."""
    rows, header = [(line, list(fields)) for line, fields in table.rows], list(table.header)
    for column in range(1, len(header)):
        clocks = _sample(table, column)
        if clocks and all(map(is_clock, clocks)) and _holds_dates(table, column - 1):
            header[column] = ""
            for _, fields in rows:
                date = fields[column - 1].partition("T00:00")[0].partition(" 00:00")[0]
                fields[column - 1 : column + 1] = [f"{date} {fields[column]}".strip(), ""]
    return replace(table, header=header, rows=rows)


def _time_columns(table: PlainTable) -> tuple[int, int | None]:
    header = dict(enumerate(table.header))
    end = names.first_match(ENDS, header)
    if end is not None and _sample(table, end) and not parse_stamp(_sample(table, end)[0], numbers_too=True):
        end = None  # such as "Cleared", with yes or no
    others = {index: name for index, name in header.items() if index != end}
    dated = {index: name for index, name in others.items() if _holds_dates(table, index)}
    start = names.first_match([*STARTS, names.TIME, re.compile(".*")], dated)
    start = names.first_match([*STARTS, names.TIME], others) if start is None else start
    if start is None:
        raise DumpError("it has no column of times. Call one 'start', and write its dates with their year.")
    return start, end


def _places(text: str, known: Mapping[str, str]) -> list[str]:
    """The names in a list such as `A1, A2`, or the last known one in a name such as `Site=HILL,Cell=HILL_1`."""
    if names.folded(text := as_id(text)) in known:
        return [known[names.folded(text)]]
    if "=" in text or "/" in text:
        parts = reversed(re.split(r"\s*[,=/;]\s*", text))
        return [next((known[names.folded(part)] for part in parts if names.folded(part) in known), text)]
    return [known.get(names.folded(part), part) for part in re.split(r"\s*[,;|]\s*", text) if part] or [text]


def _place_columns(
    table: PlainTable, known: Mapping[str, str], cells: Collection[str], taken: Collection[int | None]
) -> list[int]:
    """The columns of cells and then those of sites. A row's first that is not empty says where it was."""
    ranks = {}
    for column in (column for column in range(len(table.header)) if column not in taken):
        is_named = names.names_an_object(table.header[column])
        values = {fields[column] for _, fields in table.rows} - {""} if is_named else set(_sample(table, column))
        found = [place for text in values for place in _places(text, known)[:1] if names.folded(place) in known]
        if found and (is_named or len(found) >= LEAST_SHARE_OF_PLACES * len(values)):
            ranks[column] = (not any(place in cells for place in found), not is_named, -len(found))
    named = names.first_match([*names.CELL, *names.SITE], dict(enumerate(table.header)))
    if not ranks and named is None:
        raise DumpError("no column holds the names of this dataset's cells or sites.")
    return sorted(ranks, key=ranks.__getitem__) or [named or 0]


def _spans(
    table: PlainTable, start: int, end: int | None, options: ReadOptions, now: datetime
) -> list[tuple[datetime, datetime | None, bool]]:
    if end is None:
        return [(first, None, False) for first in table.times([start], options)[0]]
    written = [(line, [fields[start], "" if is_missing(fields[end]) else fields[end]]) for line, fields in table.rows]
    closed = [(line, [first, last or first]) for line, (first, last) in written]
    spans: list[tuple[datetime, datetime | None, bool]] = []
    for (line, (_, text)), first, last in zip(
        written, *replace(table, rows=closed).times([0, 1], options), strict=True
    ):
        is_a_day = bool(text) and last.time() == time() and ":" not in text
        until = last + timedelta(days=1) if is_a_day else last if text else max(now, first)
        if until < first or (until == first and is_a_day):
            raise DumpError(f"the event on line {line} ends before it starts.")
        spans.append((first, until, not text))
    return spans


def _setting_columns(titles: Mapping[int, str]) -> list[int]:
    """Those of a parameter's name, old value and new value, if there are all three."""
    found = [column for pattern in SETTING if (column := names.first_match([pattern], titles)) is not None]
    return found if len(found) == len(SETTING) else []


def _texts(table: PlainTable, free: Mapping[int, str]) -> list[str]:
    """By the column's name, or else the column with the most words. A changed setting is spelled out."""
    setting = _setting_columns(free)
    described, severity = names.first_match(TEXTS, free), names.first_match([SEVERITY], free)
    free = {column: name for column, name in free.items() if column != severity}
    if described is None and not setting:
        letters = {column: sum(map(str.isalpha, "".join(set(_sample(table, column))))) for column in free}
        described = max((column for column in free if letters[column]), key=letters.__getitem__, default=None)

    def text(fields: Sequence[str]) -> str:
        changed = "{} from {} to {}".format(*(fields[column] for column in setting)) if setting else ""
        parts = [fields[column] for column in (severity, described) if column is not None]
        return ": ".join(filter(None, [*parts, changed]))[:LONGEST_TEXT]

    return [text(fields) for _, fields in table.rows]


def _kinds(table: PlainTable, free: Mapping[int, str], path: Path) -> list[str]:
    def kind_in(text: str) -> str | None:
        return next((kind for kind, words in KIND_WORDS.items() if words.search(names.normalized(text))), None)

    usual = kind_in(path.name) or kind_in(" ".join(table.header)) or OTHER
    column = names.first_match([KIND], free)
    return [(column is not None and kind_in(fields[column])) or usual for _, fields in table.rows]
