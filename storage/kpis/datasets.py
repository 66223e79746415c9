"""What has been loaded: datasets and their files."""

import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from storage.dumps.clock.periods import Granularity, longest_common_period, periods_between, shifted
from storage.errors import StorageError
from storage.workspace import Workspace, settings
from storage.workspace.database import Connection, Session, identifier, read_parquet_sql

if TYPE_CHECKING:
    import pandas as pd

MAX_FILES_BACK = 200

Rows: TypeAlias = "pd.DataFrame | list[pd.DataFrame | Path]"
"""A frame, or batches, each of which is a frame or a Parquet file."""


@dataclass(frozen=True)
class ParquetFile:
    """One immutable Parquet file of KPI rows: a row of the table `parts`, whose migration explains the fields."""

    id: int
    file: str
    rows: int
    first: datetime
    last: datetime
    granularity: Granularity
    suspect: bool
    has_folds: bool
    kpis: Sequence[str]
    """With numeric counters under their names from the dictionary."""
    units: Sequence[str]
    largest: Sequence[float | None]
    means: Sequence[float | None]
    attributes: Sequence[str]
    offsets: Sequence[int]

    def path_in(self, workspace: Workspace) -> Path:
        return workspace.parts / self.file


@dataclass(frozen=True)
class Dataset:
    """The loaded KPIs of one kind of object at one period length, and the settings that give them meaning."""

    id: int
    name: str
    kind: str
    simulated: bool
    cell_count: int
    files: tuple[ParquetFile, ...]
    """Oldest first: a later file's values replace an earlier one's."""
    kpi_settings: Mapping[str, Any] = field(default_factory=dict)
    imports: int = 0
    """How many inventories and dictionaries have been added."""
    energy_saving: Mapping[str, Any] = field(default_factory=dict)
    catalogue: tuple[tuple[str, str], ...] = ()
    """The names and texts of the user's files of KPI names and formulas."""

    @cached_property
    def first(self) -> datetime:
        return min(file.first for file in self.files)

    @cached_property
    def last(self) -> datetime:
        """The start of the last period."""
        return max(file.last for file in self.files)

    @cached_property
    def granularity(self) -> Granularity:
        """The length of a period. Files with one period each show it only together."""
        if settled := next((file.granularity for file in self.files if file.granularity.settled), None):
            return settled
        steps = [file.first - self.first for file in self.files if file.first != self.first]
        steps += [file.granularity.period for file in self.files if file.first != file.last]
        if not steps:
            return self.files[0].granularity
        return Granularity(longest_common_period(steps), settled=len({file.first for file in self.files}) > 3)

    @property
    def period(self) -> timedelta:
        return self.granularity.period

    @property
    def end(self) -> datetime:
        return self.shifted(self.last, 1)

    @property
    def is_timeless(self) -> bool:
        """Whether the data came with no time column."""
        return self.last == datetime(1970, 1, 1)

    def shifted(self, time: datetime, periods: int) -> datetime:
        """The time that many periods later. Months differ in their length."""
        return shifted(time, periods, self.period)

    def start_of(self, time: datetime) -> datetime:
        """The start of the period that contains this time."""
        return self.shifted(self.first, periods_between(self.first, time, self.period))

    def times(self, start: datetime, end: datetime) -> list[datetime]:
        """The starts of the periods from `start` and before `end`. None lies before the first."""
        first, last = (periods_between(self.first, time, self.period) for time in (start, end))
        near = (self.shifted(self.first, step) for step in range(max(first, 0), last + 1))
        return [time for time in near if start <= time < end]

    @cached_property
    def kpis(self) -> Mapping[str, float | None]:
        """Each loaded KPI's largest value, in the order of the dumps' columns."""
        maxima: dict[str, float | None] = {}
        for file in self.files:
            for name, largest in zip(file.kpis, file.largest, strict=True):
                maxima[name] = max((value for value in (maxima.get(name), largest) if value is not None), default=None)
        return maxima

    @cached_property
    def means(self) -> Mapping[str, float]:
        """Each KPI's mean without its zeros, where it is known. The files count by their rows."""
        totals: dict[str, tuple[float, int]] = {}
        for file in self.files:
            for name, mean in zip(file.kpis, file.means, strict=False):
                if mean is not None:
                    total, rows = totals.get(name, (0, 0))
                    totals[name] = total + mean * file.rows, rows + file.rows
        return {name: total / rows for name, (total, rows) in totals.items()}

    @cached_property
    def units(self) -> Mapping[str, str]:
        """The KPIs' units, where a dump gave them."""
        return {name: unit for file in self.files for name, unit in zip(file.kpis, file.units, strict=True) if unit}

    @cached_property
    def revision(self) -> str:
        """A hash that changes with the data or its meaning."""
        return self.revision_with([file.file for file in self.files])

    def revision_with(self, files: list[str]) -> str:
        """The revision if it had these files. It is stored, so `state` must keep its exact form."""
        edits = {kpi: entry for kpi, entry in self.kpi_settings.items() if kpi in self.kpis or "formula" in str(entry)}
        optional = filter(None, [self.energy_saving, self.catalogue])
        state = (files, edits, self.imports, *optional)
        return f"{zlib.crc32(repr(state).encode()):08x}"

    def at_revision(self, revision: str) -> "Dataset | None":
        """The dataset at an earlier revision, or None if anything but loads has changed it since."""
        amounts = range(len(self.files), max(len(self.files) - MAX_FILES_BACK, 0), -1)
        earlier = (replace(self, files=self.files[:amount]) for amount in amounts)
        return next((dataset for dataset in earlier if dataset.revision == revision), None)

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

    def replace_rows(self, table: str, rows: Rows) -> None:
        """Make these the dataset's rows of a table."""
        self.execute(f"DELETE FROM {identifier(table)} WHERE dataset = $dataset")
        self.add_rows(table, rows)

    def add_rows(self, table: str, rows: Rows, **constants: object) -> None:
        """Append to a table. Columns match by name, and NaN becomes NULL. `constants` are further columns."""
        columns = "".join(f"${name} AS {name}, " for name in ("dataset", *constants))
        insert = f"INSERT INTO {identifier(table)} BY NAME SELECT {columns}* FROM"
        for batch in rows if isinstance(rows, list) else [rows]:
            if isinstance(batch, Path):
                self.execute(f"{insert} {read_parquet_sql(batch)}", **constants)
            elif len(batch):
                self.connection.register("frame", batch.reset_index(drop=True))
                self.execute(f"{insert} frame", **constants)
                self.connection.unregister("frame")

    def _run(self, sql: str, parameters: dict[str, object]) -> Connection:
        # DuckDB refuses a parameter that the query does not use.
        bound = {"dataset": self.dataset.id} if "$dataset" in sql else {}
        return super()._run(sql, bound | parameters)


def all_datasets(session: Session) -> list[Dataset]:
    """Every dataset that has data, the one loaded last first."""
    dictionary = counter_names(session)
    files: dict[int, list[ParquetFile]] = defaultdict(list)
    rows: list[dict[str, Any]] = session.records(
        dict,
        """SELECT dataset, parts.id, file, row_count AS rows, first_time AS first, last_time AS last, period_seconds,
                  period_settled, suspect, has_folds, kpis, units, largest, attributes, offsets,
                  coalesce(means, []) AS means
           FROM parts JOIN loads ON loads.id = load WHERE NOT undone ORDER BY parts.id""",
    )
    for row in rows:
        dataset, kpis = row.pop("dataset"), with_counter_names(row.pop("kpis"), dictionary)
        granularity = Granularity(timedelta(seconds=row.pop("period_seconds")), row.pop("period_settled"))
        files[dataset].append(ParquetFile(granularity=granularity, kpis=kpis, **row))
    edits, imports = settings.read_section(session, "kpis"), session.value("SELECT count(*) FROM imports")
    meaning: dict[str, Any] = {
        "energy_saving": settings.read_section(session, "energy_saving"),
        "catalogue": settings.catalogue(session),
    }
    rows = session.records(
        dict,
        """SELECT id, name, kind, simulated, (SELECT count(*) FROM cells WHERE dataset = datasets.id) AS cell_count
           FROM datasets ORDER BY recency DESC""",
    )
    return [
        Dataset(**row, files=tuple(files[row["id"]]), kpi_settings=edits, imports=imports, **meaning)
        for row in rows
        if files[row["id"]]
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
    """The dictionary: the name of each numeric counter."""
    return dict(session.tuples("SELECT counter, name FROM dictionary"))


def with_counter_names(kpis: Sequence[str], named: Mapping[str, str]) -> list[str]:
    """Replace numeric counters by their names. A counter keeps its number where its name is already a column."""
    present = set(kpis)
    return [name if (name := named.get(kpi, kpi)) not in present else kpi for kpi in kpis]
