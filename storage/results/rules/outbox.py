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
class OutboxMessage:
    """One event for one action, and the state of its delivery."""

    key: str
    action: str
    event: Mapping[str, Any]
    queued_at: datetime
    state: str = WAITING
    attempts: int = 0
    next_try: datetime = datetime.min
    error: str | None = None

    JSON_FIELDS = ("key", "action", "event", "queued_at", "state", "attempts", "next_try", "error")


def enqueue(session: DatasetSession, messages: Sequence[OutboxMessage]) -> None:
    """Add messages to the outbox, but skip any whose key it has already."""
    if messages:
        session.create_temp_table(
            "posted",
            key=("VARCHAR", [message.key for message in messages]),
            action=("VARCHAR", [message.action for message in messages]),
            event=("VARCHAR", [json.dumps(message.event) for message in messages]),
            queued_at=("TIMESTAMP", [message.queued_at for message in messages]),
        )
        session.execute(
            f"""INSERT INTO outbox BY NAME
                SELECT *, $dataset AS dataset, '{WAITING}' AS state, 0 AS attempts, queued_at AS next_try
                FROM posted WHERE key NOT IN (SELECT key FROM outbox) ORDER BY rowid"""
        )


def outbox_messages(session: Session, *, waiting_only: bool = True) -> list[OutboxMessage]:
    """The messages of every dataset, in the order in which they were queued."""
    where = f"WHERE state = '{WAITING}'" if waiting_only else ""
    sql = f"SELECT key, action, event, queued_at, state, attempts, next_try, error FROM outbox {where}"
    return session.records(
        lambda event, **columns: OutboxMessage(event=json.loads(event), **columns), f"{sql} ORDER BY queued_at, rowid"
    )


def count_failing_actions(session: Session) -> int:
    """How many waiting messages have an error."""
    return int(session.value(f"SELECT count(*) FROM outbox WHERE state = '{WAITING}' AND error IS NOT NULL"))


def update_messages(session: Session, changed: Sequence[OutboxMessage]) -> None:
    """Store the state of these messages, unless they have been delivered or dropped meanwhile."""
    if changed:
        types = dict.fromkeys(("key", "state", "error"), "VARCHAR") | {"attempts": "INTEGER", "next_try": "TIMESTAMP"}
        columns = {name: (types[name], [getattr(message, name) for message in changed]) for name in types}
        session.create_temp_table("tried", **columns)
        session.execute(
            f"""UPDATE outbox
                SET state = tried.state, attempts = tried.attempts, next_try = tried.next_try, error = tried.error
                FROM tried WHERE outbox.key = tried.key AND outbox.state = '{WAITING}'"""
        )
