"""What the last analysis found for each KPI."""

from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

from storage.kpis.datasets import DatasetSession

Row = TypeVar("Row")


@dataclass(frozen=True)
class Run:
    """One KPI's watched forecast and its state. The migrations describe the columns of these tables."""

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
    mitigation_caption: str | None
    watched_side: str
    trial_days: int | None
    error_current: float | None
    error_mitigated: float | None
    kind: str | None
    error_unit: str
    advice: str | None
    advice_reason: str | None
    change_if_it_lasts: float | None
    change_if_it_ends: float | None
    change_in_trial: float | None

    JSON_FIELDS = (
        "kpi", "per", "horizon_days", "strategy", "headline", "area", "today", "since", "drifting", "coverage", "limit",
        ("mending", "mitigation_caption"), "watched_side", "trial_days", "error_current",
        ("error_mended", "error_mitigated"), "kind", "advice", "advice_reason", "change_if_it_lasts",
        "change_if_it_ends", "change_in_trial",
    )  # fmt: skip

    @property
    def previewed_changes(self) -> list[float]:
        """The changes in error that a mitigation may bring, as shares."""
        changes = (self.change_if_it_lasts, self.change_if_it_ends, self.change_in_trial)
        return [change for change in changes if change is not None]


@dataclass(frozen=True)
class Scores:
    """A strategy's errors on one day."""

    strategy: str
    day: datetime
    nrmse: float | None
    bias: float | None
    mae: float | None
    mape: float | None
    r2: float | None


@dataclass(frozen=True)
class Event:
    """A change in the error, or a gap in the data if both errors are None."""

    since: datetime
    detected: datetime
    error_before: float | None
    error_after: float | None
    kind: str

    JSON_FIELDS = ("since", "detected", "error_before", "error_after", "kind")


@dataclass(frozen=True)
class StrategyRecord:
    """A strategy's track record: its mean daily NRMSE, and the baseline's on the same days."""

    strategy: str
    days: int
    error: float
    error_of_baseline: float

    JSON_FIELDS = ("strategy", "days", "error", "error_of_baseline")


@dataclass(frozen=True)
class FeatureGroup:
    """Correlated features, the representative first, and the edges of its bins."""

    rank: int
    features: list[str]
    importance: float
    edges: list[float]
    basis: str
    labels: list[str]
    """For an attribute, its values: one for each bin."""

    JSON_FIELDS = ("rank", "features", "importance", "edges", "labels")


@dataclass(frozen=True)
class Period:
    """Days that can be explained: the latest ones, or a past drift. `growth` is the factor by which the error grew."""

    since: datetime
    until: datetime
    growth: float | None
    kind: str | None
    """None if it is no drift."""
    first_day: datetime
    """The first of the days that are explained. It is later than `since` in a long drift."""
    best_group: int | None
    """The rank of the feature group that explains its error best, if any does."""


@dataclass(frozen=True)
class CrossingRecord:
    """How the limit crossings that were predicted on past days turned out."""

    days_ahead: int
    predicted: int
    happened: int
    hits: int
    hits_of_baseline: int
    days_off: float | None

    JSON_FIELDS = ("days_ahead", "predicted", "happened", "hits", "hits_of_baseline", "days_off")


@dataclass(frozen=True)
class DriftResults:
    """What the screen and the command show of one KPI. The latest period comes first."""

    run: Run
    scores: list[Scores]
    events: list[Event]
    records: list[StrategyRecord]
    groups: list[FeatureGroup]
    periods: list[Period]
    crossing_record: CrossingRecord | None

    def groups_by(self, basis: str) -> list[FeatureGroup]:
        """The feature groups that were chosen on this basis, the most important first."""
        return [group for group in self.groups if group.basis == basis]


@dataclass(frozen=True)
class Crossing:
    """A cell's level, its change in 30 days, and the day on which it is predicted to breach the limit."""

    cell: str
    level: float
    change: float
    day: datetime | None


@dataclass(frozen=True)
class Forecast:
    """One cell's forecast for one day, with its interval, the outcome and the baseline."""

    time: datetime
    forecast: float
    low: float | None
    high: float | None
    actual: float | None
    baseline: float | None


def drift_runs(session: DatasetSession) -> list[Run]:
    """A run for each KPI that is forecast, those with an open drift first."""
    sql = """SELECT * EXCLUDE (dataset, place, fingerprint)
             RENAME (level AS "limit", mending AS mitigation_caption, error_mended AS error_mitigated)
             FROM drift_runs WHERE dataset = $dataset ORDER BY NOT drifting, place"""
    return session.records(Run, sql)


def drift_results(session: DatasetSession, run: Run) -> DriftResults:
    """Read a run's scores, events, track records, feature groups and periods."""
    records = "(SELECT * RENAME (error_beside AS error_of_baseline) FROM drift_records)"
    periods = _records_of(session, run, Period, "drift_periods", order="since DESC")
    return DriftResults(
        run,
        scores=_records_of(session, run, Scores, "drift_scores", order="day"),
        events=_records_of(session, run, Event, "drift_events", order="since"),
        records=_records_of(session, run, StrategyRecord, records, order="error / error_of_baseline, strategy"),
        groups=_records_of(session, run, FeatureGroup, "drift_groups", order="rank"),
        periods=sorted(periods, key=lambda period: period.since != run.since),
        crossing_record=next(iter(_records_of(session, run, CrossingRecord, "drift_crossing_records", "kpi")), None),
    )


def crossings(session: DatasetSession, run: Run) -> list[Crossing]:
    """When each cell is predicted to breach the limit, the soonest first."""
    return _records_of(session, run, Crossing, "drift_crossings", order="day NULLS LAST, level DESC, cell")


def cell_forecasts(session: DatasetSession, run: Run, cell: str, baseline: str) -> list[Forecast]:
    """One cell's forecasts by the watched strategy, beside those of the strategy `baseline`."""
    sql = """WITH of_cell AS (FROM forecasts WHERE dataset = $dataset AND kpi = $kpi AND cell = $cell)
             SELECT time, watched.forecast, watched.low, watched.high, watched.actual, other.forecast AS baseline
             FROM (FROM of_cell WHERE strategy = $strategy) watched
             LEFT JOIN (FROM of_cell WHERE strategy = $baseline) other USING (time) ORDER BY time"""
    return session.records(Forecast, sql, kpi=run.kpi, cell=cell, strategy=run.strategy, baseline=baseline)


def last_comparison(session: DatasetSession, run: Run) -> str | None:
    """What `cellwatch drift compare` last printed for this KPI."""
    return session.value("SELECT report FROM drift_comparisons WHERE dataset = $dataset AND kpi = $kpi", kpi=run.kpi)


def save_comparison(session: DatasetSession, kpi: str, report: str) -> None:
    """Replace a KPI's comparison of strategies."""
    session.execute("DELETE FROM drift_comparisons WHERE dataset = $dataset AND kpi = $kpi", kpi=kpi)
    sql = "INSERT INTO drift_comparisons (dataset, kpi, report) VALUES ($dataset, $kpi, $report)"
    session.execute(sql, kpi=kpi, report=report)


def _records_of(session: DatasetSession, run: Run, kind: type[Row], table: str, order: str) -> list[Row]:
    sql = f"SELECT * EXCLUDE (dataset, kpi) FROM {table} WHERE dataset = $dataset AND kpi = $kpi ORDER BY {order}"
    return session.records(kind, sql, kpi=run.kpi)
