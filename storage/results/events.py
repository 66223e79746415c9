"""Events that an operator logged elsewhere: alarms, changes and tickets."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from datetime import datetime

from storage.kpis.cells import ATTRIBUTES_SQL
from storage.kpis.datasets import DatasetSession

ALARM, CHANGE, TICKET, OTHER = KINDS = ("alarm", "change", "ticket", "event")
MOST_EVENTS = 5_000
_DISTINCT = """SELECT cell, start, max("end") FILTER (NOT is_open) AS "end", bool_and(is_open) AS is_open, kind, text
               FROM events WHERE dataset = $dataset AND {where} GROUP BY cell, start, kind, text"""
"""An event may be in several lists."""
EXPORTS = {
    "events": f"""SELECT cell, start, "end", kind, text FROM ({_DISTINCT.format(where="true")}) ORDER BY 2, 1, 5"""
}


@dataclass(frozen=True)
class Event:
    """Something that was logged for a cell or a site."""

    cell: str
    """Or the site."""
    start: datetime
    end: datetime | None
    is_open: bool
    kind: str
    text: str

    JSON_FIELDS = ("cell", "start", "end", "kind", "text")


def save_events(session: DatasetSession, name: str, events: Sequence[Event]) -> int:
    """Add events to the list of this name, and count the new ones. One that is there already gets its new end."""
    kinds = {"start": "TIMESTAMP", "end": "TIMESTAMP", "is_open": "BOOLEAN"}
    names = (field.name for field in fields(Event))
    columns = {name: (kinds.get(name, "VARCHAR"), [getattr(event, name) for event in events]) for name in names}
    session.create_temp_table("incoming", **columns)
    key = "cell, start, text"
    known = f"SELECT {key} FROM events WHERE dataset = $dataset"
    new = session.value(f"SELECT count(*) FROM (SELECT {key} FROM incoming EXCEPT {known})")
    session.execute(
        f"DELETE FROM events WHERE dataset = $dataset AND list = $name AND ({key}) IN (SELECT {key} FROM incoming)",
        name=name,
    )
    sql = "INSERT INTO events BY NAME SELECT DISTINCT $dataset AS dataset, $name AS list, * FROM incoming"
    session.execute(sql, name=name)
    return int(new)


def remove_list(session: DatasetSession, name: str) -> None:
    """Delete the events of one list."""
    session.execute("DELETE FROM events WHERE dataset = $dataset AND list = $name", name=name)


def event_lists(session: DatasetSession) -> list[str]:
    """The names of the imported lists."""
    return session.column("SELECT DISTINCT list FROM events WHERE dataset = $dataset ORDER BY list")


def events_at(
    session: DatasetSession,
    places: Collection[str] | None = None,
    span: tuple[datetime, datetime] = (datetime.min, datetime.max),
) -> list[Event]:
    """The latest events that touch the span. A cell has its site's too, and a site its cells'. None is everywhere."""
    if not session.value("SELECT 1 FROM events WHERE dataset = $dataset LIMIT 1"):
        return []
    where = 'start < $last AND if(is_open, start, coalesce("end", start)) >= $first'
    if places is not None:
        session.create_temp_table("asked", place=("VARCHAR", list(places)))
        where += f""" AND cell IN (
            WITH sites AS (SELECT cell, value AS site FROM ({ATTRIBUTES_SQL}) WHERE name = 'site')
            FROM asked UNION SELECT site FROM sites WHERE cell IN (FROM asked)
            UNION SELECT cell FROM sites WHERE site IN (FROM asked))"""
    sql = f"{_DISTINCT.format(where=where)} ORDER BY start DESC, cell, text LIMIT {MOST_EVENTS}"
    return session.records(Event, sql, first=span[0], last=span[1])


def event_times(session: DatasetSession, place: str, start: datetime = datetime.min) -> list[datetime]:
    """When the events of a cell or a site began, to mark them on a plot."""
    return [event.start for event in events_at(session, [place], (start, datetime.max))]


def incidents_of(session: DatasetSession, name: str) -> list[tuple[str, datetime, datetime]]:
    """The events of one list, as a cell, a start and an end each. One of a site counts for each of its cells."""
    sql = f"""SELECT DISTINCT coalesce(sites.cell, events.cell), start, coalesce("end", start)
              FROM events LEFT JOIN (FROM ({ATTRIBUTES_SQL}) WHERE name = 'site') sites
                  ON sites.value = events.cell AND events.cell NOT IN (SELECT cell FROM cells WHERE dataset = $dataset)
              WHERE dataset = $dataset AND list = $name ORDER BY ALL"""
    return session.tuples(sql, name=name)
