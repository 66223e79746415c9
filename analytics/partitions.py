"""A large network in partitions of whole sites, each of which is read, analyzed and cached by itself.

A hash of its site puts a cell in a partition, so each is a random sample of the network. Its cells stand for all, where
a cell is compared with the others. The partitions depend on the data alone, never on who does the work.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from analytics.core import wording
from analytics.core.blocks import Workers, current_workers, using_workers
from analytics.core.cache import NO_CACHE, Cache
from analytics.core.progress import Progress, silent, subprogress
from analytics.feed import Feed
from analytics.panel import Flags, Integers, Panel

Result = TypeVar("Result")

MOST_CELLS, MOST_CELLS_OF_SHORT_PERIODS = 8_000, 2_000
"""The mean size of a partition at most: for hours and longer periods, and for 15 minutes and shorter ones."""


def partition_rows(panel: Panel) -> list[Integers]:
    """The rows of each partition. Their number is a power of two, so that a growing network seldom changes it."""
    most = max(MOST_CELLS * 24 // max(panel.periods_per_cycle, 24), MOST_CELLS_OF_SHORT_PERIODS)
    if len(panel.cells) <= most or panel.is_timeless:
        return [np.arange(len(panel.cells))]
    count = 2 ** math.ceil(math.log2(len(panel.cells) / most))
    sites = panel.cells.to_series()
    if "site" in panel.attributes:
        sites = panel.attributes["site"].fillna(sites)
    numbers = pd.util.hash_array(sites.to_numpy(object)) % count
    return [np.flatnonzero(numbers == number) for number in np.unique(numbers)]


class Partitions:
    """The feeds of a network's partitions. Of several, none stays in memory: each is opened when it is worked on."""

    def __init__(
        self, stored: Panel, cache: Cache, rows: Sequence[Integers], openers: Sequence[Callable[[], Feed]]
    ) -> None:
        """`stored` has all cells, and `cache` is for what concerns them all. `openers` may go to other processes."""
        self.stored, self.cache, self.rows, self._openers = stored, cache, rows, openers
        self.kept: list[list[Any]] = [[] for _ in rows]
        """By partition, the `Cache.kept` of all the work that `map` has done."""

    @classmethod
    def of(cls, feed: Feed) -> Self:
        """A network that is one partition."""
        return cls(feed.stored, feed.cache, [np.arange(len(feed.stored.cells))], [lambda: feed])

    @property
    def is_split(self) -> bool:
        return len(self.rows) > 1

    def sample(self) -> Feed:
        """The first partition."""
        return self._openers[0]()

    @property
    def sample_text(self) -> str:
        return f"a random sample of {wording.count(len(self.rows[0]), 'cell')}"

    def joined(self) -> "Partitions":
        """As one partition, for work that needs all cells at once, and the memory for that."""
        return Partitions.of(_JoinedFeed(self)) if self.is_split else self

    def cells_of(self, number: int) -> list[str] | None:
        """The names of a partition's cells, or None if it has all."""
        return self.stored.cells[self.rows[number]].tolist() if self.is_split else None

    def map(
        self,
        work: Callable[..., Result],
        arguments: Callable[[int], Sequence[Any]] = lambda _: (),
        progress: Progress = silent,
        first: int = 0,
    ) -> Iterator[Result]:
        """The results of `work(feed, *arguments(number), progress)`, for the partitions from the number `first` on.

        A cluster's workers take a partition each. Otherwise they go one after another, each on all cores.
        """
        workers, numbers = current_workers(), range(first, len(self.rows))
        if not self.is_split:
            yield from (work(self.sample(), *arguments(number), progress) for number in numbers)
            return
        is_remote = workers.remote and workers.executor
        started, waiting = deque[Future[tuple[Result, list[Any]]]](), deque(numbers)
        try:
            for index, number in enumerate(numbers):
                share = subprogress(progress, index / len(numbers), (index + 1) / len(numbers))
                share(0, f"partition {number + 1} of {len(self.rows)}")
                # Only a few are started ahead, since their results wait in this process.
                while workers.executor and is_remote and waiting and len(started) < 2 * workers.remote:
                    ahead, alone = waiting.popleft(), Workers(budget=workers.budget)
                    task = partial(_on_partition, alone, self._openers[ahead], work, arguments(ahead), silent)
                    started.append(workers.executor.submit(task))
                if is_remote:
                    result, kept = started.popleft().result()
                else:
                    result, kept = _on_partition(workers, self._openers[number], work, arguments(number), share)
                self.kept[number] += kept
                yield result
        finally:
            for future in started:
                future.cancel()


def _on_partition(
    workers: Workers,
    opener: Callable[[], Feed],
    work: Callable[..., Result],
    arguments: Sequence[Any],
    progress: Progress,
) -> tuple[Result, list[Any]]:
    with using_workers(workers):
        feed = opener()
        result, kept = work(feed, *arguments, progress), feed.cache.kept
    del feed
    workers.budget.release()
    return result, kept


class _JoinedFeed(Feed):
    """All cells, with the states that their partitions give them."""

    def __init__(self, partitions: Partitions) -> None:
        super().__init__(partitions.stored, NO_CACHE)
        self._partitions = partitions

    def _new_from(self) -> int:
        return self.periods - 1

    def _widen(self, first: int) -> None:
        panel = self.stored.window(slice(None), first)
        current_workers().budget.reserve(panel)
        shape = len(panel.cells), len(panel.times)
        reporting, states = np.empty(shape, bool), np.empty(shape, np.int8)
        parts = self._partitions.map(partial(_states_since, first))
        for rows, (its_reporting, its_states) in zip(self._partitions.rows, parts, strict=True):
            reporting[rows], states[rows] = its_reporting, its_states
        self._widest = replace(panel, reporting=reporting, states=states)


def _states_since(first: int, feed: Feed, _: Progress) -> tuple[Flags, Integers]:
    panel = feed.since(first).since(feed.stored.times[first])
    return panel.reported, panel.service_states
