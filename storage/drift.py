"""The stored forecasts, their errors and their explanation."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

from storage.database import Session
from storage.datasets import Dataset

Row = TypeVar("Row")

EXPORTS = {
    "forecasts": """
        SELECT kpi, strategy, cell, issued, time, forecast FROM forecasts
        WHERE dataset = $dataset ORDER BY kpi, strategy, time, cell"""
}


@dataclass(frozen=True)
class Run:
    kpi: str
    horizon_days: int
    strategy: str
    area: str
    recent_from: datetime
    drifting: bool


@dataclass(frozen=True)
class DailyError:
    day: datetime
    error: float | None
    error_of_baseline: float | None


@dataclass(frozen=True)
class DriftEvent:
    since: datetime
    detected: datetime
    error_before: float
    error_after: float


@dataclass(frozen=True)
class StrategyRecord:
    strategy: str
    days: int
    error: float
    error_of_baseline: float


@dataclass(frozen=True)
class StoredLeaplot:
    rank: int
    features: list[str]
    edges: list[float]
    training: list[float | None]
    test: list[float | None]
    recent: list[float | None]


@dataclass(frozen=True)
class DriftResults:
    run: Run
    errors: list[DailyError]
    events: list[DriftEvent]
    records: list[StrategyRecord]
    leaplots: list[StoredLeaplot]


def drift_results(session: Session, dataset: Dataset) -> DriftResults:
    """Of a dataset whose analysis is done."""

    def rows(make: Callable[..., Row], table: str) -> list[Row]:
        return session.rows(
            make, f"SELECT * EXCLUDE (dataset) FROM {table} WHERE dataset = $id ORDER BY 1", id=dataset.id
        )

    return DriftResults(
        rows(Run, "drift_runs")[0],
        rows(DailyError, "drift_errors"),
        rows(DriftEvent, "drift_events"),
        rows(StrategyRecord, "drift_records"),
        rows(StoredLeaplot, "leaplots"),
    )
