"""What the comparison with a cell's own past gave on each day. It is cached, so that a day is judged only once."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from analytics.core.cache import NO_CACHE, Cache
from analytics.panel import Flags, Floats, Integers, Panel
from analytics.rules.detection.basis import Basis
from analytics.rules.detection.deviation import Deviation
from analytics.rules.detection.noise import UNMEASURED
from analytics.rules.detection.reference import Calendar, Reference
from analytics.rules.detection.stacks import judged_alike
from analytics.rules.detection.sustained import Shifts
from analytics.rules.groups import group_kpis

LAG = 1
"""The next period can turn a day's last one into an outage."""


@dataclass(frozen=True)
class ScanCache:
    """The cache, as the scans of one mining use it. `options` stands for all that bears on their results."""

    cache: Cache = NO_CACHE
    options: str = ""

    def name(self, part: str) -> str:
        return f"{part} {self.options}"

    def has_days(self, labels: pd.Index, needed_from: Integers, stop: int) -> Flags:
        """Whether each row's days need no judging, from its period in `needed_from` on."""
        return np.logical_and(
            *(self.cache.has(self.name(part), labels, needed_from, stop) for part in ("bands", "codes"))
        )

    def has_references(self, labels: pd.Index, today: int) -> bool:
        """Whether the day that starts with this period has been judged before, as far as it went."""
        return bool(self.cache.has(self.name("references"), labels, np.full(len(labels), today), today + 1).all())

    def keep_days(self, of_all_from: int, today: int, labels: pd.Index, needed_from: Integers) -> None:
        """Keep the last days of all rows, and the earlier days that these rows need. `today` is its first period."""
        for part in ("bands", "codes"):
            self.cache.keep(self.name(part), of_all_from)
            self.cache.keep(self.name(part), needed_from, labels)
        self.cache.keep(self.name("shifts"), int(needed_from.min(initial=of_all_from)))
        self.cache.keep(self.name("residuals"), of_all_from)
        for part in ("references", "noise"):
            self.cache.keep(self.name(part), today)


class _Replaced(NamedTuple):
    """What some outliers of a sustained shift have overwritten."""

    kpi: int
    group: int
    rows: Integers
    days: Integers
    slots: Integers
    bands: Floats
    bases: Integers


class JudgedDays:
    """The days from `first_day` on. Its arrays end in cells by days by times of day. KPIs are in the stacks' order."""

    def __init__(self, panel: Panel, calendar: Calendar, first_day: int) -> None:
        self.panel, self.calendar, self.first_day = panel, calendar, first_day
        self.kpis = [kpi for of_stack in judged_alike(panel.kpis.values()) for kpi in of_stack]
        self.groups = group_kpis(panel.kpis.values())
        shape = len(panel.cells), calendar.days - first_day, calendar.per_day
        self.bands = np.empty((len(self.kpis), 4, *shape), np.float32)
        """By KPI, the fields of its `Deviation`."""
        self._codes = np.zeros((len(self.kpis) + len(self.groups) + 1, *shape), np.int8)
        self.bases, self.sides, (self.marks,) = np.split(self._codes, [len(self.kpis), -1])
        self.found_later = np.zeros(self.sides.shape, bool)
        self.residuals: dict[int, Floats] = {}
        """By day: cells by the watched KPIs by times of day. The next days' windows reach into them."""
        self.new_references: Mapping[str, Reference] = {}
        """The last day's, by each stack's first KPI, unless they came from the cache."""
        self._noise: Floats | None = None
        self._cached_noise_levels = 0
        self._shifts: dict[int, list[Floats]] = {}
        """By the day on which they were found. The columns are those of `add_shifts`."""
        self._replaced: list[_Replaced] = []
        self._judged_from = first_day

    def load(self, stored: ScanCache, needed_from: Integers | None) -> int:
        """Take the first days from the cache. Returns the first day that is still to be judged."""
        cache, cells = stored.cache, self.panel.cells
        for day in range(self.first_day, self.calendar.days):
            first, stop = self._span(day)
            parts = (("codes", self._codes, 0), ("bands", self.bands, np.nan))
            if any(
                cache.read(stored.name(part), cells, first, self._of_day(array, day), fill, needed_from).any()
                for part, array, fill in parts
            ):
                break
            tables = cache.entries(stored.name("shifts"), cells, first, stop)
            self._shifts[day] = [np.column_stack([rows, table]) for _, rows, table in tables]
            self._judged_from = day + 1
        return self._judged_from

    def load_residuals(self, stored: ScanCache, day: int, kpis: int, periods: int) -> Floats | None:
        """Those of the last periods before a day, if the cache has them."""
        residuals, first = np.empty((len(self.panel.cells), kpis, periods), np.float32), self._span(day)[0] - periods
        if first < 0 or stored.cache.read(stored.name("residuals"), self.panel.cells, first, residuals, np.nan).any():
            return None
        return residuals

    def load_references(self, stored: ScanCache, day: int) -> dict[str, Reference]:
        """As `new_references`. Empty unless the cache has them."""
        by_field = np.empty((4, len(self.kpis), len(self.panel.cells), self.calendar.per_day), np.float32)
        table, first = by_field.transpose(2, 1, 0, 3), self._span(day)[0]
        if stored.cache.read(stored.name("references"), self.panel.cells, first, table[..., np.newaxis], np.nan).any():
            return {}
        return {
            name: Reference(*by_field[:, kpis].reshape(4, -1, self.calendar.per_day)) for name, kpis in self._stacks()
        }

    def load_noise(self, stored: ScanCache, levels: int) -> list[Floats]:
        """By stack, its `Adjuster.last_days_noise`. What is then measured into these is saved with the days."""
        noise = np.full((len(self.kpis), len(self.panel.cells), levels), UNMEASURED, np.float32)
        tables = stored.cache.entries(stored.name("noise"), self.panel.cells, self._today, self._today + 1)
        for _, rows, table in tables:
            noise[:, rows] = np.maximum(noise[:, rows], table.transpose(1, 0, 2))
        self._noise, self._cached_noise_levels = noise, int(np.count_nonzero(noise != UNMEASURED))
        return [noise[kpis].reshape(-1, levels) for _, kpis in self._stacks()]

    def _save_references(self, stored: ScanCache) -> None:
        """As cells by KPIs by the fields of a `Reference` by times of day. They hold once the day has a period."""
        table = np.full((len(self.panel.cells), len(self.kpis), 4, self.calendar.per_day), np.nan, np.float32)
        for name, kpis in self._stacks():
            if reference := self.new_references.get(name):
                fields = np.reshape(list(vars(reference).values()), (4, -1, len(table), self.calendar.per_day))
                table[:, kpis] = fields.transpose(2, 1, 0, 3)
        stored.cache.write(stored.name("references"), self.panel.cells, self._today, table[..., np.newaxis])

    def _stacks(self) -> Iterator[tuple[str, slice]]:
        for kpis in judged_alike(self.panel.kpis.values()):
            yield kpis[0].name, slice(first := self.kpis.index(kpis[0]), first + len(kpis))

    def save(self, stored: ScanCache, of_all_from: int, needed_from: Integers) -> None:
        """Cache the newly judged days: of all rows from the period `of_all_from` on, and else of those that need them.

        The day that goes on is of use only to this run, so there too only those rows are written.
        """
        cache, end = stored.cache, self.panel.offset + len(self.panel.times)
        if self.new_references:
            self._save_references(stored)
        if self._noise is not None and np.count_nonzero(self._noise != UNMEASURED) > self._cached_noise_levels:
            by_cell = self._noise.transpose(1, 0, 2)  # like the references, it rests on the days before
            cache.write_entries(stored.name("noise"), self.panel.cells, self._today, self._today + 1, by_cell)
        for day in range(self._judged_from, self.calendar.days):
            first, stop = self._span(day)
            is_for_all = of_all_from < stop <= end - LAG
            if not (is_kept := (needed_from < stop) | is_for_all).any():
                continue
            shifts, cells = self._shifts_of(day), self.panel.cells
            shifts = shifts[is_kept[shifts[:, 0].astype(int)]]
            cache.write_entries(stored.name("shifts"), cells[shifts[:, 0].astype(int)], first, stop, shifts[:, 1:], LAG)
            for part, array in zip(("bands", "codes"), self._before_shifts(day, is_kept), strict=True):
                cache.write(stored.name(part), cells[is_kept], first, array, LAG)
            if is_for_all and day in self.residuals:
                residuals = self.residuals[day][..., self.calendar.slots_of(day)]
                cache.write(stored.name("residuals"), cells, first, residuals, LAG)

    def add_shifts(self, day: int, first_kpi: int, shifts: Shifts) -> None:
        """Note those of one stack. Each becomes its row, KPI, period, score and reach, and the period that found it."""
        members, rows = np.divmod(shifts.rows, len(self.panel.cells))
        start = self.panel.offset + day * self.calendar.per_day - self.calendar.lead
        columns = (
            rows,
            first_kpi + members,
            shifts.columns + start,
            shifts.scores,
            shifts.reach,
            shifts.found_at + start,
        )
        self._shifts.setdefault(day, []).append(np.column_stack(columns).astype(float))

    def apply_shifts(self) -> None:
        """Make outliers of the shifts where there is none yet, in the order in which they were found."""
        start, end = self._span(self.first_day)[0], self.panel.offset + len(self.panel.times)
        for day in sorted(self._shifts):
            shifts = self._shifts_of(day)
            # The last day is padded to its end, and a shift is not bridged into periods that have yet to come.
            shifts = shifts[(shifts[:, 2] >= start) & (shifts[:, 5] < end)]
            for index in np.unique(shifts[:, 1]):
                self._apply(int(index), shifts[shifts[:, 1] == index])

    def deviation(self, index: int) -> Deviation:
        """One KPI's, as cells by periods."""
        return Deviation(*self.calendar.unfold(self.bands[index], self.first_day))

    def _apply(self, index: int, shifts: Floats) -> None:
        kpi = self.kpis[index]
        group = next(number for number, group in enumerate(self.groups) if kpi in group.kpis)
        rows, columns = shifts[:, 0].astype(int), shifts[:, 2].astype(int) - self.panel.offset
        days, slots = np.divmod(columns + self.calendar.lead, self.calendar.per_day)
        at, (score, usual, reach, _) = (rows, days - self.first_day, slots), self.bands[index]
        # A bridged period is no outlier if it has no value, or one that is better than usual.
        is_new = (self.sides[group][at] == 0) & ((self.panel[kpi.name][rows, columns] - usual[at]) * shifts[:, 3] >= 0)
        shifts, at = shifts[is_new], (rows[is_new], at[1][is_new], slots[is_new])
        self._replaced.append(_Replaced(index, group, *at, self.bands[index][:, *at], self.bases[index][at]))
        score[at], reach[at] = shifts[:, 3], shifts[:, 4]
        self.bases[index][at] = Basis.SUSTAINED
        self.sides[group][at] = self.groups[group].sign_of(kpi) * np.sign(shifts[:, 3])
        self.found_later[group][at] = shifts[:, 5] > shifts[:, 2]

    def _before_shifts(self, day: int, is_kept: Flags) -> tuple[Floats, Integers]:
        """A copy of a day's arrays, as they were before any shift was applied. Later days' shifts may yet change."""
        bands, codes = (self._of_day(array, day)[is_kept] for array in (self.bands, self._codes))
        places = np.cumsum(is_kept) - 1
        for old in self._replaced:
            if (chosen := (old.days == day - self.first_day) & is_kept[old.rows]).any():
                rows, slots = places[old.rows[chosen]], old.slots[chosen] - self.calendar.slots_of(day).start
                bands[rows, old.kpi, :, slots], codes[rows, old.kpi, slots] = old.bands.T[chosen], old.bases[chosen]
                codes[rows, len(self.kpis) + old.group, slots] = 0
        return bands, codes

    def _shifts_of(self, day: int) -> Floats:
        return np.concatenate([np.empty((0, 6)), *self._shifts.get(day, ())])

    def _of_day(self, array: np.ndarray, day: int) -> np.ndarray:
        """A view with the cells first, as the cache has them."""
        return np.moveaxis(array[..., day - self.first_day, self.calendar.slots_of(day)], -2, 0)

    @property
    def _today(self) -> int:
        """The last day's first period."""
        return self._span(self.calendar.days - 1)[0]

    def _span(self, day: int) -> tuple[int, int]:
        stop = min(self.calendar.start_of(day + 1), self.calendar.periods)
        return self.panel.offset + self.calendar.start_of(day), self.panel.offset + stop
