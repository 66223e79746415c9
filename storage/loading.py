"""Load a dump: all of it, or nothing."""

import math
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import count, pairwise
from pathlib import Path

import duckdb

from storage.database import Session, exact_path, literal
from storage.datasets import Dataset, all_datasets
from storage.dumps.options import ReadOptions
from storage.dumps.wide_csv import Dump, read_wide_csv
from storage.errors import DumpError
from storage.kpi_rows import scanning
from storage.staging import staging
from storage.workspace import Workspace, sync

MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)


@dataclass(frozen=True)
class LoadReport:
    source: str
    dataset: str
    rows: int
    cells: int
    kpis: Sequence[str]
    first: datetime
    last: datetime
    period: timedelta
    time_column: str
    cell_column: str
    groupings: Mapping[str, str]


@dataclass(frozen=True)
class Contents:
    rows: int
    times: Sequence[datetime]
    period: timedelta
    largest: Sequence[float | None]
    cells: Mapping[str, Sequence[str | None]]
    """Each cell's attributes."""


@dataclass(frozen=True)
class Staged:
    source: Path
    file: Path
    dump: Dump
    contents: Contents


def load(
    workspace: Workspace,
    paths: Sequence[Path],
    options: ReadOptions,
    *,
    dataset: str | None = None,
    simulated: bool = False,
    progress: Callable[[float, str], None] = lambda done, step: None,
) -> list[LoadReport]:
    """Load the files in one transaction, in order. If one cannot be read, none is loaded."""
    with staging(workspace) as folder:
        staged = []
        for index, path in enumerate(paths):
            progress(0.9 * (index + 0.1) / len(paths), f"Reading {path.name}")
            with _naming(path):
                dump, file = read_wide_csv(path, options), folder / f"{uuid.uuid4().hex}.parquet"
                staged.append(Staged(path, file, dump, _stage(dump, file)))
        progress(0.9, "Saving")
        with workspace.writing() as session:
            reports = [_record(session, one, dataset, simulated) for one in staged]
            # The files are safely in place before the transaction that names them ends.
            workspace.parts.mkdir(exist_ok=True)
            for one in staged:
                sync(one.file)
                one.file.replace(workspace.parts / one.file.name)
            sync(workspace.parts)
    return reports


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except DumpError as error:
        raise DumpError(f"Cannot load {path}: {error}") from error


def _stage(dump: Dump, staged: Path) -> Contents:
    rows = f"read_parquet({exact_path(staged)})"
    with scanning() as session:
        try:
            session.execute(f"COPY ({dump.sql}) TO {literal(staged)} (FORMAT parquet)")
        except duckdb.Error as error:
            raise DumpError(dump.explain(str(error))) from error
        if session.value(f"SELECT count(*) FROM {rows} WHERE time IS NULL OR cell IS NULL"):
            raise DumpError("some rows have no time or no cell.")
        if twice := session.value(f"SELECT (cell, time) FROM {rows} GROUP BY cell, time HAVING count(*) > 1 LIMIT 1"):
            raise DumpError(f"it has several rows for {twice[0]} at {twice[1]}. Name the cell's column with --cell.")
        attributes = ", ".join(f"arg_max(a{index}, time)" for index in range(len(dump.attributes)))
        largest = ", ".join(f"max(k{index})" for index in range(len(dump.kpis)))
        times = session.column(f"SELECT DISTINCT time FROM {rows} ORDER BY time")
        return Contents(
            session.value(f"SELECT count(*) FROM {rows}"),
            times,
            _period(times),
            session.value(f"SELECT [{largest}] FROM {rows}"),
            dict(session.rows(lambda *pair: pair, f"SELECT cell, [{attributes}] FROM {rows} GROUP BY cell")),
        )


def _period(times: Sequence[datetime]) -> timedelta:
    """The longest step that fits every time. One time alone is taken for the longest usual period that starts then."""
    steps = [later - earlier for earlier, later in pairwise(times)]
    if not steps:
        return DAY if times[0].time() == datetime.min.time() else 15 * MINUTE if times[0].minute else HOUR
    period = timedelta(seconds=math.gcd(*(round(step.total_seconds()) for step in steps)))
    if period < MINUTE:
        raise DumpError("its times are not a whole number of periods apart.")
    return period


def _dataset_for(session: Session, dump: Dump, contents: Contents, name: str | None, simulated: bool) -> Dataset:
    """The named dataset, else one of the same period with some of these cells or KPIs, else a new one."""
    period = contents.period

    def fits(dataset: Dataset) -> bool:
        on_grid = not any((time - dataset.first) % dataset.period for time in contents.times)
        return on_grid and (period == dataset.period or len(contents.times) < 3)

    def is_related(dataset: Dataset) -> bool:
        cells = session.column("SELECT cell FROM cells WHERE dataset = $id", id=dataset.id)
        return bool(set(dump.kpis) & set(dataset.kpis) or set(cells) & set(contents.cells))

    datasets = {dataset.name: dataset for dataset in all_datasets(session)}
    if name in datasets:
        if not fits(datasets[name]):
            raise DumpError(f"its periods are not those of the dataset '{name}'. Give another --dataset.")
        return datasets[name]
    if not name:
        for dataset in datasets.values():
            if not dataset.simulated and fits(dataset) and is_related(dataset):
                return dataset
        stem = {HOUR: "hourly", DAY: "daily"}.get(period, f"{period // MINUTE}min") + "-cells"
        name = next(free for n in count(1) if (free := stem if n == 1 else f"{stem}-{n}") not in datasets)
    id = session.value(
        "INSERT INTO datasets SELECT coalesce(max(id), 0) + 1, $name, $seconds, $simulated FROM datasets RETURNING id",
        name=name,
        seconds=period.total_seconds(),
        simulated=simulated,
    )
    return Dataset(id, name, period, simulated, 0, ())


def _record(session: Session, staged: Staged, name: str | None, simulated: bool) -> LoadReport:
    dump, contents = staged.dump, staged.contents
    with _naming(staged.source):
        dataset = _dataset_for(session, dump, contents, name, simulated)
    load_id = session.value(
        """INSERT INTO loads SELECT coalesce(max(id), 0) + 1, $dataset, $source, $now, $rows, $cells FROM loads
           RETURNING id""",
        dataset=dataset.id,
        source=str(staged.source.absolute()),
        now=datetime.now(),
        rows=contents.rows,
        cells=len(contents.cells),
    )
    session.execute(
        "INSERT INTO parts SELECT coalesce(max(id), 0) + 1, $load, $file, $first, $last, $kpis, $largest FROM parts",
        load=load_id,
        file=staged.file.name,
        first=contents.times[0],
        last=contents.times[-1],
        kpis=dump.kpis,
        largest=contents.largest,
    )
    _record_cells(session, dataset, dump, contents)
    return LoadReport(
        source=str(staged.source),
        dataset=dataset.name,
        rows=contents.rows,
        cells=len(contents.cells),
        kpis=dump.kpis,
        first=contents.times[0],
        last=contents.times[-1],
        period=dataset.period,
        time_column=dump.time_column,
        cell_column=dump.cell_column,
        groupings=dump.attributes,
    )


def _record_cells(session: Session, dataset: Dataset, dump: Dump, contents: Contents) -> None:
    cells = list(contents.cells)
    session.execute("INSERT INTO cells SELECT $id, unnest($cells) EXCEPT FROM cells", id=dataset.id, cells=cells)
    for index, name in enumerate(dump.attributes):
        known = {cell: values[index] for cell, values in contents.cells.items() if values[index]}
        scope = {"id": dataset.id, "name": name, "cells": list(known)}
        session.execute(
            """DELETE FROM cell_attributes
               WHERE dataset = $id AND name = $name AND cell IN (SELECT unnest($cells::VARCHAR[]))""",
            **scope,
        )
        session.execute(
            "INSERT INTO cell_attributes SELECT $id, unnest($cells::VARCHAR[]), $name, unnest($values::VARCHAR[])",
            **scope,
            values=list(known.values()),
        )
