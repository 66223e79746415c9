"""What has been loaded: datasets, their loads, their files and their cells."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from storage.database import Session
from storage.errors import StorageError


@dataclass(frozen=True)
class Part:
    """One immutable Parquet file, with the columns `time`, `cell`, and `k0`, `k1`, ... for its `kpis`."""

    id: int
    file: str
    first: datetime
    last: datetime
    kpis: list[str]
    largest: list[float | None]


@dataclass(frozen=True)
class Dataset:
    id: int
    name: str
    period: timedelta
    simulated: bool
    cell_count: int
    parts: tuple[Part, ...]
    """Oldest first: a later part's values replace an earlier one's."""

    @property
    def first(self) -> datetime:
        return min(part.first for part in self.parts)

    @property
    def last(self) -> datetime:
        """The start of the last period."""
        return max(part.last for part in self.parts)

    @property
    def end(self) -> datetime:
        return self.last + self.period

    @property
    def kpis(self) -> Mapping[str, float | None]:
        """Each KPI's largest value, in the order of the dumps' columns."""
        found: dict[str, float | None] = {}
        for part in self.parts:
            for name, largest in zip(part.kpis, part.largest, strict=True):
                found[name] = max((value for value in (found.get(name), largest) if value is not None), default=None)
        return found

    @property
    def revision(self) -> str:
        """Changes whenever the data does."""
        return f"{len(self.parts)}.{self.parts[-1].id}"


@dataclass(frozen=True)
class Load:
    id: int
    dataset: str
    source: str
    loaded_at: datetime
    rows: int
    cells: int
    first: datetime
    last: datetime


def all_datasets(session: Session) -> list[Dataset]:
    """The one loaded last comes first."""

    def make(id: int, name: str, period: timedelta, simulated: bool, cell_count: int) -> Dataset:
        parts = session.rows(
            Part,
            """SELECT parts.id, file, first_time, last_time, kpis, largest FROM parts
               JOIN loads ON loads.id = parts.load WHERE dataset = $id ORDER BY parts.id""",
            id=id,
        )
        return Dataset(id, name, period, simulated, cell_count, tuple(parts))

    return session.rows(
        make,
        """SELECT id, name, to_seconds(period_seconds), simulated, (SELECT count(*) FROM cells WHERE dataset = d.id)
           FROM datasets d JOIN (SELECT dataset, max(id) AS latest FROM loads GROUP BY dataset) ON dataset = d.id
           ORDER BY latest DESC""",
    )


def find_dataset(session: Session, name: str | None = None) -> Dataset:
    """The dataset of this name, or the one loaded last."""
    datasets = all_datasets(session)
    if not datasets:
        raise StorageError("Nothing is loaded yet. Start with: cellwatch load FILE")
    for dataset in datasets:
        if name in (None, dataset.name):
            return dataset
    raise StorageError(f"There is no dataset named '{name}'. Choose from: {', '.join(d.name for d in datasets)}.")


def all_loads(session: Session) -> list[Load]:
    return session.rows(
        Load,
        """SELECT loads.id, name, source, loaded_at, row_count, cell_count, min(first_time), max(last_time)
           FROM loads JOIN datasets ON datasets.id = dataset JOIN parts ON parts.load = loads.id
           GROUP BY ALL ORDER BY loads.id DESC""",
    )


def cell_attributes(session: Session, dataset: Dataset) -> dict[str, dict[str, str]]:
    """Every cell, in order of name, with what the dumps say of it, such as its site."""
    return dict(
        session.rows(
            lambda cell, names, values: (cell, dict(zip(names or (), values or (), strict=True))),
            """SELECT cell, list(name ORDER BY name) FILTER (name IS NOT NULL),
                      list(value ORDER BY name) FILTER (name IS NOT NULL)
               FROM cells LEFT JOIN cell_attributes USING (dataset, cell)
               WHERE dataset = $dataset GROUP BY cell ORDER BY cell""",
            dataset=dataset.id,
        )
    )
