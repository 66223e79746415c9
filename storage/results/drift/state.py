"""Where the last backtest stopped, for the next one to continue from."""

from datetime import datetime
from typing import Any

import pandas as pd

from storage.kpis.datasets import DatasetSession


def last_checkpoint(session: DatasetSession, kpi: str) -> tuple[datetime, str] | None:
    """The last day that was analyzed, and the fingerprint of what the forecasts before it depend on."""
    sql = "SELECT today, fingerprint FROM drift_runs WHERE dataset = $dataset AND kpi = $kpi"
    return next(iter(session.tuples(sql, kpi=kpi)), None)


def issued_before(session: DatasetSession, kpi: str, strategy: str, day: datetime) -> tuple[pd.DataFrame, list[Any]]:
    """A strategy's forecasts before this day, as `issued`, `cell` and `forecast`, and its training sets in order."""
    scope = {"kpi": kpi, "strategy": strategy, "day": day}
    where = "WHERE dataset = $dataset AND kpi = $kpi AND strategy = $strategy"
    forecasts = session.frame(f"SELECT issued, cell, forecast FROM forecasts {where} AND issued < $day", **scope)
    sets = session.frame(f"SELECT samples FROM drift_training_sets {where} AND day < $day ORDER BY place", **scope)
    return forecasts, list(sets["samples"])
