"""The history of mitigations: tried, accepted or not, and rolled back."""

from dataclasses import asdict, dataclass
from datetime import datetime

from storage.kpis.datasets import DatasetSession
from storage.workspace.database import Session


@dataclass(frozen=True)
class Mitigation:
    kpi: str
    per: str
    horizon_days: int
    strategy: str
    day: datetime
    since: datetime
    accepted: bool
    trial_days: int
    error_current: float
    error_mended: float
    rolled_back: datetime | None
    who: str | None
    decided_at: datetime
    id: int = 0

    JSON_FIELDS = (
        "kpi", "per", "horizon_days", "strategy", "day", "since", "accepted", "trial_days", "error_current",
        "error_mended", "rolled_back", "who", "decided_at", "id",
    )  # fmt: skip

    @property
    def forecast(self) -> tuple[str, str, int, str]:
        return self.kpi, self.per, self.horizon_days, self.strategy

    @property
    def is_in_force(self) -> bool:
        return self.accepted and not self.rolled_back


def all_mitigations(session: DatasetSession) -> list[Mitigation]:
    """The earliest first."""
    sql = "SELECT * EXCLUDE (id, dataset), id FROM mitigations WHERE dataset = $dataset ORDER BY day, id"
    return session.rows(Mitigation, sql)


def record_mitigation(session: DatasetSession, mitigation: Mitigation) -> None:
    values = asdict(mitigation)
    del values["id"]
    session.execute(
        f"""INSERT INTO mitigations SELECT coalesce(max(id), 0) + 1, $dataset,
                   {", ".join(f"${name}" for name in values)}
            FROM mitigations""",
        **values,
    )


def record_roll_back(session: Session, mitigation: Mitigation, day: datetime) -> None:
    session.execute("UPDATE mitigations SET rolled_back = $day WHERE id = $id", day=day, id=mitigation.id)
