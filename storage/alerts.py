"""The queue of alerts from all engines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from storage.database import Session
from storage.datasets import Dataset

RAISED_COLUMNS = {
    "key": "VARCHAR",
    "severity": "INTEGER",
    "cell": "VARCHAR",
    "since": "TIMESTAMP",
    "text": "VARCHAR",
    "kpi": "VARCHAR",
    "until": "TIMESTAMP",
    "subject": "VARCHAR",
    "stake": "DOUBLE",
}
QUEUE_ORDER = "severity, stake DESC, since DESC, cell, key"

EXPORTS = {
    "alerts": f"""
        SELECT id, engine, state, ['critical', 'major', 'minor', 'warning'][severity] AS severity,
               cell, since, kpi, text
        FROM (SELECT *, row_number() OVER (ORDER BY state DESC, {QUEUE_ORDER}) AS place FROM alerts)
        WHERE dataset = $dataset ORDER BY place"""
}


@dataclass(frozen=True)
class StoredAlert:
    id: int
    engine: str
    severity: int
    cell: str | None
    since: datetime
    text: str
    kpi: str | None
    until: datetime | None
    subject: str


def open_alerts(session: Session, dataset: Dataset) -> list[StoredAlert]:
    """The worst first."""
    return session.rows(
        StoredAlert,
        f"""SELECT id, engine, severity, cell, since, text, kpi, until, subject FROM alerts
            WHERE dataset = $dataset AND state = 'open' ORDER BY {QUEUE_ORDER}""",
        dataset=dataset.id,
    )


def open_keys(session: Session, dataset: Dataset, engine: str) -> set[str]:
    sql = "SELECT key FROM alerts WHERE dataset = $dataset AND engine = $engine AND state = 'open'"
    return set(session.column(sql, dataset=dataset.id, engine=engine))


def raise_alerts(session: Session, dataset: Dataset, engine: str, raised: Sequence[Mapping[str, Any]]) -> None:
    """Make `raised` the engine's open alerts. A known key keeps its id, and the engine's other alerts clear."""
    scope = {"dataset": dataset.id, "engine": engine}
    by_key = {alert["key"]: alert for alert in raised}
    columns = ", ".join(f"unnest(${name}::{kind}[]) AS {name}" for name, kind in RAISED_COLUMNS.items())
    session.execute(
        f"""CREATE OR REPLACE TEMP TABLE raised AS
            SELECT new.*, coalesce(
                old.id,
                (SELECT coalesce(max(id), 0) FROM alerts) + row_number() OVER (PARTITION BY old.id ORDER BY new.key)
            ) AS id
            FROM (SELECT {columns}) new
            LEFT JOIN alerts old ON old.key = new.key AND old.dataset = $dataset AND old.engine = $engine""",
        **scope,
        **{name: [alert[name] for alert in by_key.values()] for name in RAISED_COLUMNS},
    )
    session.execute("DELETE FROM alerts WHERE id IN (SELECT id FROM raised)")
    session.execute("UPDATE alerts SET state = 'cleared' WHERE dataset = $dataset AND engine = $engine", **scope)
    session.execute(
        "INSERT INTO alerts BY NAME SELECT *, $dataset AS dataset, $engine AS engine, 'open' AS state FROM raised",
        **scope,
    )
