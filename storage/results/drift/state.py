"""Where the last replay stopped, for the next to go on from."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import pandas as pd

from storage.kpis.datasets import DatasetSession


@dataclass(frozen=True)
class Checkpoint:
    today: datetime
    fingerprint: str


def last_checkpoint(session: DatasetSession, kpi: str) -> Checkpoint | None:
    sql = "SELECT today, fingerprint FROM drift_runs WHERE dataset = $dataset AND kpi = $kpi"
    return session.row(Checkpoint, sql, kpi=kpi)


def issued_before(session: DatasetSession, kpi: str, strategy: str, day: datetime) -> tuple[pd.DataFrame, list[Any]]:
    """The forecasts as `issued`, `cell` and `forecast`, and the training sets in order."""
    scope = {"kpi": kpi, "strategy": strategy, "day": day}
    where = "WHERE dataset = $dataset AND kpi = $kpi AND strategy = $strategy"
    forecasts = session.frame(f"SELECT issued, cell, forecast FROM forecasts {where} AND issued < $day", **scope)
    sets = session.frame(f"SELECT samples FROM drift_training_sets {where} AND day < $day ORDER BY place", **scope)
    return forecasts, list(sets["samples"])
