"""What the last analysis found for each KPI."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

from storage.kpis.datasets import DatasetSession

Row = TypeVar("Row")


@dataclass(frozen=True)
class Run:
    kpi: str
    per: str
    horizon_days: int
    strategy: str
    headline: str
    area: str
    today: datetime
    since: datetime
    drifting: bool
    coverage: float | None
    limit: float | None
    mending: str | None
    watched_side: str
    trial_days: int | None
    error_current: float | None
    error_mended: float | None

    JSON_FIELDS = (
        "kpi", "per", "horizon_days", "strategy", "headline", "area", "today", "since", "drifting", "coverage", "limit",
        "mending", "watched_side", "trial_days", "error_current", "error_mended",
    )  # fmt: skip


@dataclass(frozen=True)
class Scores:
    strategy: str
    day: datetime
    nrmse: float | None
    bias: float | None
    mae: float | None
    mape: float | None
    r2: float | None


@dataclass(frozen=True)
class Event:
    since: datetime
    detected: datetime
    error_before: float | None
    error_after: float | None
    """Both are None for a gap in the data."""

    JSON_FIELDS = ("since", "detected", "error_before", "error_after")


@dataclass(frozen=True)
class StrategyRecord:
    strategy: str
    days: int
    error: float
    error_of_baseline: float

    JSON_FIELDS = ("strategy", "days", "error", "error_of_baseline")


@dataclass(frozen=True)
class FeatureGroup:
    rank: int
    features: list[str]
    importance: float
    edges: list[float]

    JSON_FIELDS = ("rank", "features", "importance", "edges")


@dataclass(frozen=True)
class Period:
    since: datetime
    until: datetime
    growth: float | None


@dataclass(frozen=True)
class DriftResults:
    run: Run
    scores: list[Scores]
    events: list[Event]
    records: list[StrategyRecord]
    groups: list[FeatureGroup]
    periods: list[Period]
    """The latest first."""


@dataclass(frozen=True)
class Crossing:
    cell: str
    level: float
    change: float
    day: datetime | None


@dataclass(frozen=True)
class Forecast:
    time: datetime
    forecast: float
    low: float | None
    high: float | None
    actual: float | None
    baseline: float | None


def drift_runs(session: DatasetSession) -> list[Run]:
    """Those with an open drift first."""
    return session.rows(
        Run,
        """SELECT * EXCLUDE (dataset, place, fingerprint) FROM drift_runs WHERE dataset = $dataset
           ORDER BY NOT drifting, place""",
    )


def _records_of(session: DatasetSession, run: Run, make: Callable[..., Row], table: str, order: str) -> list[Row]:
    sql = f"SELECT * EXCLUDE (dataset, kpi) FROM {table} WHERE dataset = $dataset AND kpi = $kpi ORDER BY {order}"
    return session.rows(make, sql, kpi=run.kpi)


def drift_results(session: DatasetSession, run: Run) -> DriftResults:
    return DriftResults(
        run,
        _records_of(session, run, Scores, "drift_scores", "day"),
        _records_of(session, run, Event, "drift_events", "since"),
        _records_of(session, run, StrategyRecord, "drift_records", "error / error_beside, strategy"),
        _records_of(session, run, FeatureGroup, "drift_groups", "rank"),
        _records_of(session, run, Period, "drift_periods", "until DESC, since DESC"),
    )


def crossings(session: DatasetSession, run: Run) -> list[Crossing]:
    """The soonest first."""
    return _records_of(session, run, Crossing, "drift_crossings", "day NULLS LAST, level DESC, cell")


def cell_forecasts(session: DatasetSession, run: Run, cell: str, baseline: str) -> list[Forecast]:
    return session.rows(
        Forecast,
        """WITH own AS (FROM forecasts WHERE dataset = $dataset AND kpi = $kpi AND cell = $cell)
           SELECT time, one.forecast, one.low, one.high, one.actual, other.forecast
           FROM (FROM own WHERE strategy = $strategy) one
           LEFT JOIN (FROM own WHERE strategy = $baseline) other USING (time) ORDER BY time""",
        kpi=run.kpi,
        cell=cell,
        strategy=run.strategy,
        baseline=baseline,
    )


def last_comparison(session: DatasetSession, run: Run) -> str | None:
    return next(iter(_records_of(session, run, str, "drift_comparisons", "1")), None)


def save_comparison(session: DatasetSession, kpi: str, report: str) -> None:
    session.execute("DELETE FROM drift_comparisons WHERE dataset = $dataset AND kpi = $kpi", kpi=kpi)
    session.execute("INSERT INTO drift_comparisons VALUES ($dataset, $kpi, $report)", kpi=kpi, report=report)
