"""Stored early warnings."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

from storage.kpis.cells import only_of
from storage.kpis.datasets import DatasetSession, Rows
from storage.workspace.database import literal

if TYPE_CHECKING:
    import pandas as pd

EXPORTS = {
    "warnings": """
        SELECT w.model, cell, w.issued, risk, alarm, condition, w.issued + to_seconds(horizon_seconds) AS until,
            breached
        FROM warnings w JOIN warning_outlooks USING (dataset, place)
        WHERE dataset = $dataset ORDER BY place, w.model, w.issued, cell""",
    "past_warnings": """
        SELECT cell, issued, issued + to_seconds(horizon_seconds) AS until, risk, condition, outcome, began, shown
        FROM warning_log WHERE dataset = $dataset ORDER BY issued, cell, condition, horizon_seconds""",
}
MOST_PAST = 5_000


@dataclass(frozen=True)
class StoredOutlook:
    """One condition at one horizon, with its model's threshold. The other rows refer to it by `place`, its number."""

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
    retrained_early: bool
    areas: Sequence[str]
    judged_from: datetime
    model: str
    """The one that gives the warnings."""
    usual_limit: float | None
    is_relative: bool
    changed: datetime | None

    JSON_FIELDS = (
        "place", "condition", "name", "kpi", "limit", "issued", "horizon", "window", "threshold", "fitted",
        ("slipped", "retrained_early"), "areas", "judged_from", "model", ("relative", "is_relative"), "changed",
    )  # fmt: skip


@dataclass(frozen=True)
class StoredWarning:
    """A cell's present risk for one outlook, whether or not that is high enough for an alarm."""

    place: int
    cell: str
    risk: float | None
    alarm: bool
    week_rate: float | None
    state: str
    expected: datetime
    deviation_kpi: str | None
    deviation: str | None

    JSON_FIELDS = (
        "place", "cell", "risk", "alarm", "week_rate", ("standing", "state"), "expected", ("sign_kpi", "deviation_kpi"),
        ("sign", "deviation"),
    )  # fmt: skip


@dataclass(frozen=True)
class StoredTrackRecord:
    """How one model's past warnings turned out for one outlook."""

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
    clear_alarms: int | None
    clear_hits: int | None
    onset_gain: float | None
    onset_gain_bounds: Sequence[float] | None

    JSON_FIELDS = (
        "place", "model", "balanced", "horizons", "breaches", "alarms", "hits", "average_precision",
        "false_alarms_a_day", "onsets", "onset_hits", "lead_seconds", "calibration", "clear_alarms", "clear_hits",
        "onset_gain", "onset_gain_bounds",
    )  # fmt: skip


@dataclass(frozen=True)
class WarningResults:
    """The results of the latest run."""

    outlooks: Sequence[StoredOutlook] = ()
    warnings: Sequence[StoredWarning] = ()
    """Alarms and breaches first, and new onsets first among those, then by risk. Cells with no data come last."""
    track_records: Sequence[StoredTrackRecord] = ()

    JSON_FIELDS = ("outlooks", "warnings", ("records", "track_records"))

    @property
    def conditions(self) -> list[str]:
        return list(dict.fromkeys(outlook.condition for outlook in self.outlooks))

    def track_records_of(self, outlook: StoredOutlook, *, balanced: bool = False) -> list[StoredTrackRecord]:
        """Each model's, if it judged anything: from the backtest, or with `balanced` from the paper's test."""
        judged = (record for record in self.track_records if record.horizons)
        records = (record for record in judged if record.place == outlook.place and record.balanced == balanced)
        return sorted(records, key=lambda record: record.model != outlook.model)


@dataclass(frozen=True)
class StoredDriver:
    """One thing that raises a cell's risk. An FPCA component also has the curves `typical` and `moved`."""

    share: float
    text: str
    kpi: str | None
    typical: Sequence[float]
    moved: Sequence[float]


@dataclass(frozen=True)
class StoredSimilarDay:
    """A past window like the present one, and after how many periods a breach followed it, if one did."""

    other_cell: str
    issued: datetime
    distance: float
    breached_after: int | None


@dataclass(frozen=True)
class Evidence:
    """What explains a warning. The first three fields have a value for each period from the window's start."""

    curve: Sequence[float | None]
    usual: Sequence[float | None]
    low_traffic: Sequence[bool]
    drivers: Sequence[StoredDriver]
    similar_days: Sequence[StoredSimilarDay]


@dataclass(frozen=True)
class PastWarning:
    """A logged warning and its outcome. It is not `shown` if only a backtest issued it."""

    place: int
    cell: str
    issued: datetime
    risk: float
    shown: bool
    outcome: str
    began: datetime | None


@dataclass(frozen=True)
class TypicalWindow:
    """The quartiles of clear cells' smoothed windows, before an onset or otherwise."""

    place: int
    breached: bool
    windows: int
    low: Sequence[float]
    middle: Sequence[float]
    high: Sequence[float]


@dataclass(frozen=True)
class SweptWindow:
    """How well one model ranked one outlook's breaches with a window of this length."""

    condition: str
    horizon: timedelta
    window: timedelta
    model: str
    average_precision: float | None
    onset_gain: float | None

    JSON_FIELDS = ("condition", "horizon", "window", "model", "average_precision", "onset_gain")


def typical_windows(session: DatasetSession) -> list[TypicalWindow]:
    """For each outlook that has had enough onsets, the windows before them and then the others."""
    sql = "SELECT * EXCLUDE (dataset) FROM warning_curves WHERE dataset = $dataset ORDER BY place, breached DESC"
    return session.records(TypicalWindow, sql)


def swept_windows(session: DatasetSession) -> list[SweptWindow]:
    """The results of the last `cellwatch warnings sweep`."""
    sql = """SELECT condition, to_seconds(horizon_seconds) AS horizon, to_seconds(window_seconds) AS "window", model,
             average_precision, onset_gain FROM warning_sweeps WHERE dataset = $dataset ORDER BY rowid"""
    return session.records(SweptWindow, sql)


def stored_outlooks(session: DatasetSession) -> list[StoredOutlook]:
    """The outlooks, each at the index that is its `place`."""
    return session.records(
        StoredOutlook,
        """SELECT place, condition, name, kpi, kpi_limit AS "limit", issued, to_seconds(horizon_seconds) AS horizon,
               to_seconds(window_seconds) AS "window", threshold, fitted, slipped AS retrained_early, areas,
               judged_from, model, usual_limit, relative AS is_relative, changed
           FROM warning_outlooks WHERE dataset = $dataset ORDER BY place""",
    )


def warning_results(session: DatasetSession) -> WarningResults:
    """Read all that the command and the screen list."""

    def track_record(calibration: str, **columns: Any) -> StoredTrackRecord:
        return StoredTrackRecord(**columns, calibration=json.loads(calibration))

    warnings = session.records(
        StoredWarning,
        """SELECT place, cell, chosen.risk, chosen.alarm, if(standing = 'unlisted', NULL, baseline.risk) AS week_rate,
                  standing AS state, expected, sign_kpi AS deviation_kpi, sign AS deviation
           FROM warning_outlooks outlook JOIN warning_windows USING (dataset, place)
           JOIN warnings chosen USING (dataset, place, cell, issued)
           JOIN warnings baseline USING (dataset, place, cell, issued)
           WHERE dataset = $dataset AND chosen.model = outlook.model AND baseline.model = 'week_rate'
           ORDER BY chosen.alarm OR standing = 'in breach' DESC, chosen.alarm AND standing = 'clear' DESC,
                    chosen.risk DESC NULLS LAST, cell, place""",
    )
    sql = "SELECT * EXCLUDE (dataset) FROM warning_records WHERE dataset = $dataset ORDER BY rowid"
    return WarningResults(stored_outlooks(session), warnings, session.records(track_record, sql))


def evidence_of(session: DatasetSession, warning: StoredWarning) -> Evidence:
    """Read what explains a warning. It is empty if a later run has replaced the warning."""
    key = {"place": warning.place, "cell": warning.cell}
    where = "WHERE dataset = $dataset AND place = $place AND cell = $cell"
    sql = f"SELECT share, text, kpi, typical, moved FROM warning_drivers {where} ORDER BY share DESC"
    drivers = session.records(StoredDriver, sql, **key)
    sql = f"""SELECT other AS other_cell, issued, distance, breached_after
              FROM warning_likenesses {where} ORDER BY distance, issued"""
    days = session.records(StoredSimilarDay, sql, **key)
    windows = session.tuples(f"SELECT curve, usual, thin FROM warning_windows {where}", **key)
    curve, usual, low_traffic = windows[0] if windows else ([], [], [])
    return Evidence(curve=curve, usual=usual, low_traffic=low_traffic, drivers=drivers, similar_days=days)


def past_warnings(session: DatasetSession, cell: str | None = None) -> list[PastWarning]:
    """The logged warnings, the latest first. For one cell, the present ones are included."""
    return session.records(
        PastWarning,
        f"""SELECT place, cell, log.issued, risk, shown, outcome, began
            FROM warning_log log JOIN warning_outlooks now USING (dataset, condition, horizon_seconds)
            WHERE dataset = $dataset AND {"cell = " + literal(cell) if cell else "log.issued < now.issued"}
            ORDER BY log.issued DESC, round(risk, 2) DESC, cell LIMIT {MOST_PAST}""",
    )


def predicted_spans(session: DatasetSession, cell: str) -> list[tuple[datetime, datetime]]:
    """The start and end of each horizon with a stored risk for the cell: the present one, and any backtested."""
    return session.tuples(
        """SELECT DISTINCT w.issued, w.issued + to_seconds(horizon_seconds)
           FROM warnings w JOIN warning_outlooks USING (dataset, place)
           WHERE dataset = $dataset AND cell = $cell AND w.model = 'auto' AND risk IS NOT NULL""",
        cell=cell,
    )


def logged_warnings(
    session: DatasetSession, since: datetime | None = None, cells: Sequence[str] | None = None
) -> "pd.DataFrame":
    """Those issued from this time on, or with no time all that users saw, which no backtest replaces."""
    sql = f"""SELECT * EXCLUDE (dataset) FROM warning_log
              WHERE dataset = $dataset AND coalesce(issued >= $since::TIMESTAMP, shown) AND {only_of(session, cells)}"""
    return session.frame(sql, since=since)


def replace_log_since(session: DatasetSession, since: datetime, log: Rows) -> None:
    """Put `log` in the place of the warnings issued from this time on."""
    session.execute("DELETE FROM warning_log WHERE dataset = $dataset AND issued >= $since", since=since)
    session.add_rows("warning_log", log)


def stored_models(session: DatasetSession) -> dict[str, str]:
    """Each fitted model's JSON, by its key."""
    return dict(session.tuples("SELECT name, model FROM warning_models WHERE dataset = $dataset"))
