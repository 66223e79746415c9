"""The stored alerts of all engines, and the life cycle of each: open, held back, cleared."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from storage.kpis.datasets import DatasetSession

RAISED_COLUMNS = {
    "key": "VARCHAR",
    "severity": "INTEGER",
    "cell": "VARCHAR",
    "since": "TIMESTAMP",
    "text": "VARCHAR",
    "kpi": "VARCHAR",
    "until": "TIMESTAMP",
    "subject": "VARCHAR",
    "stake": "DOUBLE",
    "basis": "VARCHAR",
    "held_back": "VARCHAR",
    "area": "VARCHAR",
    "area_site": "VARCHAR",
    "area_traffic": "DOUBLE",
    "part_of": "VARCHAR",
}
"""The columns of `alerts` that an engine gives, with their types."""

EXPORTS = {
    "alerts": """
        SELECT id, engine, if(state = 'open', state, 'cleared') AS state,
               ['critical', 'major', 'minor', 'warning'][severity] AS severity,
               cell, since, kpi, text, if(last_step IN ('acknowledge', 'close'), last_step || 'd', NULL) AS handling,
               assignee, basis, if(state = 'held', held_back, NULL) AS held_back, area
        FROM alerts LEFT JOIN (
            SELECT dataset, engine, key, occurrence, arg_max(kind, done_at) AS last_step FROM alert_deeds
            WHERE NOT undone AND kind IN ('acknowledge', 'close', 'reopen') GROUP BY ALL
        ) USING (dataset, engine, key, occurrence) LEFT JOIN (
            SELECT dataset, engine, key, nullif(arg_max(text, done_at), '') AS assignee FROM alert_deeds
            WHERE NOT undone AND kind = 'assign' GROUP BY ALL
        ) USING (dataset, engine, key)
        WHERE dataset = $dataset ORDER BY state DESC, alerts.severity, stake DESC, since DESC, cell, key"""
}


@dataclass(frozen=True)
class StoredAlert:
    """An engine's `Alert` as it is stored, with its id and its cell's site and share of the traffic."""

    id: int
    engine: str
    key: str
    severity: int
    cell: str | None
    since: datetime
    text: str
    kpi: str | None = None
    until: datetime | None = None
    subject: str = ""
    stake: float = 0
    occurrence: int = 1
    """Goes up when it returns or worsens, which voids an acknowledgement."""
    news: int = 0
    """A sequence number over the occurrences of all alerts, to tell which are new to a user."""
    site: str | None = None
    traffic: float = 0
    basis: str | None = None
    held_back: str | None = None
    old: bool = False
    """Whether its analysis has failed since, so that it may no longer hold."""
    area: str | None = None
    part_of: str | None = None

    JSON_FIELDS = (
        "id", "engine", "key", "severity", "cell", "since", "text", "kpi", "until", "subject", "stake", "occurrence",
        "news", "site", "traffic", "basis", "held_back", "old", "area", "part_of",
    )  # fmt: skip

    @property
    def place(self) -> str | None:
        """Its cell, or its area's label."""
        return self.cell or self.area


def open_alerts(session: DatasetSession) -> list[StoredAlert]:
    """The alerts whose cause goes on, the most severe first. Some may be silenced or closed."""
    return _alerts(session, "state = 'open'")


def held_alerts(session: DatasetSession) -> list[StoredAlert]:
    """The alerts whose cause goes on, but which a verdict or an option keeps out of the queue."""
    return _alerts(session, "state = 'held'")


def cell_stakes(session: DatasetSession) -> dict[str, tuple[str | None, float]]:
    """Each cell's site, and its share of the network's traffic."""
    sql = "SELECT cell, site, traffic FROM cell_stakes WHERE dataset = $dataset"
    return {cell: (site, traffic) for cell, site, traffic in session.tuples(sql)}


def cleared_alerts(session: DatasetSession, since: datetime) -> list[StoredAlert]:
    """The alerts that have cleared since a time on the wall clock."""
    return _alerts(session, "state = 'cleared' AND changed_at >= $since", since=since)


def alerts_of_cell(session: DatasetSession, cell: str) -> list[StoredAlert]:
    """All the alerts of a cell, including the cleared ones."""
    return _alerts(session, "cell = $cell", cell=cell)


def open_keys(session: DatasetSession, engine: str) -> set[str]:
    """The keys of an engine's open alerts."""
    return {alert.key for alert in open_alerts(session) if alert.engine == engine}


def alert_keys(session: DatasetSession, engine: str) -> dict[tuple[str, datetime], str]:
    """The key of each of an engine's alerts, also of those that have cleared, by its cell or area and its start."""
    sql = """SELECT coalesce(cell, area), since, key FROM alerts WHERE dataset = $dataset AND engine = $engine
             ORDER BY changed_at"""
    return {(place, since): key for place, since, key in session.tuples(sql, engine=engine)}


def raise_alerts(session: DatasetSession, engine: str, raised: Sequence[Mapping[str, Any]], hold: timedelta) -> None:
    """Make `raised` the engine's open alerts. A known key keeps its id.

    To prevent flapping, an alert that newer data no longer raises clears only when `hold` has passed in the data.
    """
    distinct = {alert["key"]: alert for alert in raised}.values()
    columns = {name: (kind, [alert[name] for alert in distinct]) for name, kind in RAISED_COLUMNS.items()}
    session.create_temp_table("incoming", **columns)
    scope = {"engine": engine, "end": session.dataset.end, "now": datetime.now()}
    session.execute(
        """CREATE OR REPLACE TEMP TABLE raised AS SELECT * EXCLUDE (is_new_occurrence) FROM (
               SELECT new.*, $dataset AS dataset, $engine AS engine, $end AS as_of,
                      if(new.held_back IS NULL, 'open', 'held') AS state,
                      coalesce(old.id, (SELECT coalesce(max(id), 0) FROM alerts)
                                       + row_number() OVER (PARTITION BY old.id ORDER BY new.key)) AS id,
                      old.id IS NULL OR (old.as_of < $end AND (
                          old.state = 'cleared' OR new.severity < old.worst
                          OR (old.state = 'held' AND new.held_back IS NULL)
                      )) AS is_new_occurrence,
                      coalesce(old.occurrence, 0) + is_new_occurrence::INTEGER AS occurrence,
                      if(is_new_occurrence, new.severity, least(old.worst, new.severity)) AS worst,
                      if(is_new_occurrence, (SELECT coalesce(max(news), 0) + 1 FROM alerts), old.news) AS news,
                      if(is_new_occurrence, $now, old.changed_at) AS changed_at
               FROM incoming new
               LEFT JOIN alerts old ON old.key = new.key AND old.dataset = $dataset AND old.engine = $engine
           )""",
        **scope,
    )
    session.execute("DELETE FROM alerts WHERE id IN (SELECT id FROM raised)")
    session.execute(
        """UPDATE alerts SET state = 'cleared', as_of = $end, changed_at = $now
           WHERE dataset = $dataset AND engine = $engine AND state <> 'cleared'
             AND (as_of >= $end OR as_of <= $held_since)""",
        **scope,
        held_since=session.dataset.end - hold,
    )
    session.execute("INSERT INTO alerts BY NAME FROM raised")


def _alerts(session: DatasetSession, where: str, **parameters: object) -> list[StoredAlert]:
    """The alerts that meet an SQL condition, the most severe first."""
    sql = f"""
        SELECT id, engine, key, severity, cell, since, text, kpi, until, subject, stake, occurrence, news,
               coalesce(site, area_site) AS site, coalesce(traffic, area_traffic, 0) AS traffic,
               basis, held_back, area, part_of,
               engine IN (SELECT engine FROM analyses
                          WHERE dataset = $dataset AND (failure IS NOT NULL OR state = 'failed')) AS old
        FROM alerts LEFT JOIN cell_stakes USING (dataset, cell)
        WHERE dataset = $dataset AND {where} ORDER BY severity, stake DESC, since DESC, cell, key"""
    return session.records(StoredAlert, sql, **parameters)
