"""The stored hot-spot list, scores and track record."""

from dataclasses import dataclass
from datetime import datetime

from storage.database import Session
from storage.datasets import Dataset

EXPORTS = {
    "hotspots": """
        SELECT target, model, cell, issued, day, risk FROM hotspot_forecasts
        WHERE dataset = $dataset ORDER BY target, model, issued, risk DESC, cell
    """
}


@dataclass(frozen=True)
class RankedCell:
    cell: str
    risk: float | None
    state: str
    hot_days: int
    reason: str
    kpi: str


@dataclass(frozen=True)
class TrackRecord:
    model: str
    days: int
    precision: float
    precision_of_average: float
    chance: float
    top: int
    top_hot: float
    top_hot_of_average: float


@dataclass(frozen=True)
class Ranking:
    issued: datetime
    day: datetime
    terms: list[str]
    hot_above: float
    model: str
    records: list[TrackRecord]
    cells: list[RankedCell]


@dataclass(frozen=True)
class DailyScore:
    day: datetime
    score: float | None


def ranking(session: Session, dataset: Dataset) -> Ranking:
    """Of a dataset whose analysis is done."""
    mine = "WHERE dataset = $id"
    records = session.rows(
        TrackRecord, f"SELECT * EXCLUDE (dataset) FROM hotspot_records {mine} ORDER BY model", id=dataset.id
    )
    cells = session.rows(
        RankedCell, f"SELECT * EXCLUDE (dataset, rank) FROM hotspot_outlooks {mine} ORDER BY rank", id=dataset.id
    )
    (found,) = session.rows(
        lambda issued, day, terms, hot_above, model: Ranking(issued, day, terms, hot_above, model, records, cells),
        f"SELECT issued, day, terms, hot_above, model FROM hotspot_runs {mine}",
        id=dataset.id,
    )
    return found


def daily_scores(session: Session, dataset: Dataset, cell: str) -> list[DailyScore]:
    sql = "SELECT day, score FROM hotspot_scores WHERE dataset = $id AND cell = $cell ORDER BY day"
    return session.rows(DailyScore, sql, id=dataset.id, cell=cell)
