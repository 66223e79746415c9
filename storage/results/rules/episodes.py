"""Episodes, as the last mining found them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

from storage.kpis.datasets import DatasetSession
from storage.workspace.database import literal

if TYPE_CHECKING:
    import pandas as pd

MOST_EPISODES = 2000


@dataclass(frozen=True)
class Mining:
    kpis: Sequence[str]
    groups: Sequence[str]
    critical_frequency: int | None
    delayed: bool
    recipe: str


@dataclass(frozen=True)
class Symptom:
    """A KPI's aggregate over an episode and its usual value, then its group's last outlier."""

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
        """What the `latest` value, or else the aggregate, is held against."""
        return self.last_reference if latest or self.basis in ("outages", "limits", "peers") else self.usual


@dataclass(frozen=True)
class Episode:
    rules: Sequence[int]
    """All that it meets, the winner first."""
    cell: str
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
    """The gravest first."""

    @property
    def rule(self) -> int:
        return self.rules[0]


@dataclass(frozen=True)
class UsualBand:
    """What an episode was judged by. A limit is both edges."""

    basis: str | None
    start: datetime
    low: Sequence[float | None]
    high: Sequence[float | None]


def last_mining(session: DatasetSession) -> Mining | None:
    return session.row(Mining, "SELECT * EXCLUDE (dataset) FROM rule_mining WHERE dataset = $dataset")


def stored_outliers(session: DatasetSession) -> "pd.DataFrame":
    """Each one's `cell`, its episode's `start`, the `periods` since then, and its `mark`."""
    sql = (
        "SELECT cell, start, unnest(outliers) AS periods, unnest(marks) AS mark FROM episodes WHERE dataset = $dataset"
    )
    return session.frame(sql)


def save_episodes(
    session: DatasetSession,
    episodes: "pd.DataFrame",
    evidence: "pd.DataFrame",
    redone_from: datetime,
    ongoing_from: datetime,
    recent_from: datetime,
) -> None:
    """Each time is the earliest end of the episodes that are replaced, are going on, or are recent."""
    own = f"dataset = {session.dataset.id}"
    session.execute(f"CREATE OR REPLACE TEMP TABLE live AS SELECT cell, start FROM episodes WHERE {own} AND seen_live")
    redone = f'FROM episodes WHERE {own} AND "end" >= {literal(str(redone_from))}'
    session.execute(
        f"DELETE FROM episode_evidence WHERE {own} AND (cell, start) IN (SELECT cell, start {redone}); DELETE {redone}"
    )
    session.add_rows("episodes", episodes.assign(id=0, ongoing=False, recent=False, seen_live=False))
    session.add_rows("episode_evidence", evidence)
    session.execute(
        f"""UPDATE episodes SET id = place, ongoing = "end" >= $ongoing, recent = "end" >= $recent,
                                seen_live = "end" >= $ongoing OR was_live
            FROM (SELECT rowid AS row, row_number() OVER (ORDER BY cell, start) - 1 AS place,
                         (cell, start) IN (SELECT cell, start FROM live) AS was_live FROM episodes WHERE {own})
            WHERE episodes.rowid = row""",
        ongoing=ongoing_from,
        recent=recent_from,
    )


def keep_ongoing(session: DatasetSession, vanished: "pd.DataFrame") -> None:
    """A fault whose KPI has had no value since is not known to be over. `vanished` has its `cell`, `kpi` and `last`."""
    if len(vanished):
        session.connection.register("vanished", vanished)
        session.execute(
            """UPDATE episodes SET ongoing = true, recent = true, seen_live = true
               WHERE dataset = $dataset AND duration > 1 AND outage IS NULL AND (cell, start, "end") IN (
                   SELECT cell, start, "last" FROM episode_evidence JOIN vanished USING (cell, kpi, "last")
                   WHERE dataset = $dataset
               )""",
        )
        session.connection.unregister("vanished")


def signatures(session: DatasetSession) -> list[str]:
    """In the order of the episodes' ids."""
    return session.column("SELECT signature FROM episodes WHERE dataset = $dataset ORDER BY id")


def episode_field(session: DatasetSession, kpi_place: int | None) -> list[float | None]:
    """Each episode's aggregate of the KPI in this place, or with None its duration."""
    field = "duration" if kpi_place is None else f'"values"[{kpi_place + 1}]'
    return session.column(f"SELECT {field} FROM episodes WHERE dataset = $dataset ORDER BY id")


def episodes_of(session: DatasetSession, rules: Sequence[int], most: int | None = MOST_EPISODES) -> list[Episode]:
    """The latest that meet any of these rules, the latest first."""
    return _episodes(session, f"list_has_any(rules, {list(map(int, rules))}::INTEGER[])", most)


def episodes_at(session: DatasetSession, places: Sequence[int]) -> list[Episode]:
    return _episodes(session, f"list_contains({list(map(int, places))}::INTEGER[], id)")


def recent_episodes(session: DatasetSession) -> list[Episode]:
    """The latest first."""
    return _episodes(session, "recent")


def episodes_of_cell(session: DatasetSession, cell: str) -> list[Episode]:
    return _episodes(session, "cell = $cell", MOST_EPISODES, cell=cell)


def silent_cells(session: DatasetSession) -> set[str]:
    sql = "SELECT cell FROM episodes WHERE dataset = $dataset AND ongoing AND outage = 'silent' AND last_downtime > 0"
    return set(session.column(sql))


def judging_bands(
    session: DatasetSession, cell: str, kpi: str, episode_start: datetime | None = None
) -> list[UsualBand]:
    """Around each of the cell's episodes that this KPI is evidence for, or around one. The oldest first."""
    return session.rows(
        UsualBand,
        """SELECT basis, band_start, low, high FROM episode_evidence
           WHERE dataset = $dataset AND cell = $cell AND kpi = $kpi AND start = coalesce($start, start)
           ORDER BY start""",
        cell=cell,
        kpi=kpi,
        start=episode_start,
    )


def _episodes(session: DatasetSession, where: str, most: int | None = None, **parameters: object) -> list[Episode]:
    def make(*fields: Any) -> Episode:
        return Episode(*(*fields[:-1], [Symptom(*symptom) for symptom in fields[-1]]))

    order = 'ORDER BY "end" DESC, strength DESC, cell'
    return session.rows(
        make,
        f"""SELECT rules, cell, start, "end", strength, ongoing, seen_live, id, duration,
                   CASE WHEN marks IS NOT NULL THEN if(ongoing AND last_downtime IS NULL, NULL, outage)
                        WHEN signature LIKE '%"reporting": "down"%' THEN 'silent'
                        WHEN signature LIKE '%"availability": "down"%' THEN 'unavailable' END AS kind,
                   coalesce(if(ongoing, last_downtime, most_downtime), (kind IS NOT NULL)::INTEGER) AS downtime,
                   list(
                       (kpi, value, usual, basis, coalesce("last", "end"), if("last" IS NULL, value, last_value),
                        if("last" IS NULL, usual, last_reference), if("last" IS NULL, strength, last_score))
                       ORDER BY place
                   )
            FROM (SELECT * FROM episodes JOIN episode_rules USING (dataset, id)
                  WHERE dataset = $dataset AND {where} {order} {f"LIMIT {most}" if most else ""})
            JOIN episode_evidence USING (dataset, cell, start)
            GROUP BY ALL {order}""",
        **parameters,
    )
