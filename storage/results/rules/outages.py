"""Outages and standing breaches, as the last mining found them."""

from dataclasses import dataclass
from datetime import datetime

from storage.kpis.datasets import DatasetSession, Rows

MOST_OUTAGES = 20_000


@dataclass(frozen=True)
class Outage:
    """A stretch in which a cell was out of service."""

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
    """A cell that breaches a KPI on most days."""

    cell: str
    kpi: str
    basis: str
    reference: float
    """The limit, or the other cells' median."""
    days: int
    """How many of the last seven had a breach."""
    periods: int
    """This and the next are of the last two days."""
    worst: float
    mean: float | None
    """The mean of the last day."""


def replace_outages_since(session: DatasetSession, since: datetime, outages: Rows) -> None:
    """Put these in the place of the outages and switch-offs that end from this time on."""
    session.execute('DELETE FROM outages WHERE dataset = $dataset AND "end" >= $since', since=since)
    session.add_rows("outages", outages)


def latest_outages(session: DatasetSession, *, planned: bool, cell: str | None = None) -> list[Outage]:
    """The planned or the unplanned outages, of one cell or of all. The latest first."""
    sql = f"""SELECT cell, site, start, "end", planned, kind, downtime_seconds, traffic_lost, "end" = "last" AS ongoing
              FROM outages JOIN checks USING (dataset) LEFT JOIN cell_stakes USING (dataset, cell)
              WHERE dataset = $dataset AND planned = $planned AND cell = coalesce($cell, cell)
              ORDER BY "end" DESC, start, cell LIMIT {MOST_OUTAGES}"""
    return session.records(Outage, sql, planned=planned, cell=cell)


def ongoing_outage_starts(session: DatasetSession) -> dict[str, datetime]:
    """By cell, when the outage began that it is still in."""
    sql = """SELECT cell, start FROM outages JOIN checks USING (dataset)
             WHERE dataset = $dataset AND "end" = "last" AND NOT planned"""
    return dict(session.tuples(sql))


def cells_in_service_by_site(session: DatasetSession, time: datetime) -> dict[str, int]:
    """How many cells each site should have had on the air. Those off as planned, or gone for good, do not count."""
    sql = """SELECT site, count(*) FROM cell_stakes JOIN checked_cells USING (dataset, cell)
             WHERE dataset = $dataset AND site IS NOT NULL AND (bases > 0 OR traffic > 0) AND cell NOT IN (
                 SELECT cell FROM outages WHERE dataset = $dataset AND planned AND $time BETWEEN start AND "end"
             ) GROUP BY site"""
    return dict(session.tuples(sql, time=time))


def standing_breaches(session: DatasetSession) -> list[StandingBreach]:
    """All standing breaches, by KPI, and the most frequent first."""
    sql = """SELECT cell, kpi, basis, reference, days, periods, worst, mean FROM standing_breaches
             WHERE dataset = $dataset ORDER BY kpi, periods DESC, days DESC, cell"""
    return session.records(StandingBreach, sql)
