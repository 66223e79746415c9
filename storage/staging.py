"""A folder for a load's files until the catalogue names them."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from storage.workspace import Workspace


@contextmanager
def staging(workspace: Workspace) -> Iterator[Path]:
    """It goes afterwards, and so does a new workspace that stayed empty. A killed load's goes at the next load."""
    is_new = not workspace.folder.exists()
    workspace.make_folder()
    for leftover in workspace.folder.glob("loading-*/"):
        with suppress(OSError), _claim(leftover):  # a running load holds its claim
            pass
    try:
        with _claim(workspace.folder / f"loading-{uuid.uuid4().hex}") as folder:
            folder.mkdir()
            yield folder
    finally:
        if is_new:
            with suppress(OSError):
                workspace.folder.rmdir()


@contextmanager
def _claim(folder: Path) -> Iterator[Path]:
    lock = folder.with_suffix(".lock")
    claim = FileLock(lock, timeout=0)
    claim.acquire()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        claim.release()
        lock.unlink(missing_ok=True)
