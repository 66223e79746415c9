"""The files in a watched folder, and which of them have been dealt with."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from storage.errors import StorageError
from storage.workspace.database import Session

REJECTED_FOLDER = "rejected"
UNFINISHED = (".tmp", ".part", ".partial", ".filepart", ".crdownload", "~")


@dataclass(frozen=True)
class WatchedFile:
    """A file with its size and time of change when it was seen."""

    path: Path
    size: int
    modified_ns: int

    @property
    def name(self) -> str:
        return str(self.path).encode(errors="replace").decode()

    def quiet_for(self, now: float) -> float:
        """The seconds since it changed. A file from a machine whose clock is far ahead counts as quiet."""
        return abs(now - self.modified_ns / 1e9)

    def has_changed(self) -> bool:
        return _stat(self.path) != self


def new_files(session: Session, folder: Path) -> list[WatchedFile]:
    """The files that are new or changed, the oldest first, so that a correction is loaded after what it corrects."""
    if not folder.is_dir():
        raise StorageError(f"Cannot watch {folder}: it is not a folder.")
    handled = set(session.tuples("SELECT path, size, modified FROM watched_files"))
    new = (file for file in _files(folder, session.folder) if (file.name, file.size, file.modified_ns) not in handled)
    return sorted(new, key=lambda file: (file.modified_ns, file.path))


def mark_handled(session: Session, files: Sequence[WatchedFile]) -> None:
    """Remember the files, so that they are not loaded again unless they change."""
    session.create_temp_table(
        "dealt_with",
        path=("VARCHAR", [file.name for file in files]),
        size=("BIGINT", [file.size for file in files]),
        modified=("BIGINT", [file.modified_ns for file in files]),
    )
    session.execute("DELETE FROM watched_files WHERE path IN (SELECT path FROM dealt_with)")
    session.execute("INSERT INTO watched_files BY NAME FROM dealt_with")


def reject(folder: Path, file: WatchedFile, reason: str) -> Path | None:
    """Move a bad file to the rejected folder, beside a file with the reason. None if it cannot be moved."""
    names = (folder / REJECTED_FOLDER / (f"{n}-{file.path.name}" if n else file.path.name) for n in range(10_000))
    with suppress(OSError, StopIteration):
        target = next(name for name in names if not name.exists())
        target.parent.mkdir(exist_ok=True)
        target.with_name(f"{target.name}.reason.txt").write_text(f"{reason}\n", encoding="utf-8", errors="replace")
        return file.path.rename(target)
    return None


def _files(folder: Path, workspace: Path | None) -> Iterator[WatchedFile]:
    excluded = (folder / REJECTED_FOLDER, workspace)
    for root, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name[0] != "." and Path(root, name) not in excluded]
        for name in (name for name in names if name[0] != "." and not name.lower().endswith(UNFINISHED)):
            if file := _stat(Path(root, name)):
                yield file


def _stat(path: Path) -> WatchedFile | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return WatchedFile(path, status.st_size, status.st_mtime_ns) if path.is_file() else None
