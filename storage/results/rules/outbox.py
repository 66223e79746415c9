"""Actions that wait to be delivered. Each stays until it has been."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from storage.kpis.datasets import DatasetSession
from storage.workspace.database import Session

WAITING, DELIVERED, DROPPED = "waiting", "delivered", "dropped"


@dataclass(frozen=True)
class Letter:
    key: str
    action: str
    event: Mapping[str, Any]
    queued_at: datetime
    state: str = WAITING
    attempts: int = 0
    next_try: datetime = datetime.min
    error: str | None = None

    JSON_FIELDS = ("key", "action", "event", "queued_at", "state", "attempts", "next_try", "error")


def enqueue(session: DatasetSession, letters: Sequence[Letter]) -> None:
    """A key that is known already is passed over."""
    if letters:
        session.stash(
            "posted",
            key=("VARCHAR", [one.key for one in letters]),
            action=("VARCHAR", [one.action for one in letters]),
            event=("VARCHAR", [json.dumps(one.event) for one in letters]),
            queued=("TIMESTAMP", [one.queued_at for one in letters]),
        )
        session.execute(
            f"""INSERT INTO outbox SELECT key, {session.dataset.id}, action, event, queued, '{WAITING}', 0, queued, NULL
                FROM posted WHERE key NOT IN (SELECT key FROM outbox) ORDER BY rowid"""
        )


def letters(session: Session, *, waiting_only: bool = True) -> list[Letter]:
    """Of every dataset, in the order in which they were queued."""

    def make(key: str, action: str, event: str, *rest: Any) -> Letter:
        return Letter(key, action, json.loads(event), *rest)

    which = f"WHERE state = '{WAITING}'" if waiting_only else ""
    return session.rows(make, f"SELECT * EXCLUDE (dataset) FROM outbox {which} ORDER BY queued_at, rowid")


def failing_count(session: Session) -> int:
    return int(session.value(f"SELECT count(*) FROM outbox WHERE state = '{WAITING}' AND error IS NOT NULL"))


def update_letters(session: Session, changed: Sequence[Letter]) -> None:
    if changed:
        kinds = {
            "key": "VARCHAR",
            "state": "VARCHAR",
            "attempts": "INTEGER",
            "next_try": "TIMESTAMP",
            "error": "VARCHAR",
        }
        session.stash(
            "tried", **{name: (kind, [getattr(one, name) for one in changed]) for name, kind in kinds.items()}
        )
        session.execute(
            f"""UPDATE outbox
                SET state = tried.state, attempts = tried.attempts, next_try = tried.next_try, error = tried.error
                FROM tried WHERE outbox.key = tried.key AND outbox.state = '{WAITING}'"""
        )
