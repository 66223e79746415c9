"""What people did about alerts. Nothing here is ever removed: an undo only marks it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime

from storage.kpis.datasets import DatasetSession
from storage.workspace.database import Session

ACKNOWLEDGE, CLOSE, REOPEN, ASSIGN, NOTE = "acknowledge", "close", "reopen", "assign", "note"
LIFT, SILENCE = "lift", "silence"
"""Lifting is a deed with this kind and engine, whose key is the silence's uid."""
_TYPES: dict[object, str] = {str: "VARCHAR", int: "INTEGER", bool: "BOOLEAN", datetime: "TIMESTAMP"}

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
class Deed:
    uid: str
    batch: str
    engine: str
    key: str
    occurrence: int
    kind: str
    text: str
    about: str
    who: str
    done_at: datetime
    undone: bool = False


@dataclass(frozen=True)
class Silence:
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

    JSON_FIELDS = (
        "uid", "batch", "scope", "target", "starts", "ends", "maintenance", "reason", "who", "done_at", "undone",
    )  # fmt: skip


def deeds(session: DatasetSession, *, since: datetime | None = None) -> list[Deed]:
    """The oldest first: all from `since` on, or else those that stand on alerts that are open."""
    where = (
        f"done_at >= '{since}'"
        if since
        else """NOT undone AND (
        key = 'stale' OR kind = 'lift'
        OR (dataset, engine, key) IN (SELECT dataset, engine, key FROM alerts WHERE state = 'open')
    )"""
    )
    own = f"FROM alert_deeds WHERE dataset = {session.dataset.id}"
    return session.rows(Deed, f"SELECT * EXCLUDE (dataset) {own} AND {where} ORDER BY done_at, rowid")


def silences(session: DatasetSession) -> list[Silence]:
    return session.rows(
        Silence, f"SELECT * EXCLUDE (dataset) FROM silences WHERE dataset = {session.dataset.id} ORDER BY done_at"
    )


def record(session: DatasetSession, entries: Sequence[Deed] | Sequence[Silence]) -> None:
    if entries:
        table = "alert_deeds" if isinstance(entries[0], Deed) else "silences"
        columns = {
            part.name: (_TYPES[part.type], [getattr(one, part.name) for one in entries]) for part in fields(entries[0])
        }
        session.stash("entries", **columns)
        session.execute(f"INSERT INTO {table} BY NAME SELECT {session.dataset.id} AS dataset, * FROM entries")


def mark_undone(session: Session, uids: Sequence[str]) -> None:
    session.stash("taken_back", uid=("VARCHAR", uids))
    for table in ("alert_deeds", "silences"):
        session.execute(f"UPDATE {table} SET undone = true WHERE uid IN (SELECT uid FROM taken_back)")


def last_look(session: DatasetSession, who: str) -> int | None:
    look: int | None = session.value(
        "SELECT max(news) FROM last_looks WHERE dataset = $dataset AND who = $who", who=who
    )
    return look


def record_look(session: DatasetSession, who: str, news: int) -> None:
    session.execute("DELETE FROM last_looks WHERE dataset = $dataset AND who = $who", who=who)
    session.execute("INSERT INTO last_looks VALUES ($dataset, $who, $news)", who=who, news=news)
