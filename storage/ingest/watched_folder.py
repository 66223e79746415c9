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
    path: Path
    size: int
    modified: int
    """In nanoseconds."""

    @property
    def name(self) -> str:
        return str(self.path).encode(errors="replace").decode()

    def quiet_for(self, now: float) -> float:
        """In seconds. A file from a machine whose clock is far ahead counts as quiet."""
        return abs(now - self.modified / 1e9)

    def has_changed(self) -> bool:
        return _stat(self.path) != self


def new_files(session: Session, folder: Path) -> list[WatchedFile]:
    """The oldest first, so that a correction is loaded after what it corrects."""
    if not folder.is_dir():
        raise StorageError(f"Cannot watch {folder}: it is not a folder.")
    known = set(session.rows(lambda *row: row, "FROM watched_files"))
    found = (one for one in _files(folder, session.folder) if (one.name, one.size, one.modified) not in known)
    return sorted(found, key=lambda one: (one.modified, one.path))


def mark_handled(session: Session, files: Sequence[WatchedFile]) -> None:
    session.stash(
        "dealt_with",
        path=("VARCHAR", [one.name for one in files]),
        size=("BIGINT", [one.size for one in files]),
        modified=("BIGINT", [one.modified for one in files]),
    )
    session.execute("DELETE FROM watched_files WHERE path IN (SELECT path FROM dealt_with)")
    session.execute("INSERT INTO watched_files FROM dealt_with")


def reject(folder: Path, file: WatchedFile, reason: str) -> Path | None:
    """Beside a file with the reason. None where the folder cannot be written."""
    names = (folder / REJECTED_FOLDER / f"{number or ''}{'-' * bool(number)}{file.path.name}" for number in range(10_000))
    with suppress(OSError, StopIteration):
        target = next(name for name in names if not name.exists())
        target.parent.mkdir(exist_ok=True)
        target.with_name(f"{target.name}.reason.txt").write_text(f"{reason}\n", encoding="utf-8", errors="replace")
        return file.path.rename(target)
    return None


def _files(folder: Path, workspace: Path | None) -> Iterator[WatchedFile]:
    for root, folders, names in os.walk(folder):
        folders[:] = [
            name for name in folders if name[0] != "." and Path(root, name) not in (folder / REJECTED_FOLDER, workspace)
        ]
        for name in (name for name in names if name[0] != "." and not name.lower().endswith(UNFINISHED)):
            if arrival := _stat(Path(root, name)):
                yield arrival


def _stat(path: Path) -> WatchedFile | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return WatchedFile(path, status.st_size, status.st_mtime_ns) if path.is_file() else None
