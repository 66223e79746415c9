"""Read KPI rows from the Parquet files through SQL. This takes no turn at the workspace's database."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import duckdb

from storage.database import Session, connect, exact_path
from storage.datasets import Dataset, Part
from storage.errors import StorageError
from storage.workspace import Workspace


@dataclass(frozen=True)
class Series:
    """One cell's KPIs at every period of a span, with None where a value is missing."""

    times: Sequence[datetime]
    values: Mapping[str, Sequence[float | None]]


@dataclass(frozen=True)
class CellSummary:
    last: float | None = None
    low: float | None = None
    mean: float | None = None
    high: float | None = None


@contextmanager
def scanning() -> Iterator[Session]:
    with closing(connect()) as connection:
        try:
            yield Session(connection)
        except duckdb.IOException as error:
            raise StorageError(f"Cannot read the stored KPIs: {str(error).splitlines()[0]}") from error


def merged_rows(workspace: Workspace, parts: Sequence[Part], kpis: Sequence[str], where: str = "true") -> str:
    """SQL for `time`, `cell` and `v0`, `v1`, ... for `kpis`: the latest value loaded for each."""

    def scan(part: Part) -> str:
        stored = {name: f"k{index}" for index, name in enumerate(part.kpis)}
        columns = ", ".join(f"{stored.get(name, 'NULL::DOUBLE')} AS v{index}" for index, name in enumerate(kpis))
        file = exact_path(workspace.parts / part.file)
        return f"SELECT time, cell, {columns}, {part.id} AS part FROM read_parquet({file}) WHERE {where}"

    rows = " UNION ALL ".join(map(scan, parts))
    if all(earlier.last < later.first for earlier, later in pairwise(sorted(parts, key=lambda part: part.first))):
        return f"SELECT * EXCLUDE (part) FROM ({rows})"
    latest = ", ".join(f"arg_max(v{index}, part) AS v{index}" for index in range(len(kpis)))  # passes over NULLs
    return f"SELECT time, cell, {latest} FROM ({rows}) GROUP BY time, cell"


def cell_series(
    workspace: Workspace, dataset: Dataset, cell: str, kpis: Sequence[str], start: datetime, end: datetime
) -> Series:
    """The periods that start from `start` and before `end`, as far as the dataset reaches."""
    first, past_last = (-((dataset.first - time) // dataset.period) for time in (start, min(end, dataset.end)))
    times = [dataset.first + step * dataset.period for step in range(max(first, 0), past_last)]
    parts = [part for part in dataset.parts if part.first < end and part.last >= start]
    found: dict[datetime, tuple[float | None, ...]] = {}
    if parts and kpis:
        sql = merged_rows(workspace, parts, kpis, "cell = $cell AND time >= $start AND time < $end")
        with scanning() as session:
            found = dict(session.rows(lambda time, _, *row: (time, row), sql, cell=cell, start=start, end=end))
    values = {
        name: [found[time][index] if time in found else None for time in times] for index, name in enumerate(kpis)
    }
    return Series(times, values)


def cell_summaries(
    workspace: Workspace, dataset: Dataset, kpi: str, start: datetime, end: datetime
) -> dict[str, CellSummary]:
    """One KPI over a span, for each cell that has rows in it."""
    parts = [part for part in dataset.parts if part.first < end and part.last >= start]
    if not parts:
        return {}
    rows = merged_rows(workspace, parts, [kpi], "time >= $start AND time < $end")
    sql = f"SELECT cell, arg_max(v0, time), min(v0), avg(v0), max(v0) FROM ({rows}) GROUP BY cell"
    with scanning() as session:
        return dict(session.rows(lambda cell, *rest: (cell, CellSummary(*rest)), sql, start=start, end=end))
