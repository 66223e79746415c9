"""Read KPI rows from the Parquet files through SQL. This takes no turn at the workspace's database."""

import tempfile
import uuid
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import pairwise
from pathlib import Path

import duckdb

from storage.errors import StorageError, unreadable_kpis
from storage.kpis.datasets import Part
from storage.workspace import Workspace
from storage.workspace.database import Session, connect, literal, parquet
from storage.workspace.system_errors import NO_ROOM, is_one_of


@contextmanager
def scanning() -> Iterator[Session]:
    """Past its memory, DuckDB works in a folder that it makes and removes by itself."""
    with closing(connect()) as connection, explained_scan():
        spill = Path(tempfile.gettempdir(), f"cellwatch-{uuid.uuid4().hex}")
        connection.execute(f"SET temp_directory = {literal(spill)}")
        yield Session(connection)


@contextmanager
def explained_scan() -> Iterator[None]:
    try:
        yield
    except duckdb.Error as error:
        if type(error) not in (duckdb.Error, duckdb.IOException, duckdb.InvalidInputException):
            raise
        if is_one_of(NO_ROOM, error):
            raise StorageError("The disk is full. Free some space and try again.") from error
        raise unreadable_kpis(str(error).splitlines()[0]) from error


def merged_rows(
    workspace: Workspace, parts: Sequence[Part], kpis: Sequence[str], where: str = "true", *, with_suspect: bool = False
) -> str:
    """SQL for `time`, `fold`, `cell`, `v0`, `v1`, ... for `kpis`, and `suspect`: the latest value loaded for each.

    Suspect values come as NULL, unless `with_suspect`.
    """
    places = {name: index for index, name in enumerate(kpis)}
    parts = [part for part in parts if not places.keys().isdisjoint(part.kpis)]

    def scan(part: Part) -> str:
        columns = ", ".join(f"k{index} AS v{places[name]}" for index, name in enumerate(part.kpis) if name in places)
        file = parquet(workspace.parts / part.file)
        return f"SELECT time, fold, cell, {columns}, {part.id} AS part, {part.suspect} AS suspect FROM {file}"

    names = [f"v{index}" for index in range(len(kpis))]
    empty = f"""SELECT NULL::TIMESTAMP AS time, 0::SMALLINT AS fold, '' AS cell,
                {"".join(f"NULL::DOUBLE AS {name}, " for name in names)} 0 AS part, false AS suspect WHERE false"""
    rows = f"FROM ({union([empty, *map(scan, parts)])}) WHERE {where}"
    has_suspect = any(part.suspect for part in parts)
    if are_disjoint(parts):
        return f"SELECT * EXCLUDE (part) FROM ({rows}) WHERE {with_suspect} OR NOT suspect"

    latest = [f"arg_max({name}, part)" for name in names]  # passes over NULLs
    if has_suspect and not with_suspect:
        latest = [
            f"CASE WHEN NOT {latest_is_suspect(name)} THEN {value} END"
            for name, value in zip(names, latest, strict=True)
        ]
    doubted = [
        f"v{places[name]}" for name in {name for part in parts if part.suspect for name in part.kpis} if name in places
    ]
    marked = (
        f"list_contains([{', '.join(map(latest_is_suspect, doubted))}], true)" if with_suspect and doubted else "false"
    )
    columns = ", ".join(f"{value} AS {name}" for name, value in zip(names, latest, strict=True))
    return f"SELECT time, fold, cell, {columns}, {marked} AS suspect FROM ({rows}) GROUP BY time, fold, cell"


def latest_is_suspect(column: str) -> str:
    """Not by FILTER, whose memory grows with the square of the columns."""
    return f"arg_max(if({column} IS NULL, NULL, suspect), part)"


def limit_memory(session: Session, columns: int) -> None:
    """Rows can go to disk, but each column needs its own buffers."""
    session.execute(f"SET memory_limit = '{1000 + 2 * columns}MB'")


def are_disjoint(parts: Sequence[Part]) -> bool:
    """Whether no two have a period in common, so that none replaces anything."""
    return all(earlier.last < later.first for earlier, later in pairwise(sorted(parts, key=lambda part: part.first)))


def union(selects: Sequence[str]) -> str:
    """As a balanced tree: a chain of thousands would be too deep for the parser."""
    if len(selects) == 1:
        return selects[0]
    half = len(selects) // 2
    return f"({union(selects[:half])}) UNION ALL BY NAME ({union(selects[half:])})"
