"""Stored early warnings."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

from storage.kpis.datasets import DatasetSession
from storage.workspace.database import literal

if TYPE_CHECKING:
    import pandas as pd

EXPORTS = {
    "warnings": """
        SELECT model, cell, w.issued, risk, alarm, condition, w.issued + to_seconds(horizon_seconds) AS until, breached
        FROM warnings w JOIN warning_outlooks USING (dataset, place)
        WHERE dataset = $dataset ORDER BY place, model, w.issued, cell""",
    "past_warnings": """
        SELECT cell, issued, issued + to_seconds(horizon_seconds) AS until, risk, condition, outcome, began, shown
        FROM warning_log WHERE dataset = $dataset ORDER BY issued, cell, condition, horizon_seconds""",
}
MOST_PAST = 5_000


@dataclass(frozen=True)
class StoredOutlook:
    place: int
    condition: str
    name: str
    kpi: str
    limit: float | None
    issued: datetime
    horizon: timedelta
    window: timedelta
    threshold: float
    fitted: datetime | None
    slipped: bool
    areas: Sequence[str]
    judged_from: datetime

    JSON_FIELDS = (
        "place", "condition", "name", "kpi", "limit", "issued", "horizon", "window", "threshold", "fitted", "slipped",
        "areas", "judged_from",
    )  # fmt: skip


@dataclass(frozen=True)
class StoredWarning:
    place: int
    cell: str
    risk: float | None
    alarm: bool
    week_rate: float | None
    standing: str
    expected: datetime
    sign_kpi: str | None
    sign: str | None

    JSON_FIELDS = ("place", "cell", "risk", "alarm", "week_rate", "standing", "expected", "sign_kpi", "sign")


@dataclass(frozen=True)
class StoredRecord:
    place: int
    model: str
    balanced: bool
    horizons: int
    breaches: int
    alarms: int
    hits: int
    average_precision: float | None
    false_alarms_a_day: float | None
    onsets: int
    onset_hits: int
    lead_seconds: float | None
    calibration: Sequence[Sequence[float]]

    JSON_FIELDS = (
        "place", "model", "balanced", "horizons", "breaches", "alarms", "hits", "average_precision",
        "false_alarms_a_day", "onsets", "onset_hits", "lead_seconds", "calibration",
    )  # fmt: skip


@dataclass(frozen=True)
class Board:
    """All that the latest run has to say."""

    outlooks: list[StoredOutlook]
    warnings: list[StoredWarning]
    """Alarms first, then by risk. Cells with no data come last."""
    records: list[StoredRecord]

    JSON_FIELDS = ("outlooks", "warnings", "records")


@dataclass(frozen=True)
class StoredDriver:
    share: float
    text: str
    kpi: str | None
    typical: Sequence[float]
    moved: Sequence[float]


@dataclass(frozen=True)
class StoredLikeness:
    other: str
    issued: datetime
    distance: float
    breached_after: int | None


@dataclass(frozen=True)
class Evidence:
    curve: Sequence[float | None]
    usual: Sequence[float | None]
    thin: Sequence[bool]
    drivers: Sequence[StoredDriver]
    likenesses: Sequence[StoredLikeness]


@dataclass(frozen=True)
class PastWarning:
    place: int
    cell: str
    issued: datetime
    risk: float
    shown: bool
    outcome: str
    began: datetime | None


def stored_outlooks(session: DatasetSession) -> list[StoredOutlook]:
    return session.rows(
        StoredOutlook,
        """SELECT * EXCLUDE (dataset)
               REPLACE (to_seconds(horizon_seconds) AS horizon_seconds, to_seconds(window_seconds) AS window_seconds)
           FROM warning_outlooks WHERE dataset = $dataset ORDER BY place""",
    )


def warning_board(session: DatasetSession) -> Board:
    def record(*fields: Any) -> StoredRecord:
        return StoredRecord(*(*fields[:-1], json.loads(fields[-1])))

    warnings = session.rows(
        StoredWarning,
        """SELECT place, cell, auto.risk, auto.alarm, if(standing = 'unlisted', NULL, baseline.risk),
                  standing, expected, sign_kpi, sign
           FROM warning_outlooks JOIN warning_windows USING (dataset, place)
           JOIN warnings auto USING (dataset, place, cell, issued)
           JOIN warnings baseline USING (dataset, place, cell, issued)
           WHERE dataset = $dataset AND auto.model = 'auto' AND baseline.model = 'week_rate'
           ORDER BY auto.alarm DESC, auto.risk DESC NULLS LAST, cell, place""",
    )
    sql = "SELECT * EXCLUDE (dataset) FROM warning_records WHERE dataset = $dataset ORDER BY rowid"
    return Board(stored_outlooks(session), warnings, session.rows(record, sql))


def evidence_of(session: DatasetSession, warning: StoredWarning) -> Evidence:
    scope = {"place": warning.place, "cell": warning.cell}
    own = "WHERE dataset = $dataset AND place = $place AND cell = $cell"
    rest = "SELECT * EXCLUDE (dataset, place, cell) FROM"
    drivers = session.rows(StoredDriver, f"{rest} warning_drivers {own} ORDER BY share DESC", **scope)
    likenesses = session.rows(StoredLikeness, f"{rest} warning_likenesses {own} ORDER BY distance, issued", **scope)
    lists = session.row(lambda *row: row, f"SELECT curve, usual, thin FROM warning_windows {own}", **scope)
    curve, usual, thin = lists or ([], [], [])
    return Evidence(curve, usual, thin, drivers, likenesses)


def past_warnings(session: DatasetSession, cell: str | None = None) -> list[PastWarning]:
    """The latest first. Those of one cell take in the present ones too."""
    return session.rows(
        PastWarning,
        f"""SELECT place, cell, log.issued, risk, shown, outcome, began
            FROM warning_log log JOIN warning_outlooks now USING (dataset, condition, horizon_seconds)
            WHERE dataset = $dataset AND {"cell = " + literal(cell) if cell else "log.issued < now.issued"}
            ORDER BY log.issued DESC, risk DESC, cell LIMIT {MOST_PAST}""",
    )


def judged_horizons(session: DatasetSession, cell: str) -> list[tuple[datetime, datetime]]:
    """Those for which a risk of the cell is stored: the present one, and after a backtest the past ones."""
    return session.rows(
        lambda *span: span,
        """SELECT DISTINCT w.issued, w.issued + to_seconds(horizon_seconds)
           FROM warnings w JOIN warning_outlooks USING (dataset, place)
           WHERE dataset = $dataset AND cell = $cell AND model = 'auto' AND risk IS NOT NULL""",
        cell=cell,
    )


def shown_warnings(session: DatasetSession) -> "pd.DataFrame":
    sql = "SELECT * EXCLUDE (dataset) FROM warning_log WHERE dataset = $dataset AND shown"
    return session.frame(sql)


def warnings_logged_since(session: DatasetSession, since: datetime) -> "pd.DataFrame":
    sql = "SELECT * EXCLUDE (dataset) FROM warning_log WHERE dataset = $dataset AND issued >= $since"
    return session.frame(sql, since=since)


def replace_log_since(session: DatasetSession, since: datetime, log: "pd.DataFrame") -> None:
    session.execute("DELETE FROM warning_log WHERE dataset = $dataset AND issued >= $since", since=since)
    session.add_rows("warning_log", log)


def stored_models(session: DatasetSession) -> dict[str, str]:
    sql = "SELECT name, model FROM warning_models WHERE dataset = $dataset"
    return dict(session.rows(lambda *pair: pair, sql))
