"""The stored hot-spot list, scores and track record."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

from storage.kpis.datasets import DatasetSession

Row = TypeVar("Row")

LEAST_RISK_LISTED = 0.2
LEAST_DAYS_OF_A_WEEK = 4

EXPORTS = {
    "hotspots": """
        SELECT target, model, cell, issued, day, risk FROM hotspot_forecasts
        WHERE dataset = $dataset ORDER BY target, model, issued, risk DESC, cell""",
    "worklist": f"""
        SELECT cell, site, region, day, risk, risk_to_become, state, tag, trend, reason
        FROM hotspot_outlooks JOIN hotspot_runs USING (dataset)
        WHERE dataset = $dataset AND (risk >= {LEAST_RISK_LISTED} OR state LIKE 'hot%' OR tag = 'emerging')
        ORDER BY rank""",
    "hotspot_scores": f"""
        WITH own AS (FROM hotspot_scores WHERE dataset = $dataset), scores AS (
            SELECT cell, 'day' AS per, day AS time, score FROM own UNION ALL
            SELECT cell, 'week', date_trunc('week', day), avg(score) FROM own GROUP BY ALL
            HAVING count(score) >= {LEAST_DAYS_OF_A_WEEK} UNION ALL
            SELECT cell, 'hour', day + to_hours(generate_subscripts(hours, 1) - 1), unnest(hours)
            FROM own WHERE len(hours) = 24
        )
        SELECT cell, per, time, round(score, 6) AS score,
               round(score, 6) > (SELECT hot_above FROM hotspot_runs WHERE dataset = $dataset) AS hot
        FROM scores WHERE isfinite(score) ORDER BY per, time, cell""",
}


@dataclass(frozen=True)
class RankedCell:
    cell: str
    risk: float | None
    risk_to_become: float | None
    state: str
    tag: str
    trend: float | None
    past: list[float | None]
    coming: list[float | None]
    reason: str
    kpi: str
    alike: str
    site: str | None
    region: str | None
    latitude: float | None
    longitude: float | None

    JSON_FIELDS = (
        "cell", "risk", "risk_to_become", "state", "tag", "trend", "past", "coming", "reason", "kpi", "alike", "site",
        "region", "latitude", "longitude",
    )  # fmt: skip


@dataclass(frozen=True)
class TrackRecord:
    target: str
    model: str
    days: int
    hot: int
    enough: bool
    precision: float
    precision_bounds: list[float]
    lift: float
    lift_bounds: list[float]
    gain: float
    gain_bounds: list[float]
    top: int
    top_hot: float
    last_top_hot: int
    last_day: datetime
    stability: float | None
    said: float
    came: float
    curve: list[float]

    JSON_FIELDS = (
        "target", "model", "days", "hot", "enough", "precision", "precision_bounds", "lift", "lift_bounds", "gain",
        "gain_bounds", "top", "top_hot", "last_top_hot", "last_day", "stability", "said", "came", "curve",
    )  # fmt: skip


@dataclass(frozen=True)
class Ranking:
    issued: datetime
    day: datetime
    terms: list[str]
    hot_above: float
    followed_be: str
    followed_become: str
    records: list[TrackRecord]
    cells: list[RankedCell]

    JSON_FIELDS = ("issued", "day", "terms", "hot_above", "followed_be", "followed_become", "records", "cells")


@dataclass(frozen=True)
class DailyScore:
    day: datetime
    score: float | None
    hours: list[float | None]


@dataclass(frozen=True)
class Importance:
    target: str
    model: str
    variable: str
    lag: int
    share: float

    JSON_FIELDS = ("target", "model", "variable", "lag", "share")


@dataclass(frozen=True)
class Dynamic:
    place: int
    title: str
    labels: list[str]
    amounts: list[float]

    JSON_FIELDS = ("place", "title", "labels", "amounts")


@dataclass(frozen=True)
class Swept:
    target: str
    model: str
    varied: str
    days: int
    lift: float
    low: float
    high: float

    JSON_FIELDS = ("target", "model", "varied", "days", "lift", "low", "high")


def ranking(session: DatasetSession) -> Ranking:
    """Of a dataset whose analysis is done."""
    records = _rows(session, TrackRecord, "hotspot_records", "target, gain DESC, model")
    cells = session.rows(
        RankedCell,
        "SELECT * EXCLUDE (dataset, rank) FROM hotspot_outlooks WHERE dataset = $dataset ORDER BY rank",
    )
    (run,) = _rows(session, lambda *row: row, "hotspot_runs", "issued")
    issued, day, terms, hot_above, be, become = run
    return Ranking(issued, day, terms, hot_above, be, become, records, cells)


def daily_scores(session: DatasetSession, cell: str) -> list[DailyScore]:
    sql = "SELECT day, score, hours FROM hotspot_scores WHERE dataset = $dataset AND cell = $cell ORDER BY day"
    return session.rows(DailyScore, sql, cell=cell)


def outlook_of_cell(session: DatasetSession, cell: str) -> list[tuple[datetime, float | None]]:
    """The coming days, each with its risk."""
    sql = """SELECT issued + to_days(generate_subscripts(coming, 1)::INTEGER), unnest(coming)
             FROM hotspot_outlooks JOIN hotspot_runs USING (dataset) WHERE dataset = $dataset AND cell = $cell"""
    return session.rows(lambda *pair: pair, sql, cell=cell)


def importances(session: DatasetSession) -> list[Importance]:
    return _rows(session, Importance, "hotspot_importances", "target, model, variable, lag")


def dynamics(session: DatasetSession) -> list[Dynamic]:
    return _rows(session, Dynamic, "hotspot_dynamics", "place")


def sweeps(session: DatasetSession) -> list[Swept]:
    return _rows(session, Swept, "hotspot_sweeps", "target, varied, model, days")


def stored_score(session: DatasetSession) -> tuple[list[str], float] | None:
    return session.row(lambda *pair: pair, "SELECT terms, hot_above FROM hotspot_runs WHERE dataset = $dataset")


def _rows(session: DatasetSession, make: Callable[..., Row], table: str, order: str) -> list[Row]:
    return session.rows(make, f"SELECT * EXCLUDE (dataset) FROM {table} WHERE dataset = $dataset ORDER BY {order}")
