"""Which cells are behind an area's episode, and whether the fault is shared at all."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analytics.core.kpi import KpiClass
from analytics.core.masks import row_chunks
from analytics.core.missing import observed_median
from analytics.panel import Floats, Integers, Panel
from analytics.rules.areas.totals import weights_of
from analytics.rules.detection.reference import Calendar

CELLS_NAMED = 3
MOST_PERIODS, DAYS_BACK = 24, 8
WORST_SHARE, SHARED = 0.1, 0.4
"""A fault is shared if, without its worst tenth of cells, the area still shows this share of the change."""
SMALL_AREA = 5
"""From this many cells on, at least two are left out, since two faults may coincide."""


@dataclass(frozen=True)
class Contributions:
    """The cells that add most to a change, and their share of it."""

    rows: Integers
    share: float


def changes_by_cell(
    cells: Panel, calendar: Calendar, kpi: str, members: Sequence[Integers], columns: Sequence[Integers]
) -> list[Floats]:
    """For each set of `members` in its `columns`, two rows: what each counts for, and what it adds to the change."""
    sizes = [len(rows) for rows in members]
    lengths = np.repeat([len(periods) for periods in columns], sizes)
    rows = np.repeat(np.concatenate(members), lengths)
    at = np.concatenate([np.tile(periods, size) for periods, size in zip(columns, sizes, strict=True)])
    firsts = np.repeat(np.repeat([periods[0] for periods in columns], sizes), lengths)
    chunks = row_chunks((len(rows), DAYS_BACK))
    usual = np.concatenate([_usual(cells[kpi], calendar, rows[some], at[some], firsts[some]) for some in chunks])
    values = cells[kpi][rows, at]
    if cells.kpis[kpi].kpi_class is KpiClass.LOAD:
        weights, changes = np.nan_to_num(usual), np.nan_to_num(np.nan_to_num(values) - usual)
    else:
        weights = weights_of(cells, kpi, values - usual, (rows, at))
        changes = np.nan_to_num(values - usual) * weights
    member = np.repeat(np.arange(len(lengths)), lengths)
    sums = np.stack([np.bincount(member, each, len(lengths)) for each in (weights, changes)]).astype(np.float32)
    return np.split(sums, np.cumsum(sizes)[:-1], axis=1)


def contributions(members: Integers, weight: Floats, change: Floats) -> Contributions | None:
    """From the rows of `changes_by_cell`, with the change's own side positive. None if a few cells explain it all."""
    order = np.lexsort((members, -change))
    rest = order[max(int(WORST_SHARE * len(members)), 1 if len(members) < SMALL_AREA else 2) :]
    if change.sum() <= 0 or change[rest].sum() * weight.sum() <= SHARED * change.sum() * weight[rest].sum():
        return None
    named = order[:CELLS_NAMED][change[order[:CELLS_NAMED]] > 0]
    return Contributions(members[named], float(change[named].sum() / change[change > 0].sum()))


def _usual(values: Floats, calendar: Calendar, rows: Integers, columns: Integers, firsts: Integers) -> Floats:
    """Each cell's median at that time on the latest similar days, or else before its symptom's first period."""
    days_back = np.full((calendar.days, DAYS_BACK), calendar.days)
    for day in range(calendar.days):
        similar = calendar.similar_days.get(day, np.arange(day))[-DAYS_BACK:]
        days_back[day, : len(similar)] = day - similar
    earlier = columns[:, np.newaxis] - (days_back * calendar.per_day)[calendar.day_of(columns)]
    usual = _median_at(values, rows, earlier)
    if len(early := np.flatnonzero(earlier.max(axis=1) < 0)):
        before = np.maximum(firsts[early], 1)[:, np.newaxis] - np.arange(1, MOST_PERIODS + 1)
        usual[early] = _median_at(values, rows[early], before)
    return usual


def _median_at(values: Floats, rows: Integers, columns: Integers) -> Floats:
    """For each row, over its columns that are not negative."""
    return observed_median(
        np.where(columns >= 0, values[rows[:, np.newaxis], np.maximum(columns, 0)], np.float32("nan"))
    )
