"""What an analysis may keep for its next run. `storage.cache` keeps it on disk."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from analytics.core.masks import Flags

if TYPE_CHECKING:
    import pandas as pd

Array = NDArray[Any]


class Cache(Protocol):
    """Named arrays whose first axis is cells or areas, by their `labels`, and whose last axis is periods.

    Periods are numbered from the start of the data. Anything may be missing, so a reader must be able to work it out
    again. What is there holds for today's data: a write says which periods it rests on, and goes when they change.
    """

    @property
    def kept(self) -> list[Any]:
        """What `keep` has been asked for, in a form that can be sent to the process that closes the cache."""

    def read(
        self, name: str, labels: "pd.Index", first: int, into: Array, fill: float, needed_from: Array | None = None
    ) -> Flags:
        """Copy the periods from `first` on, with `fill` for the rest. Returns the periods in which a row is missing.

        A row is not missed before its period in `needed_from`, nor before its cell was first loaded.
        """

    def has(self, name: str, labels: "pd.Index", needed_from: Array, stop: int) -> Flags:
        """Whether each row is there, from its period in `needed_from` up to `stop`."""

    def known_until(self, name: str) -> int:
        """The first period of which nothing is there."""

    def write(self, name: str, labels: "pd.Index", first: int, array: Array, lag: int = 0) -> None:
        """Store periods from `first` on, which starts a day. Each day rests on the data up to `lag` periods later."""

    def entries(self, name: str, labels: "pd.Index", first: int, stop: int) -> Iterator[tuple[int, Array, Array]]:
        """The tables stored for spans within this one, the latest first: each one's stop, rows and entries."""

    def write_entries(self, name: str, labels: "pd.Index", first: int, stop: int, table: Array, lag: int = 0) -> None:
        """Store a table for a span. It has an entry for each of `labels`, which may repeat."""

    def keep(self, name: str, since: int | Array, labels: "pd.Index | None" = None) -> None:
        """Ask for the periods from `since` on to stay, for these rows or for all. What nobody asks for is dropped."""


class NoCache:
    """A `Cache` that keeps nothing."""

    @property
    def kept(self) -> list[Any]:
        return []

    def read(
        self, name: str, labels: "pd.Index", first: int, into: Array, fill: float, needed_from: Array | None = None
    ) -> Flags:
        into[...] = fill
        return np.ones(into.shape[-1], bool)

    def has(self, name: str, labels: "pd.Index", needed_from: Array, stop: int) -> Flags:
        return np.zeros(len(labels), bool)

    def known_until(self, name: str) -> int:
        return 0

    def write(self, name: str, labels: "pd.Index", first: int, array: Array, lag: int = 0) -> None:
        pass

    def entries(self, name: str, labels: "pd.Index", first: int, stop: int) -> Iterator[tuple[int, Array, Array]]:
        return iter(())

    def write_entries(self, name: str, labels: "pd.Index", first: int, stop: int, table: Array, lag: int = 0) -> None:
        pass

    def keep(self, name: str, since: int | Array, labels: "pd.Index | None" = None) -> None:
        pass


NO_CACHE: Cache = NoCache()
