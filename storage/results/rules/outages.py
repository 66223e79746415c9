"""Outages and standing breaches, as the last mining found them."""

from dataclasses import dataclass
from datetime import datetime

from storage.kpis.datasets import DatasetSession

MOST_OUTAGES = 20_000


@dataclass(frozen=True)
class Outage:
    cell: str
    site: str | None
    start: datetime
    end: datetime
    """The start of the last period."""
    planned: bool
    kind: str
    downtime_seconds: float
    traffic_lost: float | None
    ongoing: bool

    JSON_FIELDS = ("cell", "site", "start", "end", "planned", "kind", "downtime_seconds", "traffic_lost", "ongoing")


@dataclass(frozen=True)
class StandingBreach:
    cell: str
    kpi: str
    basis: str
    reference: float
    """The limit, or the other cells' median."""
    days: int
    """Of the last seven."""
    periods: int
    """This and the next are of the last two days."""
    worst: float
    mean: float | None
    """Of the last day."""


def latest_outages(session: DatasetSession, *, planned: bool, cell: str | None = None) -> list[Outage]:
    """The planned ones or the others, of one cell or of all. The latest first."""
    return session.rows(
        Outage,
        f"""SELECT cell, site, start, "end", planned, kind, downtime_seconds, traffic_lost, "end" = "last"
            FROM outages JOIN checks USING (dataset) LEFT JOIN cell_stakes USING (dataset, cell)
            WHERE dataset = $dataset AND planned = $planned AND cell = coalesce($cell, cell)
            ORDER BY "end" DESC, start, cell LIMIT {MOST_OUTAGES}""",
        planned=planned,
        cell=cell,
    )


def cells_in_service_by_site(session: DatasetSession, time: datetime) -> dict[str, int]:
    """How many cells each site should have had on the air. Those off as planned, or gone for good, do not count."""
    return dict(
        session.rows(
            lambda site, cells: (site, cells),
            """SELECT site, count(*) FROM cell_stakes JOIN checked_cells USING (dataset, cell)
               WHERE dataset = $dataset AND site IS NOT NULL AND (bases > 0 OR traffic > 0) AND cell NOT IN (
                   SELECT cell FROM outages WHERE dataset = $dataset AND planned AND $time BETWEEN start AND "end"
               ) GROUP BY site""",
            time=time,
        )
    )


def standing_breaches(session: DatasetSession) -> list[StandingBreach]:
    """By KPI, the most often first."""
    return session.rows(
        StandingBreach,
        """SELECT cell, kpi, basis, reference, days, periods, worst, mean FROM standing_breaches
           WHERE dataset = $dataset ORDER BY kpi, periods DESC, days DESC, cell""",
    )
