"""Operations on flags of cells by periods. They look only backwards in time, unless they say otherwise."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.bool_]
Counts = NDArray[np.signedinteger[Any]]

VALUES_AT_ONCE = 1_000_000


def row_chunks(shape: tuple[int, ...]) -> list[slice]:
    """A few rows at a time, for work whose steps take far more memory than its result. There is at least one chunk."""
    size = max(VALUES_AT_ONCE // max(math.prod(shape[1:]), 1), 1)
    return [slice(first, first + size) for first in range(0, max(shape[0], 1), size)]


def by_rows(flags_of: Callable[[slice], Flags], shape: tuple[int, ...]) -> Flags:
    """Flags that are worked out for each of the `row_chunks` in turn."""
    return np.concatenate([flags_of(rows) for rows in row_chunks(shape)]) if shape[0] else np.empty(shape, bool)


def shifted(flags: Flags, periods: int) -> Flags:
    """The flags, delayed by this many periods. False before the data begins."""
    earlier = np.zeros_like(flags)
    if periods < flags.shape[1]:
        earlier[:, periods:] = flags[:, : flags.shape[1] - periods]
    return earlier


def next_to_flag(flags: Flags) -> Flags:
    """Whether the period before or the one after is flagged. This looks one period ahead.

    >>> next_to_flag(np.array([[False, True, False, False]])).tolist()
    [[True, False, True, False]]
    """
    adjacent = shifted(flags, 1)
    adjacent[:, :-1] |= flags[:, 1:]
    return adjacent


def last_flagged(flags: Flags) -> Counts:
    """The column of the latest flag up to each period, or -1."""
    return np.maximum.accumulate(flags * (_columns(flags) + 1), axis=1) - 1


def run_length(flags: Flags) -> Counts:
    """How many periods in a row are flagged, up to and including each.

    >>> run_length(np.array([[True, True, False, True]])).tolist()
    [[1, 2, 0, 1]]
    """
    return _columns(flags) - last_flagged(~flags)


def runs_from_mark(marks: Flags, runs: Flags) -> Flags:
    """The periods of each run, from its first mark on.

    >>> runs_from_mark(np.array([[0, 1, 0, 1, 0]], bool), np.array([[1, 1, 1, 0, 1]], bool)).tolist()
    [[False, True, True, False, False]]
    """
    # Taken as the bits of a number, a mark that is added to its run carries to the run's end, and flips all between.
    marked, rows, columns = marks & runs, *runs.shape
    of_marks, of_runs = _as_number(marked), _as_number(runs)
    flipped = ((of_runs + of_marks) ^ of_runs).to_bytes(rows * (columns // 8 + 1), "little")
    packed = np.frombuffer(flipped, np.uint8).reshape(rows, columns // 8 + 1)
    return marked | (runs & np.unpackbits(packed, axis=1, count=columns, bitorder="little").view(bool))


def runs_with_mark(marks: Flags, runs: Flags) -> Flags:
    """The runs that hold a mark anywhere. This looks ahead, so use it only on runs that have ended."""
    return runs_from_mark(marks, runs) | runs_from_mark(marks[:, ::-1], runs[:, ::-1])[:, ::-1]


def count_in_last(flags: Flags, periods: int) -> Counts:
    """How many of the last periods are flagged, up to and including each."""
    totals = np.cumsum(flags, axis=1, dtype=_columns(flags).dtype)
    totals[:, periods:] -= totals[:, :-periods].copy()
    return totals


def count_in_earlier_cycles(flags: Flags, cycle: int, cycles: int) -> Counts:
    """How many of the periods 1 to `cycles` whole cycles before each are flagged. `cycles` is at most 127.

    >>> count_in_earlier_cycles(np.array([[True, False, True, True, False, False, True]]), 2, 2).tolist()
    [[0, 0, 1, 0, 2, 1, 1]]
    """
    counts = np.zeros(flags.shape, np.int8)
    for back in range(cycle, min(cycle * cycles + 1, flags.shape[1]), cycle):
        counts[:, back:] += flags[:, :-back]
    return counts


def nonzero(flags: NDArray[Any]) -> tuple[Counts, ...]:
    """As `np.nonzero`, which is several times as slow on more than one axis."""
    return np.unravel_index(np.flatnonzero(flags), flags.shape)


def runs_of(flags: Flags) -> tuple[Counts, Counts, Counts]:
    """The row, first column and last column of each run of flags."""
    rows, columns = (axis.astype(np.int32) for axis in nonzero(np.diff(flags, prepend=False, append=False)))
    return rows[::2], columns[::2], columns[1::2] - 1


def _as_number(flags: Flags) -> int:
    """The first flag is the lowest bit. Each row ends with at least one 0, which stops a carry."""
    packed = np.zeros((len(flags), flags.shape[1] // 8 + 1), np.uint8)
    packed[:, : -(-flags.shape[1] // 8)] = np.packbits(np.ascontiguousarray(flags), axis=1, bitorder="little")
    return int.from_bytes(packed.tobytes(), "little")


def _columns(flags: Flags) -> Counts:
    """The column numbers, in the smallest type that holds them, which is the quickest."""
    return np.arange(flags.shape[1], dtype=np.int16 if flags.shape[1] < np.iinfo(np.int16).max else np.int32)
