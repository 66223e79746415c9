"""From what the system and DuckDB report to a cause and a way out."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from storage.errors import StorageError

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
NO_RIGHT = (errno.EACCES, errno.EPERM, errno.EROFS)
DAMAGE = ("corrupt", "checksum", "not a valid duckdb", "could not read enough bytes", "deserialize", "replaying wal")
FROM_THE_DISK = (
    OSError,
    duckdb.IOException,
    duckdb.TransactionException,
    duckdb.FatalException,
    duckdb.SerializationException,
    duckdb.OutOfMemoryException,
)


def is_one_of(codes: tuple[int, ...], error: BaseException | None) -> bool:
    """Whether the error, or one that led to it, has any of these codes. DuckDB and Arrow give them only in words."""
    if error is None:
        return False
    said = isinstance(error, FROM_THE_DISK) and any(os.strerror(code) in str(error) for code in codes)
    return said or is_one_of(codes, error.__cause__)


@contextmanager
def explained(folder: Path) -> Iterator[None]:
    """A full disk is called that, even where an inner step has blamed the file that it was reading."""
    try:
        yield
    except (OSError, duckdb.Error, StorageError) as error:
        if not (isinstance(error, FROM_THE_DISK) or type(error) is duckdb.Error or is_one_of(NO_ROOM, error)):
            raise
        raise StorageError(_message(folder, error)) from error


def _message(folder: Path, error: Exception) -> str:
    cause = (isinstance(error, OSError) and error.strerror) or str(error).partition("\n")[0]
    if is_one_of(NO_ROOM, error):
        return f"The disk that holds {folder} is full. What was confirmed is safe.\nFree some space and try again."
    if is_one_of(NO_RIGHT, error):
        return (
            f"Cannot use {folder}: this account lacks the right, or the disk is read-only.\n"
            "Its owner can run 'cellwatch share GROUP'. To only look, use --read-only."
        )
    if isinstance(error, duckdb.OutOfMemoryException):
        return "There is not enough memory. Nothing was changed. Close other programs and try again."
    if isinstance(error, FileExistsError | NotADirectoryError):
        return f"Cannot use the workspace {folder}: it is a file, not a folder."
    if "version number" in cause:
        return f"A newer cellwatch has written {folder}. Upgrade cellwatch to open it."
    if any(sign in cause.lower() for sign in DAMAGE):
        return (
            f"The database in {folder} is damaged ({cause[:120]}).\n"
            "Bring back a backup with 'cellwatch restore FILE --replace', which keeps the damaged one."
        )
    return f"Cannot use the workspace {folder}: {cause.rstrip('.')}. 'cellwatch doctor' checks it."
