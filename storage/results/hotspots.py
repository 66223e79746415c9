"""The stored hot-spot list, scores and track record."""

from dataclasses import dataclass
from datetime import datetime
from functools import partial

from storage.kpis.datasets import DatasetSession

LEAST_RISK_LISTED = 0.2
LEAST_DAYS_OF_A_WEEK = 4

EXPORTS = {
    "hotspots": """
        SELECT target, model, cell, issued, day, risk FROM hotspot_forecasts
        WHERE dataset = $dataset ORDER BY target, model, issued, risk DESC, cell""",
    "worklist": f"""
        SELECT cell, site, region, day, risk, risk_to_become, state, tag, trend, reason
        FROM hotspot_outlooks JOIN hotspot_runs USING (dataset)
        WHERE dataset = $dataset AND (risk >= {LEAST_RISK_LISTED} OR state LIKE 'hot%' OR is_news)
        ORDER BY rank""",
    "hotspot_scores": f"""
        WITH days AS (FROM hotspot_scores WHERE dataset = $dataset), scores AS (
            SELECT cell, 'day' AS per, day AS time, score FROM days UNION ALL
            SELECT cell, 'week', date_trunc('week', day), avg(score) FROM days GROUP BY ALL
            HAVING count(score) >= {LEAST_DAYS_OF_A_WEEK} UNION ALL
            SELECT cell, 'hour', day + to_hours(generate_subscripts(hours, 1) - 1), unnest(hours)
            FROM days WHERE len(hours) = 24
        )
        SELECT cell, per, time, round(score, 6) AS score,
               round(score, 6) > (SELECT hot_above FROM hotspot_runs WHERE dataset = $dataset) AS hot
        FROM scores WHERE isfinite(score) ORDER BY per, time, cell""",
}


@dataclass(frozen=True)
class RankedCell:
    """One row of the list: `analytics.hotspots.ranking.CellOutlook`, with the cell's strip of days and its location."""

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
    is_news: bool

    JSON_FIELDS = (
        "cell", "risk", "risk_to_become", "state", "tag", "trend", "past", "coming", "reason", "kpi", "alike", "site",
        "region", "latitude", "longitude",
    )  # fmt: skip


@dataclass(frozen=True)
class TrackRecord:
    """How one model's past forecasts turned out. `analytics.hotspots.metrics.TrackRecord` explains the fields."""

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
    mean_risk: float
    hot_share: float
    curve: list[float]
    top_hot_of_baseline: float | None
    """None in the results of a release that counted only the days on which some cell came true."""

    JSON_FIELDS = (
        "target", "model", "days", "hot", "enough", "precision", "precision_bounds", "lift", "lift_bounds", "gain",
        "gain_bounds", "top", "top_hot", "last_top_hot", "last_day", "stability", ("said", "mean_risk"),
        ("came", "hot_share"), "curve", "top_hot_of_baseline",
    )  # fmt: skip


@dataclass(frozen=True)
class Ranking:
    """The last run: its score, its models' track records, and the cells with the highest risk first."""

    issued: datetime
    day: datetime
    terms: list[str]
    hot_above: float
    followed_be: str
    followed_become: str
    model: str
    """The one that ranks the list."""
    relative_terms: list[str]
    changed: datetime | None
    records: list[TrackRecord]
    cells: list[RankedCell]

    JSON_FIELDS = (
        "issued", "day", "terms", "hot_above", "followed_be", "followed_become", "records", "cells", "model",
        "relative_terms", "changed",
    )  # fmt: skip


@dataclass(frozen=True)
class DailyScore:
    """A cell's score on one day, and in each of its hours."""

    day: datetime
    score: float | None
    hours: list[float | None]


@dataclass(frozen=True)
class Importance:
    """The share of a classifier's feature importance that falls on one variable and day."""

    target: str
    model: str
    variable: str
    lag: int
    share: float
    hours: list[float]
    """The share's parts by hour, for a model that sees raw hourly values."""

    JSON_FIELDS = ("target", "model", "variable", "lag", "share", "hours")


@dataclass(frozen=True)
class Distribution:
    """One bar chart of how hot spots come and go."""

    place: int
    title: str
    labels: list[str]
    amounts: list[float]
    finding: str

    JSON_FIELDS = ("place", "title", "labels", "amounts", "finding")

    @property
    def bars(self) -> dict[str, float]:
        return dict(zip(self.labels, self.amounts, strict=True))


@dataclass(frozen=True)
class SweepPoint:
    """A model's lift, with its 95% interval, where `varied` (the horizon or the window) is `days`."""

    target: str
    model: str
    varied: str
    days: int
    lift: float
    low: float
    high: float

    JSON_FIELDS = ("target", "model", "varied", "days", "lift", "low", "high")


def read_ranking(session: DatasetSession) -> Ranking:
    """The results of the last run. The dataset must have one."""
    sql = """SELECT * EXCLUDE (dataset) RENAME (said AS mean_risk, came AS hot_share) FROM hotspot_records
             WHERE dataset = $dataset ORDER BY target, gain DESC, model"""
    records = session.records(TrackRecord, sql)
    sql = "SELECT * EXCLUDE (dataset, rank) FROM hotspot_outlooks WHERE dataset = $dataset ORDER BY rank"
    cells = session.records(RankedCell, sql)
    (ranking,) = session.records(partial(Ranking, records=records, cells=cells), _select("hotspot_runs", "issued"))
    return ranking


def daily_scores(session: DatasetSession, cell: str) -> list[DailyScore]:
    """A cell's scores, with the oldest day first."""
    sql = "SELECT day, score, hours FROM hotspot_scores WHERE dataset = $dataset AND cell = $cell ORDER BY day"
    return session.records(DailyScore, sql, cell=cell)


def coming_risks(session: DatasetSession, cell: str) -> list[tuple[datetime, float | None]]:
    """The coming days, each with the cell's risk of being hot."""
    sql = """SELECT issued + to_days(generate_subscripts(coming, 1)::INTEGER), unnest(coming)
             FROM hotspot_outlooks JOIN hotspot_runs USING (dataset) WHERE dataset = $dataset AND cell = $cell"""
    return session.tuples(sql, cell=cell)


def read_importances(session: DatasetSession) -> list[Importance]:
    """The feature importances of each classifier that ran."""
    return session.records(Importance, _select("hotspot_importances", "target, model, variable, lag"))


def read_dynamics(session: DatasetSession) -> list[Distribution]:
    """The charts of the dynamics, in the order in which they are shown."""
    return session.records(Distribution, _select("hotspot_dynamics", "place"))


def read_sweeps(session: DatasetSession) -> list[SweepPoint]:
    """The results of the last `cellwatch hotspots sweep`."""
    return session.records(SweepPoint, _select("hotspot_sweeps", "target, varied, model, days"))


def stored_score(session: DatasetSession) -> tuple[list[str], float] | None:
    """The terms and the hot level of the last run, if there was one."""
    return next(iter(session.tuples("SELECT terms, hot_above FROM hotspot_runs WHERE dataset = $dataset")), None)


def _select(table: str, order: str) -> str:
    return f"SELECT * EXCLUDE (dataset) FROM {table} WHERE dataset = $dataset ORDER BY {order}"
