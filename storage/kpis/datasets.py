"""What has been loaded: datasets and their files."""

import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any

from storage.dumps.clock.periods import Rhythm, longest_usual, periods_between, shifted
from storage.errors import StorageError
from storage.workspace import Workspace, settings
from storage.workspace.database import Connection, Session, identifier

if TYPE_CHECKING:
    import pandas as pd

MOST_PARTS_BACK = 200


@dataclass(frozen=True)
class Part:
    """One immutable Parquet file. Its columns are those of a `Piece`."""

    id: int
    file: str
    rows: int
    first: datetime
    last: datetime
    rhythm: Rhythm
    suspect: bool
    has_folds: bool
    kpis: Sequence[str]
    """With numeric counters under their names from the dictionary."""
    units: Sequence[str]
    largest: Sequence[float | None]
    attributes: Sequence[str]
    offsets: Sequence[int]


@dataclass(frozen=True)
class Dataset:
    id: int
    name: str
    kind: str
    simulated: bool
    cell_count: int
    parts: tuple[Part, ...]
    """Oldest first: a later part's values replace an earlier one's."""
    kpi_settings: Mapping[str, Any] = field(default_factory=dict)
    imports: int = 0
    energy_saving: Mapping[str, Any] = field(default_factory=dict)
    """That section of the settings."""

    @cached_property
    def first(self) -> datetime:
        return min(part.first for part in self.parts)

    @cached_property
    def last(self) -> datetime:
        """The start of the last period."""
        return max(part.last for part in self.parts)

    @cached_property
    def rhythm(self) -> Rhythm:
        """Files of one period each show their rhythm only together."""
        if settled := next((part.rhythm for part in self.parts if part.rhythm.settled), None):
            return settled
        steps = [part.first - self.first for part in self.parts if part.first != self.first]
        steps += [part.rhythm.period for part in self.parts if part.first != part.last]
        if not steps:
            return self.parts[0].rhythm
        return Rhythm(longest_usual(steps), settled=len({part.first for part in self.parts}) > 3)

    @property
    def period(self) -> timedelta:
        return self.rhythm.period

    @property
    def end(self) -> datetime:
        return self.shifted(self.last, 1)

    @property
    def is_timeless(self) -> bool:
        """A table that came with no time column."""
        return self.last == datetime(1970, 1, 1)

    def shifted(self, time: datetime, periods: int) -> datetime:
        """So many periods later. Months differ in their length."""
        return shifted(time, periods, self.period)

    def start_of(self, time: datetime) -> datetime:
        """Of the period that holds it."""
        return self.shifted(self.first, periods_between(self.first, time, self.period))

    def times(self, start: datetime, end: datetime) -> list[datetime]:
        """The starts of the periods from `start` and before `end`. None lies before the first."""
        first, last = (periods_between(self.first, time, self.period) for time in (start, end))
        near = (self.shifted(self.first, step) for step in range(max(first, 0), last + 1))
        return [time for time in near if start <= time < end]

    @cached_property
    def kpis(self) -> Mapping[str, float | None]:
        """Each loaded KPI's largest value, in the order of the dumps' columns."""
        found: dict[str, float | None] = {}
        for part in self.parts:
            for name, largest in zip(part.kpis, part.largest, strict=True):
                found[name] = max((value for value in (found.get(name), largest) if value is not None), default=None)
        return found

    @cached_property
    def units(self) -> Mapping[str, str]:
        """Where a dump gave them."""
        return {name: unit for part in self.parts for name, unit in zip(part.kpis, part.units, strict=True) if unit}

    @cached_property
    def revision(self) -> str:
        """Changes whenever the data does, or what it means."""
        own = {name: entry for name, entry in self.kpi_settings.items() if name in self.kpis or "formula" in str(entry)}
        state = ([part.file for part in self.parts], own, self.imports, *filter(None, [self.energy_saving]))
        return f"{zlib.crc32(repr(state).encode()):08x}"

    def as_it_was(self, revision: str) -> "Dataset | None":
        """If all that has happened since that revision is some loads."""
        amounts = range(len(self.parts), max(len(self.parts) - MOST_PARTS_BACK, 0), -1)
        earlier = (replace(self, parts=self.parts[:amount]) for amount in amounts)
        return next((one for one in earlier if one.revision == revision), None)

    @contextmanager
    def reading(self, workspace: Workspace) -> Iterator["DatasetSession"]:
        """`Workspace.reading`, on this dataset."""
        with workspace.reading() as session:
            yield DatasetSession(session, self)

    @contextmanager
    def writing(self, workspace: Workspace) -> Iterator["DatasetSession"]:
        """`Workspace.writing`, on this dataset."""
        with workspace.writing() as session:
            yield DatasetSession(session, self)


class DatasetSession(Session):
    """A session on one dataset. In its SQL, `$dataset` is that dataset's id."""

    def __init__(self, session: Session, dataset: Dataset) -> None:
        super().__init__(session.connection, session.folder)
        self.dataset = dataset

    def replace_rows(self, table: str, frame: "pd.DataFrame") -> None:
        """Make `frame` the dataset's rows of a table."""
        self.execute(f"DELETE FROM {identifier(table)} WHERE dataset = $dataset")
        self.add_rows(table, frame)

    def add_rows(self, table: str, frame: "pd.DataFrame") -> None:
        """Columns match by name, and NaN becomes NULL."""
        if len(frame):
            self.connection.register("frame", frame.reset_index(drop=True))
            self.execute(f"INSERT INTO {identifier(table)} BY NAME SELECT $dataset AS dataset, * FROM frame")
            self.connection.unregister("frame")

    def _run(self, sql: str, parameters: dict[str, object]) -> Connection:
        # DuckDB refuses a parameter that the query does not use.
        own = {"dataset": self.dataset.id} if "$dataset" in sql else {}
        return super()._run(sql, own | parameters)


def all_datasets(session: Session) -> list[Dataset]:
    """The one loaded last comes first."""
    named = counter_names(session)
    parts: dict[int, list[Part]] = defaultdict(list)
    for dataset, id, file, rows, first, last, seconds, settled, suspect, folds, kpis, *rest in session.rows(
        lambda *row: row,
        """SELECT dataset, parts.* EXCLUDE (load, dataset, checksum) FROM parts JOIN loads ON loads.id = load
           WHERE NOT undone ORDER BY parts.id""",
    ):
        rhythm = Rhythm(timedelta(seconds=seconds), settled)
        parts[dataset].append(Part(id, file, rows, first, last, rhythm, suspect, folds, renamed(kpis, named), *rest))
    edits, imports = settings.read_section(session, "kpis"), session.value("SELECT count(*) FROM imports")
    energy_saving = settings.read_section(session, "energy_saving")
    return [
        Dataset(id, name, kind, simulated, cell_count, tuple(parts[id]), edits, imports, energy_saving)
        for id, name, kind, simulated, cell_count in session.rows(
            lambda *row: row,
            """SELECT id, name, kind, simulated, (SELECT count(*) FROM cells WHERE dataset = datasets.id)
               FROM datasets ORDER BY recency DESC""",
        )
        if parts[id]
    ]


def find_dataset(session: Session, name: str | None = None) -> Dataset:
    """The dataset of this name, or the one loaded last."""
    datasets = all_datasets(session)
    if not datasets:
        raise StorageError("Nothing is loaded yet. Start with: cellwatch load FILE")
    for dataset in datasets:
        if name in (None, dataset.name):
            return dataset
    raise StorageError(f"There is no dataset named '{name}'. Choose from: {', '.join(d.name for d in datasets)}.")


def counter_names(session: Session) -> dict[str, str]:
    return dict(session.rows(lambda *pair: pair, "FROM dictionary"))


def renamed(kpis: Sequence[str], named: Mapping[str, str]) -> list[str]:
    """A counter keeps its number where its name is already a column."""
    present = set(kpis)
    return [name if (name := named.get(kpi, kpi)) not in present else kpi for kpi in kpis]
