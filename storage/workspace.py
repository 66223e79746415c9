"""The folder that holds everything, and short turns at its database."""

import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb
from filelock import FileLock, Timeout
from platformdirs import user_data_path

from storage import migrations, settings
from storage.database import Session, connect
from storage.disk import sync
from storage.errors import StorageError

LONGEST_WAIT_SECONDS = 120


def default_folder(name: str = "workspace") -> Path:
    return user_data_path("cellwatch", appauthor=False) / name


@dataclass(frozen=True)
class Workspace:
    """A DuckDB writer shuts out every other process, so sessions take turns and are never held during a fit."""

    folder: Path

    @property
    def database(self) -> Path:
        return self.folder / "workspace.duckdb"

    @property
    def parts(self) -> Path:
        return self.folder / "kpis"

    def last_change(self) -> int:
        """A number that changes with every write, by any process."""
        try:
            return sum(
                path.stat().st_mtime_ns for path in (self.database, self.folder / settings.FILE) if path.exists()
            )
        except OSError:
            return 0

    def make_folder(self) -> None:
        with self._explained():
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)

    @contextmanager
    def reading(self) -> Iterator[Session]:
        """A workspace that does not exist yet reads as empty, and is not created."""
        with self._explained():
            if self.folder.is_file():
                raise NotADirectoryError(0, "it is a file, not a folder")
            if not self.database.exists():
                with closing(connect()) as connection:
                    migrations.migrate(Session(connection))
                    yield Session(connection, self.folder)
                return
            with self._turn():
                connection = connect(self.database, read_only=True)
                try:
                    if migrations.stored_version(Session(connection)) < migrations.current_version():
                        connection.close()
                        self._upgrade(self.database)
                        connection = connect(self.database, read_only=True)
                    yield Session(connection, self.folder)
                finally:
                    connection.close()

    @contextmanager
    def writing(self) -> Iterator[Session]:
        """One transaction: all of it is on disk when the block ends, or none of it."""
        self.make_folder()
        with self._explained(), self._turn():
            if not self.database.exists():
                self._create()
            with self._transaction(self.database) as session:
                yield session

    @contextmanager
    def only_one(self, task: str, about: str) -> Iterator[None]:
        """Refuse to start what another process is doing already."""
        self.make_folder()
        lock = FileLock(self.folder / f"{task}-{zlib.crc32(about.encode(errors='replace')):08x}.lock", timeout=0)
        try:
            lock.acquire()
        except Timeout as error:
            raise StorageError(f"Another process is running '{task}' on {about} already.") from error
        try:
            yield
        finally:
            lock.release()

    def _create(self) -> None:
        draft = self.folder / "new.duckdb"
        for leftover in self.folder.glob("new.duckdb*"):
            leftover.unlink()
        self._upgrade(draft)
        settings.write_template(self.folder)
        draft.replace(self.database)
        sync(self.folder)

    def _upgrade(self, database: Path) -> None:
        with self._transaction(database):
            pass

    @contextmanager
    def _transaction(self, database: Path) -> Iterator[Session]:
        with closing(connect(database)) as connection:
            connection.begin()
            session = Session(connection, self.folder)
            migrations.migrate(session)
            yield session
            connection.commit()

    def _turn(self) -> FileLock:
        return FileLock(self.folder / "workspace.lock", timeout=LONGEST_WAIT_SECONDS, poll_interval=0.01)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Timeout as error:
            raise StorageError(f"Another process has held {self.folder} for two minutes. Try again later.") from error
        except OSError as error:
            cause = "it is a file, not a folder" if isinstance(error, FileExistsError) else error.strerror
            raise StorageError(f"Cannot use the workspace {self.folder}: {cause}.") from error
        except duckdb.IOException as error:
            raise StorageError(f"Cannot use the workspace {self.folder}: {str(error).splitlines()[0]}") from error
