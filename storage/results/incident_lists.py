"""Lists of incidents that an operator kept elsewhere: a cell, a start and an end each."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import Path

from storage.dumps.layout import names
from storage.dumps.options import ReadOptions
from storage.dumps.plain_tables import read_plain_table
from storage.dumps.remarks import naming_file
from storage.errors import DumpError
from storage.kpis.datasets import DatasetSession

Span = tuple[str, datetime, datetime]


def _time_headers(words: str) -> list[re.Pattern[str]]:
    return [re.compile(words), re.compile(f"(incident|ticket|alarm|event|date|time)*({words})(ed|s|date|time|at|on)*")]


COLUMNS = {
    "cell": [*names.CELL, *names.SITE],
    "start": _time_headers("start|begin|began|from|raised?|open(ed)?|occurr(ed|ence)"),
    "end": _time_headers("to|end|stop|until|clear(ed)?|closed?|resolved"),
}


def read_incidents(path: Path, options: ReadOptions, now: datetime) -> list[Span]:
    """Read a file of incidents. An end with no time includes that whole day, and a missing end means `now`."""
    with naming_file(str(path)), tempfile.TemporaryDirectory() as scratch:
        table = read_plain_table(path, Path(scratch), options)
        cell, start, end = table.columns(COLUMNS)
        site = names.first_match(names.SITE, dict(enumerate(table.header)))
        closed = [
            (line, [*fields[:end], fields[end] or fields[start], *fields[end + 1 :]]) for line, fields in table.rows
        ]
        starts, ends = replace(table, rows=closed).times([start, end], options)
        spans = []
        for (line, fields), first, last in zip(table.rows, starts, ends, strict=True):
            if not fields[end]:
                last = max(now, first)
            elif last.time() == time() and ":" not in fields[end]:
                last += timedelta(days=1)
            if last < first or (last == first and ":" not in fields[end] and fields[end]):
                raise DumpError(f"the incident on line {line} ends before it starts.")
            if not (name := fields[cell] or fields[cell if site is None else site]):
                raise DumpError(f"the incident on line {line} names no cell or site.")
            spans.append((name, first, last))
        return spans


def save_incidents(session: DatasetSession, name: str, spans: Sequence[Span]) -> None:
    """Add incidents to the list of this name. Each replaces any earlier one with the same cell and start."""
    cells, starts, ends = zip(*spans, strict=True)
    session.create_temp_table("incoming", cell=("VARCHAR", cells), start=("TIMESTAMP", starts), end=("TIMESTAMP", ends))
    session.execute(
        """DELETE FROM imported_incidents
           WHERE dataset = $dataset AND name = $name AND (cell, start) IN (SELECT cell, start FROM incoming)""",
        name=name,
    )
    sql = "INSERT INTO imported_incidents BY NAME SELECT DISTINCT $dataset AS dataset, $name AS name, * FROM incoming"
    session.execute(sql, name=name)


def incident_lists(session: DatasetSession) -> list[str]:
    """The names of the imported lists."""
    return session.column("SELECT DISTINCT name FROM imported_incidents WHERE dataset = $dataset ORDER BY name")


def incidents_of(session: DatasetSession, name: str) -> list[Span]:
    """The incidents in one list."""
    sql = 'SELECT cell, start, "end" FROM imported_incidents WHERE dataset = $dataset AND name = $name ORDER BY ALL'
    return session.tuples(sql, name=name)
