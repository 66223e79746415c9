"""Episodes, as the last mining found them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

from storage.kpis.datasets import DatasetSession, Rows
from storage.workspace.database import literal

if TYPE_CHECKING:
    import pandas as pd

MOST_EPISODES = 2000


@dataclass(frozen=True)
class Mining:
    """The KPIs, groups and options of the last mining."""

    kpis: Sequence[str]
    groups: Sequence[str]
    critical_frequency: int | None
    delayed: bool
    recipe: str
    method: int | None
    """The version of the detector. None for the first."""


@dataclass(frozen=True)
class Symptom:
    """An unusual KPI of an episode: its aggregate and its usual value, then its group's last outlier."""

    kpi: str
    value: float | None
    usual: float | None
    basis: str | None
    last: datetime
    last_value: float | None
    last_reference: float | None
    """The usual value, the limit, or the other cells' median."""
    last_score: float | None

    def reference(self, *, latest: bool) -> float | None:
        """What the `latest` value, or else the aggregate, is compared with."""
        return self.last_reference if latest or self.basis in ("outages", "limits", "peers") else self.usual


@dataclass(frozen=True)
class Episode:
    """A stretch of outliers in one cell or area, with the rules that it meets."""

    rules: Sequence[int]
    """All rules that it meets, the winner first."""
    cell: str
    """Or an area's label."""
    start: datetime
    end: datetime
    """The start of the last period."""
    strength: float
    ongoing: bool
    seen_live: bool
    id: int
    duration: int
    """In outliers."""
    outage: str | None
    """Its kind, if it is an outage still, or is over and was one."""
    downtime: float
    """The share of a period that was lost: of the last one while it goes on, and of the worst once it is over."""
    symptoms: Sequence[Symptom]
    """The most severe first."""
    first_seen: datetime
    """The start of the period that made it known."""
    holiday: str | None
    scope: str | None
    """This and the next two are None for a cell."""
    contributors: Sequence[str] | None
    """The cells that add most to an area's change."""
    contribution: float | None
    """Their share of it."""

    @property
    def rule(self) -> int:
        return self.rules[0]


@dataclass(frozen=True)
class UsualBand:
    """The band that an episode was judged by. A limit is both edges."""

    basis: str | None
    start: datetime
    low: Sequence[float | None]
    high: Sequence[float | None]
    series: Sequence[float | None] | None
    """An area's values."""


def last_mining(session: DatasetSession) -> Mining | None:
    """None before the first mining."""
    sql = "SELECT kpis, groups, critical_frequency, delayed, recipe, method FROM rule_mining WHERE dataset = $dataset"
    return session.record(Mining, sql)


def save_episodes(
    session: DatasetSession,
    episodes: Rows,
    evidence: Rows,
    *,
    redone_from: datetime,
    ongoing_from: datetime,
    recent_from: datetime,
) -> None:
    """Store a mining. Each time is the earliest end of the episodes that are replaced, are going on, or are recent."""
    stored = "FROM episodes WHERE dataset = $dataset"
    session.execute(f"CREATE OR REPLACE TEMP TABLE live AS SELECT cell, start {stored} AND seen_live")
    redone = f'{stored} AND "end" >= {literal(str(redone_from))}'
    is_redone = f"(cell, start) IN (SELECT cell, start {redone})"
    session.execute(f"DELETE FROM episode_evidence WHERE dataset = $dataset AND {is_redone}")
    session.execute(f"DELETE {redone}")
    session.add_rows("episodes", episodes, id=0, ongoing=False, recent=False, seen_live=False)
    session.add_rows("episode_evidence", evidence)
    session.execute(
        f"""UPDATE episodes SET id = place, ongoing = "end" >= $ongoing, recent = "end" >= $recent,
                                seen_live = "end" >= $ongoing OR was_live
            FROM (SELECT rowid AS row, row_number() OVER (ORDER BY cell, start) - 1 AS place,
                         (cell, start) IN (SELECT cell, start FROM live) AS was_live {stored})
            WHERE episodes.rowid = row""",
        ongoing=ongoing_from,
        recent=recent_from,
    )


def keep_ongoing(session: DatasetSession, vanished: "pd.DataFrame") -> None:
    """Keep a fault going while its KPI has had no value since. `vanished` has each `cell`, `kpi` and `last` time."""
    if len(vanished):
        session.connection.register("vanished", vanished)
        session.execute(
            """UPDATE episodes SET ongoing = true, recent = true, seen_live = true
               WHERE dataset = $dataset AND duration > 1 AND outage IS NULL AND (cell, start, "end") IN (
                   SELECT cell, start, "last" FROM episode_evidence JOIN vanished USING (cell, kpi, "last")
                   WHERE dataset = $dataset
               )"""
        )
        session.connection.unregister("vanished")


def signatures(session: DatasetSession) -> list[str]:
    """The signature of each episode's pattern, in the order of their ids."""
    return session.column("SELECT signature FROM episodes WHERE dataset = $dataset ORDER BY id")


def episode_field(session: DatasetSession, kpi_index: int | None) -> list[float | None]:
    """Each episode's aggregate of the KPI with this index in `Mining.kpis`, or with None its duration."""
    field = "duration" if kpi_index is None else f'"values"[{kpi_index + 1}]'
    return session.column(f"SELECT {field} FROM episodes WHERE dataset = $dataset ORDER BY id")


def episodes_of(session: DatasetSession, rules: Sequence[int], most: int | None = MOST_EPISODES) -> list[Episode]:
    """The latest episodes that meet any of these rules, the latest first."""
    return _episodes(session, f"list_has_any(rules, {list(map(int, rules))}::INTEGER[])", most)


def episodes_by_id(session: DatasetSession, ids: Sequence[int]) -> list[Episode]:
    """The episodes with these ids, the latest first."""
    return _episodes(session, f"list_contains({list(map(int, ids))}::INTEGER[], id)")


def recent_episodes(session: DatasetSession) -> list[Episode]:
    """The episodes that are recent enough to raise an alert, the latest first."""
    return _episodes(session, "recent")


def episodes_of_cell(session: DatasetSession, cell: str) -> list[Episode]:
    """A cell's latest episodes, the latest first."""
    return _episodes(session, "cell = $cell", MOST_EPISODES, cell=cell)


def silent_cells(session: DatasetSession) -> set[str]:
    """The cells that have an ongoing episode for not reporting."""
    sql = "SELECT cell FROM episodes WHERE dataset = $dataset AND ongoing AND outage = 'silent' AND last_downtime > 0"
    return set(session.column(sql))


def evidence_bands(
    session: DatasetSession, cell: str, kpi: str, episode_start: datetime | None = None
) -> list[UsualBand]:
    """The band around each of the cell's episodes that this KPI is evidence for, or around one. The oldest first."""
    sql = """SELECT basis, band_start AS start, low, high, series FROM episode_evidence AS evidence
             WHERE dataset = $dataset AND cell = $cell AND kpi = $kpi
                   AND evidence.start = coalesce($start, evidence.start) ORDER BY evidence.start"""
    return session.records(UsualBand, sql, cell=cell, kpi=kpi, start=episode_start)


def _episodes(session: DatasetSession, where: str, most: int | None = None, **parameters: object) -> list[Episode]:
    def make(symptoms: list[dict[str, Any]], kind: str | None, **columns: Any) -> Episode:
        return Episode(**columns, outage=kind, symptoms=[Symptom(**symptom) for symptom in symptoms])

    # Format 6 left `marks`, `first_seen` and "last" NULL. `marks` is no longer written.
    order = 'ORDER BY "end" DESC, strength DESC, cell'
    sql = f"""
        SELECT rules, cell, start, "end", strength, ongoing, seen_live, id, duration,
               coalesce(first_seen, start) AS first_seen, holiday, scope, contributors, contribution,
               CASE WHEN is_current_format THEN if(ongoing AND last_downtime IS NULL, NULL, outage)
                    WHEN signature LIKE '%"reporting": "down"%' THEN 'silent'
                    WHEN signature LIKE '%"availability": "down"%' THEN 'unavailable' END AS kind,
               coalesce(if(ongoing, last_downtime, most_downtime), (kind IS NOT NULL)::INTEGER) AS downtime,
               list(struct_pack(
                   kpi, value, usual, basis, "last" := coalesce("last", "end"),
                   last_value := if("last" IS NULL, value, last_value),
                   last_reference := if("last" IS NULL, usual, last_reference),
                   last_score := if("last" IS NULL, strength, last_score)
               ) ORDER BY place) AS symptoms
        FROM (SELECT *, marks IS NOT NULL OR first_seen IS NOT NULL AS is_current_format
              FROM episodes JOIN episode_rules USING (dataset, id)
              WHERE dataset = $dataset AND {where} {order} {f"LIMIT {most}" if most else ""})
        JOIN episode_evidence USING (dataset, cell, start) GROUP BY ALL {order}"""
    return session.records(make, sql, **parameters)
