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
from storage.dumps.remarks import naming
from storage.errors import DumpError
from storage.kpis.datasets import DatasetSession

Span = tuple[str, datetime, datetime]
STARTS, ENDS = (
    "start|begin|began|from|raised?|open(ed)?|occurr(ed|ence)",
    "to|end|stop|until|clear(ed)?|closed?|resolved",
)
COLUMNS = {
    "cell": [*names.CELL, *names.SITE],
    **{
        role: [
            re.compile(words),
            re.compile(f"(incident|ticket|alarm|event|date|time)*({words})(ed|s|date|time|at|on)*"),
        ]
        for role, words in (("start", STARTS), ("end", ENDS))
    },
}


def read_incidents(path: Path, options: ReadOptions, now: datetime) -> list[Span]:
    """An end that is a date alone takes in that whole day, and an incident with no end runs to `now`."""
    with naming(str(path)), tempfile.TemporaryDirectory() as scratch:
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
    """They join the earlier ones of this name. One with the same cell and start takes the other's place."""
    cells, starts, ends = zip(*spans, strict=True)
    session.stash("incoming", cell=("VARCHAR", cells), start=("TIMESTAMP", starts), end=("TIMESTAMP", ends))
    session.execute(
        """DELETE FROM imported_incidents
           WHERE dataset = $dataset AND name = $name AND (cell, start) IN (SELECT cell, start FROM incoming)""",
        name=name,
    )
    session.execute("INSERT INTO imported_incidents SELECT DISTINCT $dataset, $name, * FROM incoming", name=name)


def incident_lists(session: DatasetSession) -> list[str]:
    return session.column("SELECT DISTINCT name FROM imported_incidents WHERE dataset = $dataset ORDER BY name")


def incidents_of(session: DatasetSession, name: str) -> list[Span]:
    sql = 'SELECT cell, start, "end" FROM imported_incidents WHERE dataset = $dataset AND name = $name ORDER BY ALL'
    return session.rows(lambda *span: span, sql, name=name)
