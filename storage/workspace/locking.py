"""Locks that the system frees when their holder dies, and that can say who holds them."""

import getpass
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from storage.errors import BusyError

QUIET_SECONDS = 2
"""A wait is announced after this long."""
POLL_SECONDS = 0.005


@contextmanager
def file_lock(path: Path, patience: float, tell: Callable[[str], None]) -> Iterator[None]:
    """Hold a lock file. Wait up to `patience` seconds for it, and `tell` the user who is holding it."""
    lock, note = FileLock(path, poll_interval=POLL_SECONDS), path.with_suffix(".holder")
    try:
        lock.acquire(timeout=min(patience, QUIET_SECONDS))
    except Timeout:
        if patience > QUIET_SECONDS:
            tell(f"Waiting for {_holder(note)}.")
        try:
            lock.acquire(timeout=max(patience - QUIET_SECONDS, 0))
        except Timeout as error:
            raise BusyError(path.parent, _holder(note)) from error
    try:
        with suppress(OSError, KeyError):  # a full disk, or an account with no name, must not stop a reader
            note.unlink(missing_ok=True)
            with note.open("x", encoding="utf-8") as file:
                file.write(f"{getpass.getuser()} (process {os.getpid()}, since {datetime.now():%H:%M:%S})")
        yield
    finally:
        with suppress(OSError):
            note.unlink()
        lock.release()


def _holder(note: Path) -> str:
    with suppress(OSError), note.open(encoding="utf-8", errors="replace") as file:
        return file.read(100) or "another process"
    return "another process"
