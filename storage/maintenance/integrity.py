"""Find what is damaged in a workspace, and put it out of the way."""

from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import duckdb

from storage.errors import StorageError
from storage.ingest.parquet_files import retire_parts, settle
from storage.kpis.cells import recount_cells
from storage.kpis.datasets import all_datasets
from storage.workspace import Workspace, migrations
from storage.workspace.archive import PART
from storage.workspace.database import Session, connect, identifier
from storage.workspace.disk import checksum
from storage.workspace.staging import clear_staging

DAMAGED = "damaged"


@dataclass(frozen=True)
class StoredFile:
    name: str
    checksum: int
    dataset: int
    source: str
    first: datetime
    last: datetime


def check_origin(copy: Workspace, source: Path) -> None:
    """A database from elsewhere may hold only tables, since a view or a macro could read this account's files."""
    try:
        with closing(connect(copy.database, read_only=True)) as connection:
            session = Session(connection)
            session.execute("SET enable_external_access = false")
            is_plain = not foreign_objects(session) and migrations.stored_version(session) > 0
            files = session.column("SELECT file FROM parts") if is_plain else []
    except duckdb.Error as error:
        raise StorageError(f"The database in {source} is damaged: {str(error).splitlines()[0]}") from error
    if not is_plain or not all(PART.fullmatch(f"kpis/{file}") for file in files):
        raise StorageError(f"{source} holds things that cellwatch does not write, so it is not opened.")


def foreign_objects(session: Session) -> list[str]:
    return session.column(
        """SELECT view_name FROM system.main.duckdb_views() WHERE NOT internal
           UNION ALL SELECT function_name FROM system.main.duckdb_functions() WHERE NOT internal"""
    )


def read_everything(session: Session) -> None:
    """DuckDB checks each block that it reads."""
    for table in session.column("SELECT table_name FROM duckdb_tables()"):
        session.value(f"SELECT max(hash(stored)) FROM {identifier(table)} stored")


def damaged_files(workspace: Workspace, folder: Path) -> list[StoredFile]:
    with workspace.reading() as session:
        files = session.rows(
            StoredFile,
            """SELECT file, checksum, dataset, if(compacted, 'its dumps', source), first_time, last_time
               FROM parts JOIN loads ON load = loads.id ORDER BY parts.id""",
        )
    return [one for one in files if not _is_whole(folder / one.name, one.checksum)]


def drop_damaged(workspace: Workspace, files: Sequence[StoredFile]) -> None:
    """The files go to the folder `damaged`, and the rest of the data can be used again."""
    with workspace.writing() as session:
        retire_parts(session, [one.name for one in files])
        left = {dataset.id: dataset for dataset in all_datasets(session)}
        for dataset in {one.dataset for one in files}:
            recount_cells(session, workspace, dataset, left.get(dataset))
    (workspace.folder / DAMAGED).mkdir(mode=0o770, exist_ok=True)
    for name in (Path(one.name).name for one in files):
        with suppress(FileNotFoundError):
            (workspace.parts / name).replace(workspace.folder / DAMAGED / name)


def clear_leftovers(workspace: Workspace) -> int:
    with workspace.writing() as session:
        drafts = [path for name in ("new.duckdb*", "*.toml.new") for path in workspace.folder.glob(name)]
        drafts += workspace.folder.glob(f".{'[0-9a-f]' * 32}.part")
        for draft in drafts:
            draft.unlink()
        return len(drafts) + settle(session, workspace) + clear_staging(workspace)


def _is_whole(path: Path, expected: int) -> bool:
    try:
        return checksum(path) == expected
    except PermissionError:
        raise
    except OSError:
        return False
