"""Write the rows of several parts as one."""

import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from storage.dumps.tidy.staged_tables import row_group_size
from storage.kpis.datasets import Dataset, Part
from storage.kpis.rows import are_disjoint, latest_is_suspect, limit_memory, scanning, union
from storage.workspace import Workspace
from storage.workspace.database import Session, literal, parquet


@contextmanager
def rewriter(folder: Path) -> Iterator[Session]:
    """It spills beside its output, and not in a temporary folder that may be small."""
    with scanning() as session:
        session.execute(f"SET temp_directory = {literal(folder / 'spill')}")
        yield session


def loaded_names(session: Session) -> dict[str, Sequence[str]]:
    """By file, its KPIs' names before any dictionary."""
    return dict(session.rows(lambda *pair: pair, "SELECT file, kpis FROM parts"))


def rewritten(
    session: Session,
    workspace: Workspace,
    dataset: Dataset,
    run: Sequence[Part],
    as_loaded: Mapping[str, Sequence[str]],
    folder: Path,
    where: str = "true",
) -> list[Part]:
    """Staged in `folder`: a part of the latest values that are sound, and one of those that are suspect.

    They take the last ids of the run, so they keep its place among the other parts.
    """
    kpis = list(dict.fromkeys(name for part in run for name in part.kpis))
    attributes = list(dict.fromkeys(name for part in run for name in part.attributes))
    merged = replace(dataset, parts=tuple(run))
    spellings: dict[str, set[str]] = {name: set() for name in kpis}
    for name, loaded in (pair for part in run for pair in zip(part.kpis, as_loaded[part.file], strict=True)):
        spellings[name].add(loaded)
    whole = replace(
        run[-1],
        rhythm=dataset.rhythm,
        has_folds=any(part.has_folds for part in run),
        kpis=[next(iter(names)) if len(names) == 1 else name for name, names in spellings.items()],
        units=[merged.units.get(name, "") for name in kpis],
        largest=list(merged.kpis.values()),
        attributes=attributes,
        offsets=sorted({offset for part in run for offset in part.offsets}),
    )
    limit_memory(session, len(kpis))
    written, group = [], row_group_size(len(kpis))
    for suspect, last in zip(sorted({part.suspect for part in run}), reversed(run), strict=False):
        file = folder / f"{uuid.uuid4().hex}.parquet"
        sql = _rows(workspace, run, attributes, kpis, where, suspect)
        session.execute(f"COPY ({sql}) TO {literal(file)} (FORMAT parquet, ROW_GROUP_SIZE {group})")
        [(rows, first, latest)] = session.rows(
            lambda *row: row, f"SELECT count(*), min(time), max(time) FROM {parquet(file)}"
        )
        if rows:
            written.append(
                replace(whole, id=last.id, file=str(file), rows=rows, first=first, last=latest, suspect=suspect)
            )
    return written


def _rows(
    workspace: Workspace, run: Sequence[Part], attributes: list[str], kpis: list[str], where: str, suspect: bool
) -> str:
    def scan(part: Part) -> str:
        columns = [f"a{index} AS a{attributes.index(name)}" for index, name in enumerate(part.attributes)]
        columns += (f"k{index}::DOUBLE AS k{places[name]}" for index, name in enumerate(part.kpis))
        return f"""SELECT time, fold, cell, {", ".join(columns)}, {part.id} AS part, {part.suspect} AS suspect
                   FROM {parquet(workspace.parts / part.file)} WHERE {where}"""

    places = {name: index for index, name in enumerate(kpis)}
    rows, described = union(list(map(scan, run))), [f"a{index}" for index in range(len(attributes))]
    names = [f"k{index}" for index in range(len(kpis))]
    if are_disjoint(run):
        return f"SELECT time, fold, cell, {', '.join(described + names)} FROM ({rows}) WHERE suspect = {suspect}"
    columns = [f"arg_max({name}, part) AS {name}" for name in described]
    is_mixed = len({part.suspect for part in run}) > 1
    for name in names:
        latest = f"arg_max({name}, part)"
        columns.append(
            (f"if({latest_is_suspect(name)} = {suspect}, {latest}, NULL)" if is_mixed else latest) + f" AS {name}"
        )
    return f"""SELECT time, fold, cell, {", ".join(columns)} FROM ({rows}) GROUP BY time, fold, cell
               HAVING bool_or(suspect = {suspect}) ORDER BY time"""
