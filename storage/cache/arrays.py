"""Read and write the cache during one analysis. `analytics.core.cache.Cache` says what each method does."""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from storage.cache.pieces import Array, Piece, digest, list_pieces, load_ids, load_piece, save_piece

logger = logging.getLogger(__name__)

DAYS_IN_A_PIECE = 7
"""For all but the last so many days, which are each a piece, since they are the ones that get corrected."""
Index = slice | Array


@dataclass(frozen=True)
class Timeline:
    """How the data's periods fall into days. A period that does not fit a day counts as one."""

    periods: int
    per_day: int = 1
    lead: int = 0
    """The periods between midnight and the first one."""

    def day_start(self, period: int) -> int:
        return max(period - (period + self.lead) % self.per_day, 0)

    def spans(self, first: int, stop: int) -> list[tuple[int, int]]:
        """The periods from `first` up to `stop`, split into pieces."""
        days = range(*((period + self.lead) // self.per_day + 1 for period in (first, stop - 1)))
        singly_from = (self.periods + self.lead) // self.per_day - DAYS_IN_A_PIECE
        edges = [day * self.per_day - self.lead for day in days if day >= singly_from or not day % DAYS_IN_A_PIECE]
        return list(pairwise([first, *edges, stop])) if first < stop else []


@dataclass(frozen=True, eq=False)
class _Rows:
    """Some labels, and where they are in each piece."""

    labels: pd.Index
    ids: Array
    loaded_from: Array
    places: dict[str, tuple[Index, Index]] = field(default_factory=dict)
    """By a piece's rows: those that it has, and where it has them."""

    def needed_from(self, asked: Array | None) -> Array:
        """No row is needed before its cell was first loaded."""
        return self.loaded_from if asked is None else np.maximum(asked, self.loaded_from)


class ArrayCache:
    """Threads share one. A copy that is sent to another process sees the same folder."""

    def __init__(self, folder: Path, timeline: Timeline, loaded_from: pd.Series) -> None:
        """`loaded_from` has, by the id of a cell, a period before which it has no data."""
        self.folder, self.timeline, self._loaded_from = folder, timeline, loaded_from
        self.kept: list[tuple[str, Any, Array | None]] = []
        """What `keep` was asked for: the key, since when, and the ids."""
        self._rows, self._lock = dict[int, _Rows](), threading.Lock()
        self._has_failed = False
        self.refresh()

    def __reduce__(self) -> tuple[Any, ...]:
        return ArrayCache, (self.folder, self.timeline, self._loaded_from)

    def of_partition(self, number: int, cells: pd.Index) -> Callable[[], "ArrayCache"]:
        """Opens the cache of a partition, in any process. Each has a folder of its own."""
        folder = self.folder / str(number)
        with suppress(OSError):  # nothing is cached then
            folder.mkdir(exist_ok=True)
        return partial(ArrayCache, folder, self.timeline, self._loaded_from.reindex(ids_of(cells)))

    def refresh(self) -> None:
        """See what other processes have written."""
        with self._lock:
            self.pieces = list_pieces(self.folder) if self.folder.is_dir() else defaultdict(list)

    def read(
        self, name: str, labels: pd.Index, first: int, into: Array, fill: float, needed_from: Array | None = None
    ) -> Array:
        rows, stop = self._rows_of(labels), first + into.shape[-1]
        pieces, missing = self._overlapping(name, first, stop), np.zeros(stop - first, bool)
        needed_from = rows.needed_from(needed_from)
        for start, end, is_absent in self._gaps(rows, pieces, first, stop):
            if is_absent.any():
                into[_as_slice(np.flatnonzero(is_absent)), ..., start - first : end - first] = fill
                missing[start - first : end - first] = (needed_from[is_absent] < end).any()
        for piece in pieces:
            (mine, its), start, end = self._places(rows, piece), max(piece.first, first), min(piece.stop, stop)
            if isinstance(mine, slice) or len(mine):
                stored = load_piece(self.folder, piece)[..., start - piece.first : end - piece.first]
                into[mine, ..., start - first : end - first] = stored[its]
        return missing

    def has(self, name: str, labels: pd.Index, needed_from: Array, stop: int) -> Array:
        self.refresh()
        first, is_there = int(needed_from.min(initial=stop)), np.ones(len(labels), bool)
        rows, pieces = self._rows_of(labels), self._overlapping(name, first, stop)
        needed_from = rows.needed_from(needed_from)
        for _, end, is_absent in self._gaps(rows, pieces, first, stop):
            is_there &= ~is_absent | (needed_from >= end)
        return is_there

    def known_until(self, name: str) -> int:
        known = 0
        for piece in self._overlapping(name, 0, self.timeline.periods):
            known = max(known, piece.stop) if piece.first <= known else known
        return known

    def write(self, name: str, labels: pd.Index, first: int, array: Array, lag: int = 0) -> None:
        for start, stop in self.timeline.spans(first, first + array.shape[-1]):
            self.write_entries(name, labels, start, stop, array[..., start - first : stop - first], lag)

    def entries(self, name: str, labels: pd.Index, first: int, stop: int) -> Iterator[tuple[int, Array, Array]]:
        wanted = pd.Index(self._rows_of(labels).ids)
        for piece in reversed(self._overlapping(name, first, stop)):
            if piece.stop <= stop:
                rows = wanted.get_indexer(load_ids(self.folder, piece.rows))
                yield piece.stop, rows[rows >= 0], load_piece(self.folder, piece)[rows >= 0]

    def write_entries(self, name: str, labels: pd.Index, first: int, stop: int, table: Array, lag: int = 0) -> None:
        ids = self._rows_of(labels).ids
        piece = Piece(key_of(name), first, stop, rests_on=stop + lag, rows=digest(ids.tobytes()))
        if self._has_failed or not len(ids):
            return
        try:
            save_piece(self.folder, piece, ids, table)
        except OSError as error:  # such as a full disk, or a worker that may only read
            logger.warning("Nothing more is cached in this run: %s", error)
            self._has_failed = True  # a later piece may be true only with this one
            return
        with self._lock:
            if piece not in self.pieces[piece.key]:
                self.pieces[piece.key].append(piece)

    def keep(self, name: str, since: int | Array, labels: pd.Index | None = None) -> None:
        self.kept.append((key_of(name), since, None if labels is None else self._rows_of(labels).ids))

    def _overlapping(self, name: str, first: int, stop: int) -> list[Piece]:
        pieces = (piece for piece in list(self.pieces.get(key_of(name), ())) if piece.first < stop)
        return sorted((piece for piece in pieces if piece.stop > first), key=lambda piece: (piece.first, piece.stop))

    def _rows_of(self, labels: pd.Index) -> _Rows:
        if not (rows := self._rows.get(id(labels))):  # it holds on to the labels, so their id is not used again
            ids = ids_of(labels)
            loaded_from = self._loaded_from.reindex(ids, fill_value=0).to_numpy()
            rows = self._rows[id(labels)] = _Rows(labels, ids, loaded_from)
        return rows

    def _places(self, rows: _Rows, piece: Piece) -> tuple[Index, Index]:
        if piece.rows not in rows.places:
            found = pd.Index(load_ids(self.folder, piece.rows)).get_indexer(rows.ids)
            mine = np.flatnonzero(found >= 0)
            rows.places[piece.rows] = _as_slice(mine), _as_slice(found[mine])
        return rows.places[piece.rows]

    def _gaps(self, rows: _Rows, pieces: list[Piece], first: int, stop: int) -> Iterator[tuple[int, int, Array]]:
        """The spans between the pieces' edges, each with the rows that no piece has in it."""
        edges = sorted({first, stop, *(edge for p in pieces for edge in (p.first, p.stop) if first < edge < stop)})
        place = {edge: index for index, edge in enumerate(edges)}
        is_absent = np.ones((len(edges) - 1, len(rows.ids)), bool)
        for piece in pieces:
            spans = slice(place[max(piece.first, first)], place[min(piece.stop, stop)])
            is_absent[spans, self._places(rows, piece)[0]] = False
        return zip(edges[:-1], edges[1:], is_absent, strict=True)


def key_of(name: str) -> str:
    """A name as files have it. It may hold a KPI's name, which is users' text."""
    return digest(name.encode(errors="surrogatepass"))


def ids_of(labels: pd.Index) -> Array:
    """A 64-bit hash of each label, which is the same in every process."""
    return np.asarray(pd.util.hash_array(labels.to_numpy(object), categorize=False))


def _as_slice(indices: Array) -> Index:
    """Consecutive rows are far quicker to copy."""
    is_consecutive = len(indices) and (np.diff(indices) == 1).all()
    return slice(int(indices[0]), int(indices[-1]) + 1) if is_consecutive else indices
