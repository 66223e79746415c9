"""Stored early warnings."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from storage.database import Session
from storage.datasets import Dataset

EXPORTS = {
    "warnings": """
        SELECT model, cell, w.issued, risk, alarm, expression AS condition,
               w.issued + to_seconds(horizon_seconds) AS until
        FROM warnings w JOIN warning_conditions USING (dataset, condition)
        WHERE dataset = $dataset ORDER BY place, model, w.issued, cell"""
}


@dataclass(frozen=True)
class StoredCondition:
    name: str
    expression: str
    kpi: str
    limit: float | None
    issued: datetime
    horizon: timedelta
    threshold: float
    learned: bool


@dataclass(frozen=True)
class StoredWarning:
    condition: str
    cell: str
    risk: float | None
    alarm: bool
    week_rate: float | None
    standing: str
    sign_kpi: str | None
    sign: str | None


@dataclass(frozen=True)
class StoredRecord:
    condition: str
    model: str
    horizons: int
    breaches: int
    alarms: int
    hits: int
    onsets: int
    onset_hits: int
    average_precision: float | None


@dataclass(frozen=True)
class Board:
    """All that the latest run has to say."""

    conditions: list[StoredCondition]
    warnings: list[StoredWarning]
    """Alarms first, then by risk. Cells with no data come last."""
    records: list[StoredRecord]


def warning_board(session: Session, dataset: Dataset) -> Board:
    conditions = session.rows(
        StoredCondition,
        """SELECT condition, expression, kpi, kpi_limit, issued, to_seconds(horizon_seconds), threshold, learned
           FROM warning_conditions WHERE dataset = $dataset ORDER BY place""",
        dataset=dataset.id,
    )
    warnings = session.rows(
        StoredWarning,
        """SELECT condition, cell, auto.risk, auto.alarm, baseline.risk, standing, sign_kpi, sign
           FROM warning_conditions JOIN warning_windows USING (dataset, condition)
           JOIN warnings auto USING (dataset, condition, cell, issued)
           JOIN warnings baseline USING (dataset, condition, cell, issued)
           WHERE dataset = $dataset AND auto.model = 'auto' AND baseline.model = 'week_rate'
           ORDER BY auto.alarm DESC, auto.risk DESC NULLS LAST, cell, place""",
        dataset=dataset.id,
    )
    records = session.rows(
        StoredRecord,
        "SELECT * EXCLUDE (dataset) FROM warning_records WHERE dataset = $dataset ORDER BY model",
        dataset=dataset.id,
    )
    return Board(conditions, warnings, records)


def smoothed_curve(session: Session, dataset: Dataset, warning: StoredWarning) -> list[float | None]:
    curve = session.value(
        "SELECT curve FROM warning_windows WHERE dataset = $dataset AND condition = $condition AND cell = $cell",
        dataset=dataset.id,
        condition=warning.condition,
        cell=warning.cell,
    )
    return curve or []
