"""Back a workspace up while it is in use, and bring a backup back."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import duckdb

from storage import sharing
from storage.archive import DATABASE, HEAD, JOURNAL, SETTINGS, unpack, write_archive
from storage.database import Session, connect
from storage.disk import sync
from storage.errors import StorageError
from storage.faults import explained
from storage.staging import staging
from storage.upkeep.checks import check_origin
from storage.workspace import Workspace


@contextmanager
def snapshot(source: Workspace | Path) -> Iterator[Workspace]:
    """A private copy of the database and settings. The turn lasts only for the copying."""
    with tempfile.TemporaryDirectory() as scratch, explained(Path(scratch)):
        copy = Workspace(Path(scratch))
        if isinstance(source, Path):
            unpack(source, copy.folder, with_kpis=False)
        elif not source.database.exists():
            raise StorageError(f"There is no workspace in {source.folder}.")
        else:
            with source.holding_still():
                for name in (name for name in HEAD if (source.folder / name).exists()):
                    shutil.copyfile(source.folder / name, copy.folder / name)
        check_origin(copy, source if isinstance(source, Path) else source.folder)
        yield copy


def back_up(workspace: Workspace, target: Path) -> None:
    with snapshot(workspace) as copy:
        with copy.reading() as session:
            files = [workspace.parts / Path(name).name for name in session.column("SELECT file FROM parts")]
        if missing := next((file for file in files if not file.exists()), None):
            raise StorageError(f"{missing} is missing. Run 'cellwatch doctor' first.")
        write_archive(target, copy.folder, files)


def restore(workspace: Workspace, archive: Path, *, replace: bool) -> Path | None:
    """Gives the archive of what it replaced. The database goes in last, in one step."""
    with staging(workspace) as folder:
        unpack(archive, folder)
        check_origin(staged := Workspace(folder), archive)
        with staged.writing() as session:  # migrates it, and folds its journal in
            session.execute("DELETE FROM retired_files")
        with workspace.turn():
            if workspace.database.exists() and not replace:
                raise StorageError(f"{workspace.folder} holds a workspace. Give another --workspace, or --replace.")
            kept = workspace.keep_copy("restore") if workspace.database.exists() else None
            _fold_journal(workspace)
            workspace.parts.mkdir(exist_ok=True)
            for part in staged.parts.glob("*.parquet"):
                part.replace(workspace.parts / part.name)
            sync(workspace.parts)
            names = [name for name in (SETTINGS, DATABASE) if (folder / name).exists()]
            sharing.keep_private(workspace.folder, workspace.parts, *(folder / name for name in names))
            for name in names:
                (folder / name).replace(workspace.folder / name)
            sync(workspace.folder)
    return kept


def _fold_journal(workspace: Workspace) -> None:
    """The old database's journal must never meet the new one."""
    if (workspace.folder / JOURNAL).exists() and workspace.database.exists():
        with suppress(duckdb.Error), closing(connect(workspace.database)) as connection:
            Session(connection).execute("CHECKPOINT")
    (workspace.folder / JOURNAL).unlink(missing_ok=True)
