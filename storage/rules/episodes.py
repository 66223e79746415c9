"""Episodes, as the last mining found them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

from storage.database import Session, literal
from storage.datasets import Dataset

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
    """A KPI's aggregate over an episode, and its reference."""

    kpi: str
    value: float | None
    usual: float | None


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
    symptoms: Sequence[Symptom]
    """The gravest first."""

    @property
    def rule(self) -> int:
        return self.rules[0]


@dataclass(frozen=True)
class UsualBand:
    start: datetime
    low: Sequence[float | None]
    high: Sequence[float | None]


def last_mining(session: Session, dataset: Dataset) -> Mining | None:
    return session.row(Mining, "SELECT * EXCLUDE (dataset) FROM rule_mining WHERE dataset = $id", id=dataset.id)


def stored_outliers(session: Session, dataset: Dataset) -> "pd.DataFrame":
    step = f"to_seconds({int(dataset.period.total_seconds())})"
    return session.frame(
        f"SELECT cell, start + unnest(outliers) * {step} AS time FROM episodes WHERE dataset = {dataset.id}"
    )


def save_episodes(
    session: Session,
    dataset: Dataset,
    episodes: "pd.DataFrame",
    evidence: "pd.DataFrame",
    redone_from: datetime,
    ongoing_from: datetime,
    recent_from: datetime,
) -> None:
    """Each time is the earliest end of the episodes that are replaced, are going on, or are recent."""
    own = f"dataset = {dataset.id}"
    session.execute(f"CREATE OR REPLACE TEMP TABLE live AS SELECT cell, start FROM episodes WHERE {own} AND seen_live")
    redone = f'FROM episodes WHERE {own} AND "end" >= {literal(str(redone_from))}'
    session.execute(
        f"DELETE FROM episode_evidence WHERE {own} AND (cell, start) IN (SELECT cell, start {redone}); DELETE {redone}"
    )
    session.add_rows("episodes", dataset.id, episodes.assign(id=0, ongoing=False, recent=False, seen_live=False))
    session.add_rows("episode_evidence", dataset.id, evidence)
    session.execute(
        f"""UPDATE episodes SET id = place, ongoing = "end" >= $ongoing, recent = "end" >= $recent,
                                seen_live = "end" >= $ongoing OR was_live
            FROM (SELECT rowid AS row, row_number() OVER (ORDER BY cell, start) - 1 AS place,
                         (cell, start) IN (SELECT cell, start FROM live) AS was_live FROM episodes WHERE {own})
            WHERE episodes.rowid = row""",
        ongoing=ongoing_from,
        recent=recent_from,
    )


def signatures(session: Session, dataset: Dataset) -> list[str]:
    """In the order of the episodes' ids."""
    return session.column("SELECT signature FROM episodes WHERE dataset = $id ORDER BY id", id=dataset.id)


def episode_field(session: Session, dataset: Dataset, kpi_place: int | None) -> list[float | None]:
    """Each episode's aggregate of the KPI in this place, or with None its duration."""
    field = "duration" if kpi_place is None else f'"values"[{kpi_place + 1}]'
    return session.column(f"SELECT {field} FROM episodes WHERE dataset = $id ORDER BY id", id=dataset.id)


def episodes_of(
    session: Session, dataset: Dataset, rules: Sequence[int], most: int | None = MOST_EPISODES
) -> list[Episode]:
    """The latest that meet any of these rules, the latest first."""
    return _episodes(session, dataset, f"list_has_any(rules, {list(map(int, rules))}::INTEGER[])", most)


def episodes_at(session: Session, dataset: Dataset, places: Sequence[int]) -> list[Episode]:
    return _episodes(session, dataset, f"list_contains({list(map(int, places))}::INTEGER[], id)")


def recent_episodes(session: Session, dataset: Dataset) -> list[Episode]:
    """The latest first."""
    return _episodes(session, dataset, "recent")


def episodes_of_cell(session: Session, dataset: Dataset, cell: str) -> list[Episode]:
    return _episodes(session, dataset, "cell = $cell", MOST_EPISODES, cell=cell)


def silent_cells(session: Session, dataset: Dataset) -> set[str]:
    sql = "SELECT cell FROM episodes WHERE dataset = $id AND ongoing AND (signature ->> 'reporting') = 'down'"
    return set(session.column(sql, id=dataset.id))


def usual_band(session: Session, dataset: Dataset, episode: Episode, kpi: str) -> UsualBand | None:
    return session.row(
        UsualBand,
        """SELECT band_start, low, high FROM episode_evidence
           WHERE dataset = $dataset AND cell = $cell AND start = $start AND kpi = $kpi""",
        dataset=dataset.id,
        cell=episode.cell,
        start=episode.start,
        kpi=kpi,
    )


def _episodes(
    session: Session, dataset: Dataset, where: str, most: int | None = None, **parameters: object
) -> list[Episode]:
    def make(*fields: Any) -> Episode:
        return Episode(*(*fields[:-1], [Symptom(*symptom) for symptom in fields[-1]]))

    order = 'ORDER BY "end" DESC, strength DESC, cell'
    return session.rows(
        make,
        f"""SELECT rules, cell, start, "end", strength, ongoing, seen_live, list((kpi, value, usual) ORDER BY place)
            FROM (SELECT * FROM episodes JOIN episode_rules USING (dataset, id)
                  WHERE dataset = $dataset AND {where} {order} {f"LIMIT {most}" if most else ""})
            JOIN episode_evidence USING (dataset, cell, start)
            GROUP BY ALL {order}""",
        dataset=dataset.id,
        **parameters,
    )
