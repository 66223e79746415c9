"""The audit log of what people did about alerts. No row is ever removed: an undo only marks it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from storage.kpis.datasets import DatasetSession
from storage.workspace.database import Session

ACKNOWLEDGE, CLOSE, REOPEN, ASSIGN, NOTE = "acknowledge", "close", "reopen", "assign", "note"
LIFT, SILENCE = "lift", "silence"
"""Lifting a silence is logged as an entry with this kind and engine, whose key is the silence's uid."""
_COLUMNS = {
    "alert_deeds": ("uid", "batch", "engine", "key", "occurrence", "kind", "text", "about", "who", "done_at", "undone"),
    "silences": (
        "uid", "batch", "scope", "target", "starts", "ends", "maintenance", "reason", "who", "done_at", "undone",
    ),
}  # fmt: skip


EXPORTS = {
    "notes": """
        SELECT done_at AS time, who, kind, alert_deeds.text, id AS alert, about
        FROM alert_deeds LEFT JOIN alerts USING (dataset, engine, key)
        WHERE dataset = $dataset AND NOT undone ORDER BY done_at, id""",
    "silences": """
        SELECT done_at AS time, who, scope, target, starts AS start, ends AS "end", maintenance, reason,
               uid IN (SELECT key FROM alert_deeds WHERE kind = 'lift' AND NOT undone) AS lifted
        FROM silences WHERE dataset = $dataset AND NOT undone ORDER BY done_at, target""",
}


@dataclass(frozen=True)
class AuditEntry:
    """One thing that a user did to one alert. The entries of a `batch` were made, and are undone, together."""

    uid: str
    batch: str
    engine: str
    key: str
    occurrence: int
    kind: str
    text: str
    about: str
    """The alert's cell and text at that time."""
    who: str
    done_at: datetime
    undone: bool = False


@dataclass(frozen=True)
class Silence:
    """A span in which alerts are hidden: on the wall clock, or on the dump's clock if it is `maintenance`."""

    uid: str
    batch: str
    scope: str
    target: str
    starts: datetime
    ends: datetime
    maintenance: bool
    reason: str
    who: str
    done_at: datetime
    undone: bool = False

    JSON_FIELDS = _COLUMNS["silences"]


def audit_entries(session: DatasetSession, *, since: datetime | None = None) -> list[AuditEntry]:
    """The log, oldest first: everything from `since` on, or else the entries in force on open alerts and silences."""
    select = f"SELECT {', '.join(_COLUMNS['alert_deeds'])} FROM alert_deeds WHERE dataset = $dataset"
    if since:
        return session.records(AuditEntry, f"{select} AND done_at >= $since ORDER BY done_at, rowid", since=since)
    in_force = """NOT undone AND (
        key = 'stale' OR kind = 'lift'
        OR (dataset, engine, key) IN (SELECT dataset, engine, key FROM alerts WHERE state = 'open'))"""
    return session.records(AuditEntry, f"{select} AND {in_force} ORDER BY done_at, rowid")


def silences(session: DatasetSession) -> list[Silence]:
    """All silences and maintenance windows, oldest first, including those that are over, lifted or undone."""
    columns = ", ".join(_COLUMNS["silences"])
    return session.records(Silence, f"SELECT {columns} FROM silences WHERE dataset = $dataset ORDER BY done_at")


def record(session: DatasetSession, entries: Sequence[AuditEntry] | Sequence[Silence]) -> None:
    """Append audit entries, or silences."""
    if entries:
        table = "alert_deeds" if isinstance(entries[0], AuditEntry) else "silences"
        # The values go as text, which the INSERT casts to the types of the table's columns.
        columns = {name: ("VARCHAR", [getattr(entry, name) for entry in entries]) for name in _COLUMNS[table]}
        session.create_temp_table("entries", **columns)
        session.execute(f"INSERT INTO {table} BY NAME SELECT $dataset AS dataset, * FROM entries")


def mark_undone(session: Session, uids: Sequence[str]) -> None:
    """Undo audit entries and silences, by their uids."""
    session.create_temp_table("to_undo", uid=("VARCHAR", uids))
    for table in _COLUMNS:
        session.execute(f"UPDATE {table} SET undone = true WHERE uid IN (SELECT uid FROM to_undo)")


def last_look(session: DatasetSession, who: str) -> int | None:
    """The highest `StoredAlert.news` that this user had seen on last leaving the console."""
    return session.value("SELECT max(news) FROM last_looks WHERE dataset = $dataset AND who = $who", who=who)


def record_look(session: DatasetSession, who: str, news: int) -> None:
    """Store that this user has seen the alerts up to this `StoredAlert.news`."""
    session.execute("DELETE FROM last_looks WHERE dataset = $dataset AND who = $who", who=who)
    session.execute("INSERT INTO last_looks (dataset, who, news) VALUES ($dataset, $who, $news)", who=who, news=news)
