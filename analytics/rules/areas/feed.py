"""The areas' totals, worked out only as far back as they are asked for."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from analytics.core.progress import Progress
from analytics.feed import Feed
from analytics.panel import Floats, Integers, Panel
from analytics.partitions import Partitions
from analytics.rules.areas.totals import Areas
from analytics.running_totals import reports_before, totals_of

Result = TypeVar("Result")

CACHED_AS = "values of areas"


class AreaFeed(Feed):
    """A feed whose rows are sites, regions or the network."""

    totals_name = "totals of areas"

    def __init__(self, of_cells: Partitions, areas: Areas) -> None:
        scopes = areas.scopes
        stored = of_cells.stored.with_other_rows(
            values={}, kpis=areas.kpis, cells=scopes.index, attributes=scopes.to_frame(), offset=0
        )
        super().__init__(stored, of_cells.cache)
        self.of_cells, self.areas = of_cells, areas
        self._table = np.empty((len(scopes), len(areas.kpis), 0), np.float32)
        """Areas by KPIs by the last periods."""

    @property
    def recent(self) -> Panel:
        return self.since(self.periods - 1)

    def since(self, first: int) -> Panel:
        if self._widest is None or self._widest.offset > max(first, 0):
            first = self.day_start(first) if self._recent_start(self.periods - 1) else 0
            panel = self._between(first, self.periods)
            if not first:
                self.cache_totals()
            self._widest = replace(panel, earlier=self.totals_before(first) if first else None)
        return self._widest

    def batches(self, rows: Integers, needed_from: Integers) -> Iterator[tuple[Integers, Panel]]:
        if len(rows):
            yield np.arange(len(rows)), self.since(int(needed_from.min())).of_cells(rows)

    def map_partitions(self, work: Callable[[Feed, Areas, Progress], Result]) -> Iterator[Result]:
        """`work` is given each partition of the cells, and the areas as far as they lie in it."""
        return self.of_cells.map(work, lambda number: [self.areas.among(self.of_cells.rows[number])])

    def _between(self, first: int, stop: int) -> Panel:
        if first < min(stop, self.periods - self._table.shape[2]):
            recent = self._recent_start(self.periods - 1)
            self._table = self._table_since(min(first, recent + self.day if recent else 0))
        offset = self.periods - self._table.shape[2]
        table = self._table[..., first - offset : stop - offset]
        return replace(
            self.stored.window(slice(None), first, stop=stop),
            values={name: table[:, index] for index, name in enumerate(self.areas.kpis)},
            states=np.zeros((len(table), stop - first), np.int8),
        )

    def _table_since(self, first: int) -> Floats:
        labels = self.stored.cells
        table = np.empty((len(labels), len(self.areas.kpis), self.periods - first), np.float32)
        if (missing := self.cache.read(CACHED_AS, labels, first, table, np.nan)).any():
            new = max(self.day_start(first + int(missing.argmax())), first)
            table = table[..., : new - first].copy()  # summing a long history needs the room
            summed = self._summed_since(max(new - self.day, 0))[..., min(new, self.day) :]
            table = np.concatenate([table, summed], axis=-1)
            kept = max(new, self.kept_from)
            self.cache.write(CACHED_AS, labels, kept, table[..., kept - first :], lag=1)  # as the states
        self.cache.keep(CACHED_AS, self.kept_from)
        return table

    def _summed_since(self, first: int) -> Floats:
        partitions = self.map_partitions(partial(_sums_since, first))
        sums, weights = next(partitions)
        for more_sums, more_weights in partitions:
            sums += more_sums
            weights += more_weights
        return self.areas.totals(sums, weights, self.day)

    def _totals_between(self, rows: Integers | slice, first: int, stop: int) -> Floats:
        return totals_of(self._between(first, stop).of_cells(rows))

    def _may_lack_totals(self, rows: Integers) -> bool:
        """A new area may have cells that are not new."""
        return not len(rows) or not sum(self.map_partitions(partial(_earlier_reports, rows)))


def _sums_since(first: int, feed: Feed, areas: Areas, _: Progress) -> tuple[Floats, Floats]:
    return areas.sums(feed.since(first).since(feed.stored.times[first]))


def _earlier_reports(rows: Integers, feed: Feed, areas: Areas, _: Progress) -> float:
    return float((areas.membership[rows] @ reports_before(feed.recent)).sum())
