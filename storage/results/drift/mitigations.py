"""The history of mitigations: tried, accepted or not, and rolled back."""

from dataclasses import asdict, dataclass, replace
from datetime import datetime

from storage.kpis.datasets import DatasetSession
from storage.workspace.database import Session


@dataclass(frozen=True, kw_only=True)
class Mitigation:
    """A decision, with its preview and its effect. All days but `decided_at` are on the data's clock."""

    kpi: str
    per: str
    horizon_days: int
    strategy: str
    day: datetime
    since: datetime
    accepted: bool
    trial_days: int
    error_current: float
    error_mitigated: float
    rolled_back: datetime | None = None
    who: str | None = None
    """None if it was decided unattended."""
    decided_at: datetime
    id: int = 0
    advice: str | None = None
    change_at_best: float | None = None
    change_at_worst: float | None = None
    """The range of the preview. Changes in error are shares."""
    days_scored: int = 0
    change: float | None = None
    """What it really did, on the days of its forecasts that have come due."""
    ended: datetime | None = None
    ended_by: str | None = None
    rolled_back_unattended: bool = False

    JSON_FIELDS = (
        "kpi", "per", "horizon_days", "strategy", "day", "since", "accepted", "trial_days", "error_current",
        ("error_mended", "error_mitigated"), "rolled_back", "who", "decided_at", "id", "advice", "change_at_best",
        "change_at_worst", "days_scored", "change", "ended", "ended_by", "rolled_back_unattended",
    )  # fmt: skip

    @property
    def forecast(self) -> tuple[str, str, int, str]:
        """What identifies the forecast that it is about."""
        return self.kpi, self.per, self.horizon_days, self.strategy

    @property
    def is_in_force(self) -> bool:
        return self.accepted and not self.rolled_back and not self.ended


def all_mitigations(session: DatasetSession) -> list[Mitigation]:
    """The dataset's decisions, the earliest first."""
    columns = "* EXCLUDE (dataset) RENAME (error_mended AS error_mitigated)"
    return session.records(Mitigation, f"SELECT {columns} FROM mitigations WHERE dataset = $dataset ORDER BY day, id")


def record_mitigation(session: DatasetSession, mitigation: Mitigation) -> Mitigation:
    """Add a decision to the history, and return it with its id."""
    mitigation = replace(mitigation, id=session.value("SELECT coalesce(max(id), 0) + 1 FROM mitigations"))
    row = asdict(mitigation)
    row["error_mended"] = row.pop("error_mitigated")  # the column's released name
    values = ", ".join(f"${column}" for column in row)
    session.execute(f"INSERT INTO mitigations (dataset, {', '.join(row)}) VALUES ($dataset, {values})", **row)
    return mitigation


def record_roll_back(session: Session, mitigation: Mitigation, day: datetime, *, unattended: bool = False) -> None:
    """Mark a mitigation as rolled back from this day on."""
    sql = "UPDATE mitigations SET rolled_back = $day, rolled_back_unattended = $unattended WHERE id = $id"
    session.execute(sql, day=day, unattended=unattended, id=mitigation.id)


def record_effect(
    session: Session,
    mitigation: Mitigation,
    *,
    days_scored: int,
    change: float | None,
    ended: datetime | None,
    ended_by: str | None,
) -> None:
    """Replace what is known of a mitigation's effect."""
    sql = """UPDATE mitigations SET days_scored = $days, change = $change, ended = $ended, ended_by = $ended_by
             WHERE id = $id"""
    session.execute(
        sql, days=days_scored, change=change, ended=ended, ended_by=ended_by and str(ended_by), id=mitigation.id
    )
