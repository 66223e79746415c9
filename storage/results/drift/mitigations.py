"""The history of mitigations: tried, accepted or not, and rolled back."""

from dataclasses import asdict, dataclass
from datetime import datetime

from storage.kpis.datasets import DatasetSession
from storage.workspace.database import Session


@dataclass(frozen=True, kw_only=True)
class Mitigation:
    """A decision about a mitigation, with its trial. All days but `decided_at` are on the data's clock."""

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

    JSON_FIELDS = (
        "kpi", "per", "horizon_days", "strategy", "day", "since", "accepted", "trial_days", "error_current",
        ("error_mended", "error_mitigated"), "rolled_back", "who", "decided_at", "id",
    )  # fmt: skip

    @property
    def forecast(self) -> tuple[str, str, int, str]:
        """What identifies the forecast that it is about."""
        return self.kpi, self.per, self.horizon_days, self.strategy

    @property
    def is_in_force(self) -> bool:
        return self.accepted and not self.rolled_back


def all_mitigations(session: DatasetSession) -> list[Mitigation]:
    """The dataset's decisions, the earliest first."""
    columns = "* EXCLUDE (dataset) RENAME (error_mended AS error_mitigated)"
    return session.records(Mitigation, f"SELECT {columns} FROM mitigations WHERE dataset = $dataset ORDER BY day, id")


def record_mitigation(session: DatasetSession, mitigation: Mitigation) -> None:
    """Add a decision to the history, under the next id."""
    row = asdict(mitigation) | {"id": session.value("SELECT coalesce(max(id), 0) + 1 FROM mitigations")}
    row["error_mended"] = row.pop("error_mitigated")  # the column's released name
    values = ", ".join(f"${column}" for column in row)
    session.execute(f"INSERT INTO mitigations (dataset, {', '.join(row)}) VALUES ($dataset, {values})", **row)


def record_roll_back(session: Session, mitigation: Mitigation, day: datetime) -> None:
    """Mark a mitigation as rolled back from this day on."""
    session.execute("UPDATE mitigations SET rolled_back = $day WHERE id = $id", day=day, id=mitigation.id)
