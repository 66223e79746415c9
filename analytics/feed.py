"""A dataset's panel, read only as far back as is asked for, so that a new period need not cost the whole history.

Periods are numbered from the start of the data. A panel that starts later has that number as its `offset`.
"""

import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from functools import partial
from operator import call
from typing import TypeVar

import numpy as np

from analytics.core.blocks import current_workers, map_in_parallel
from analytics.core.cache import NO_CACHE, Array, Cache
from analytics.core.masks import Flags, runs_of
from analytics.outages.schedules import EnergySaving
from analytics.outages.signs import is_worst_cells_report
from analytics.outages.states import DAYS_REMEMBERED, service_states
from analytics.panel import Floats, Integers, Panel
from analytics.running_totals import ALL, totals_of

Result = TypeVar("Result")

REPORTED = "reported"
DAILY_DAYS = 80
"""Daily data is judged on longer spans, so its recent panel has this many periods."""
SPARE_DAYS = 2
"""Kept in the cache beyond what was asked for, for rows that come late."""
TOTALS_KEPT_DAYS = 14


class Feed:
    """Gives panels with their service states. Each ends with the data. Threads may share one."""

    totals_name = "totals of cells"

    def __init__(
        self,
        stored: Panel,
        cache: Cache = NO_CACHE,
        energy_saving: EnergySaving | None = None,
    ) -> None:
        """`stored` is the whole history, whose values may be lazy. If it has its states, it is taken as it is."""
        self.stored, self.cache, self._energy_saving = stored, cache, energy_saving or EnergySaving()
        self.periods, self.day = len(stored.times), stored.periods_per_cycle
        self._widest = None if stored.states is None else stored
        self._lock = threading.RLock()

    @property
    def whole(self) -> Panel:
        """All periods."""
        return self.since(0)

    @property
    def recent(self) -> Panel:
        """At least the five weeks before the new periods."""
        with self._lock:
            if self._widest is None:
                self._widen(self._recent_start(self._new_from()))
            assert self._widest
            return self._widest

    @property
    def kept_from(self) -> int:
        """The midnight from which on all rows' values stay in the cache."""
        return self.day_start(self._recent_start(self.periods - 1) - SPARE_DAYS * self.day)

    def since(self, first: int) -> Panel:
        """All cells, from this period or an earlier one on. It starts at midnight, or with the data."""
        with self._lock:
            if self._widest is None:
                self._widen(min(self.day_start(first), self._recent_start(self._new_from())))
            if self.recent.offset > max(first, 0):
                self.recent.forget()
                self._widen(self.day_start(first))
            return self.recent

    def batches(self, rows: Integers, needed_from: Integers) -> Iterator[tuple[Integers, Panel]]:
        """Panels of these cells, each with its indices into `rows`. Before a cell's `needed_from`, it may have gaps.

        A few cells may need months. They go apart from the others, and their past stays in the cache.
        """
        recent, needed_from = self.recent, np.maximum(needed_from, 0)
        ages = np.ceil(np.log((self.periods - needed_from) / (self.periods - recent.offset)) / np.log(4)).clip(0)
        for age in np.unique(ages):
            chosen = np.flatnonzero(ages == age)
            if not age:
                yield chosen, recent.of_cells(rows[chosen])
                continue
            first = self.day_start(int(needed_from[chosen].min()))
            panel = self.stored.window(rows[chosen], first, kept_from=needed_from[chosen] - SPARE_DAYS * self.day)
            reporting = self.extended(REPORTED, recent, recent.reported, rows[chosen], first)
            states = self.extended(self._states_name, recent, recent.service_states, rows[chosen], first)
            yield chosen, replace(panel, reporting=reporting, states=states)

    def with_totals(self, panel: Panel) -> Panel:
        """One of the `batches`, with the running totals that it takes to judge its days."""
        if panel.earlier is not None or not panel.offset:
            return panel
        return replace(panel, earlier=self.totals_before(panel.offset, self.stored.cells.get_indexer(panel.cells)))

    def extended(self, name: str, panel: Panel, array: Array, rows: Integers, first: int, fill: int = 0) -> Array:
        """Some rows of an array over the panel's periods, from `first` on. What is earlier comes from the cache."""
        if first >= panel.offset:
            return array[rows, ..., first - panel.offset :]
        earlier = np.empty((len(rows), *array.shape[1:-1], panel.offset - first), array.dtype)
        self.cache.read(name, panel.cells[rows], first, earlier, fill)
        return np.concatenate([earlier, array[rows]], axis=-1)

    def run_starts(self, flags: Callable[[Integers, int], Flags], rows: int, since: int, gap: int) -> Integers:
        """For each row, where the first of its runs starts that go on at `since` or later. `periods` if it has none.

        `flags(rows, first)` has some rows from a period on. A run's flags are at most `gap` periods apart.
        """
        starts, unsettled, reach = np.full(rows, self.periods), np.arange(rows), 2 * self.day + gap
        while len(unsettled):
            first = max(since - reach, 0)
            row, begins, ends = runs_of(flags(unsettled, first))
            goes_on = np.zeros(len(row), bool)
            goes_on[1:] = (row[1:] == row[:-1]) & (begins[1:] - ends[:-1] <= gap)
            begins = begins[~goes_on][np.cumsum(~goes_on) - 1] + first
            np.minimum.at(starts, unsettled[row[ends + first >= since]], begins[ends + first >= since])
            unsettled, reach = unsettled[(starts[unsettled] < first + gap) & (first > 0)], 4 * reach
        return starts

    def day_start(self, period: int) -> int:
        """The first period of this one's day."""
        first = self.stored.times[0]
        lead = (first - first.normalize()) // self.stored.period if self.day > 1 else 0
        return max(period - (period + lead) % self.day, 0)

    def period_at(self, time: datetime) -> int:
        """The first period that starts at or after this time."""
        return int(self.stored.times.searchsorted(time))

    def states_of(self, rows: Integers, first: int) -> Integers:
        """Some cells' service states from a period on, without their KPIs."""
        return self.extended(self._states_name, self.recent, self.recent.service_states, rows, first)

    @property
    def _states_name(self) -> str:
        return _states_name(is_worst_cells_report(self.recent))

    def _new_from(self) -> int:
        """The first period whose states are still to be worked out, or else the last."""
        of_states = max(self.cache.known_until(_states_name(is_list)) for is_list in (False, True))
        return min(of_states, self.cache.known_until(REPORTED), self.periods - 1)

    def _recent_start(self, new_from: int) -> int:
        return self.day_start(new_from - (DAYS_REMEMBERED * self.day if self.day > 1 else DAILY_DAYS))

    def _widen(self, first: int) -> None:
        self._widest = self._read(first)
        if not self._widest.offset:
            self.cache_totals()

    def _read(self, first: int) -> Panel:
        kept_from = max(first - SPARE_DAYS * self.day, 0) if first else self.kept_from
        panel = self.stored.window(slice(None), first, kept_from=kept_from)
        current_workers().budget.reserve(panel)
        panel = replace(panel, earlier=self.totals_before(first) if first else None)
        reporting = np.empty((len(panel.cells), len(panel.times)), bool)
        if (new_from := self._from_cache(REPORTED, panel, reporting)) < len(panel.times):
            new = self.stored.window(slice(None), first + new_from, kept_from=kept_from) if new_from else panel
            _reading_all_kpis(new, lambda: None)  # first, or `reported` would wait for each KPI in turn
            reporting[:, new_from:] = new.reported
            self.cache.write(REPORTED, panel.cells, first + new_from, reporting[:, new_from:])
        panel, states = replace(panel, reporting=reporting), np.empty(reporting.shape, np.int8)
        name = _states_name(is_worst_cells_report(panel))
        if (new_from := self._from_cache(name, panel, states)) < len(panel.times):
            if first > self._recent_start(first + new_from):
                return self._read(0)
            new_states = partial(service_states, panel, self._energy_saving, new_from)
            states[:, new_from:] = _reading_all_kpis(panel, new_states)
            # A second period without traffic or rows makes an outage of the first too.
            self.cache.write(name, panel.cells, first + new_from, states[:, new_from:], lag=1)
        for kept in (REPORTED, name):
            self.cache.keep(kept, 0)
        return replace(panel, states=states)

    def _from_cache(self, name: str, panel: Panel, into: Array) -> int:
        """Fill an array over the panel's periods from the cache. Returns the column from which it is still to do."""
        missing = self.cache.read(name, panel.cells, panel.offset, into, 0)
        return self.day_start(panel.offset + int(missing.argmax())) - panel.offset if missing.any() else len(missing)

    def totals_before(self, first: int, rows: Integers | slice = ALL) -> Floats:
        """The `Panel.earlier` of a midnight. They go on from the latest that are cached, as a rule yesterday's."""
        cells = self.stored.cells[rows]
        stop, totals = 0, self._totals_between(rows, 0, 0)
        stored = next(self.cache.entries(self.totals_name, cells, 0, first), None)
        if stored and self._may_lack_totals(np.setdiff1d(np.arange(len(cells)), stored[1])):
            stop, totals[stored[1]] = stored[0], stored[2]
        if stop < first:
            totals += self._totals_between(rows, stop, first)
        if rows is ALL:
            if stop < first:
                self.cache.write_entries(self.totals_name, cells, first - 1, first, totals)
            self.cache.keep(self.totals_name, first - TOTALS_KEPT_DAYS * self.day)
        return totals

    def cache_totals(self) -> None:
        """Call it while the whole history is at hand, so that the next run need not read that."""
        if first := self._recent_start(self.periods - self.day):
            self.totals_before(first)

    def _totals_between(self, rows: Integers | slice, first: int, stop: int) -> Floats:
        if self._widest and self._widest.offset <= first < stop:
            return totals_of(
                self._widest.of_cells(rows).before(self.stored.times[stop]).since(self.stored.times[first])
            )
        panel = self.stored.window(rows, first, stop=stop)
        reporting = np.empty((len(panel.cells), stop - first), bool)
        is_cached = not self.cache.read(REPORTED, panel.cells, first, reporting, 0).any()
        return totals_of(replace(panel, reporting=reporting) if is_cached else panel)

    def _may_lack_totals(self, rows: Integers) -> bool:
        """Whether these rows had no data when totals were stored without them."""
        return True


def _reading_all_kpis(panel: Panel, work: Callable[[], Result]) -> Result:
    """Do some work while the other cores read the KPIs, if those can then stay in memory."""
    workers = current_workers()
    if workers.remote or not workers.budget.holds(panel):
        return work()
    reads = [[partial(panel.__getitem__, name)] for name in panel.kpis]
    results: list[Result] = map_in_parallel(call, [[work], *reads], "Reading the KPIs")
    return results[0]


def _states_name(is_worst_cells_list: bool) -> str:
    return f"service states {is_worst_cells_list}"
