"""The cache's files. Each is one array in NumPy's format, and its name says all that is needed to find or drop it."""

import hashlib
import io
import mmap
import os
import re
import uuid
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from tokenize import TokenError
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from storage.errors import DamagedCacheError

Array = NDArray[Any]
HEADER_FROM = 10
"""A file in NumPy's format has the length of its header in the two bytes before this one."""
_NAME = re.compile(r"(\w{16})\.(\d+)\.(\d+)\.(\d+)\.(\w{16})\.(npy|draft)")


@dataclass(frozen=True)
class Piece:
    """Some rows of an array over the periods from `first` up to `stop`. It is only ever replaced as a whole."""

    key: str
    first: int
    stop: int
    rests_on: int
    """It holds while the data before this period stays as it is."""
    rows: str
    """Names the file that has the id of each row. Many pieces share one."""
    is_draft: bool = True
    """A draft may not have reached the disk yet, so only the run that wrote it reads it."""

    @property
    def file(self) -> str:
        suffix = "draft" if self.is_draft else "npy"
        return f"{self.key}.{self.first}.{self.stop}.{self.rests_on}.{self.rows}.{suffix}"


def digest(content: bytes) -> str:
    """A short name for any text or ids, which is safe in a file's name."""
    return hashlib.blake2b(content, digest_size=8).hexdigest()


def list_pieces(folder: Path) -> dict[str, list[Piece]]:
    """By key."""
    pieces = defaultdict(list)
    for match in filter(None, map(_NAME.fullmatch, os.listdir(folder))):  # noqa: PTH208  (paths are slow to make)
        key, first, stop, rests_on, rows, suffix = match.groups()
        pieces[key].append(Piece(key, int(first), int(stop), int(rests_on), rows, is_draft=suffix == "draft"))
    return pieces


def save_piece(folder: Path, piece: Piece, ids: Array, array: Array) -> None:
    """Write a draft, and the ids of its rows unless they are there."""
    if not (path := ids_path(folder, piece.rows)).exists():
        with _complete_or_absent(path) as file:
            file.write(ids.tobytes())
    with _complete_or_absent(folder / piece.file) as file:
        np.save(file, np.ascontiguousarray(array), allow_pickle=False)


@contextmanager
def _complete_or_absent(path: Path) -> Iterator[BinaryIO]:
    partial = path.with_name(f"{uuid.uuid4().hex}.part")
    try:
        with partial.open("xb") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def load_piece(folder: Path, piece: Piece) -> Array:
    """Only the parts that are used are read. `np.load` can do that too, but takes several times as long to begin."""
    try:
        with (folder / piece.file).open("rb") as file:
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        start = HEADER_FROM + int.from_bytes(content[HEADER_FROM - 2 : HEADER_FROM], "little")
        shape, dtype = _layout(content[:start])
        return np.frombuffer(content, dtype, offset=start).reshape(shape)
    except (OSError, ValueError, EOFError, SyntaxError, TokenError) as error:
        raise DamagedCacheError(folder) from error


@lru_cache(256)
def _layout(header: bytes) -> tuple[tuple[int, ...], np.dtype[Any]]:
    file = io.BytesIO(header)
    np.lib.format.read_magic(file)
    shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    return shape, dtype


def load_ids(folder: Path, rows: str) -> Array:
    """The ids of a piece's rows."""
    try:
        content = ids_path(folder, rows).read_bytes()
    except OSError as error:
        raise DamagedCacheError(folder) from error
    if digest(content) != rows:
        raise DamagedCacheError(folder)
    return np.frombuffer(content, np.uint64)


def ids_path(folder: Path, rows: str) -> Path:
    """The file that has these ids."""
    return folder / f"{rows}.ids"
