"""Which cells are behind an area's episode, and whether the fault is shared at all."""

from dataclasses import dataclass

import numpy as np

from analytics.core.kpi import KpiClass
from analytics.panel import Floats, Integers, Panel
from analytics.rules.areas.totals import weights_of
from analytics.rules.detection.reference import Calendar
from analytics.rules.detection.scores import observed_median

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


def changes_by_cell(cells: Panel, calendar: Calendar, kpi: str, members: Integers, columns: Integers) -> Floats:
    """Two rows: what each of the `members` counts for in these periods, and what it adds to the KPI's change."""
    index, usual = (members[:, np.newaxis], columns), _usual(cells[kpi], calendar, members, columns)
    values = cells[kpi][index]
    if cells.kpis[kpi].kpi_class is KpiClass.LOAD:
        weights, changes = np.nan_to_num(usual), np.nan_to_num(np.nan_to_num(values) - usual)
    else:
        weights = weights_of(cells, kpi, values - usual, index)
        changes = np.nan_to_num(values - usual) * weights
    return np.stack([weights.sum(axis=1), changes.sum(axis=1)])


def contributions(members: Integers, weight: Floats, change: Floats) -> Contributions | None:
    """From the rows of `changes_by_cell`, with the change's own side positive. None if a few cells explain it all."""
    order = np.lexsort((members, -change))
    rest = order[max(int(WORST_SHARE * len(members)), 1 if len(members) < SMALL_AREA else 2) :]
    if change.sum() <= 0 or change[rest].sum() * weight.sum() <= SHARED * change.sum() * weight[rest].sum():
        return None
    named = order[:CELLS_NAMED][change[order[:CELLS_NAMED]] > 0]
    return Contributions(members[named], float(change[named].sum() / change[change > 0].sum()))


def _usual(values: Floats, calendar: Calendar, members: Integers, columns: Integers) -> Floats:
    """Each cell's median at those times on the latest similar days, or else before the first of these periods."""
    usual = np.empty((len(members), len(columns)), np.float32)
    days = calendar.day_of(columns)
    for day in np.unique(days):
        similar = calendar.similar_days.get(day, np.arange(day))[-DAYS_BACK:]
        earlier = columns[days == day] - (day - similar)[:, np.newaxis] * calendar.per_day
        if not len(earlier := earlier[(earlier >= 0).all(axis=1)]):
            earlier = np.arange(max(columns[0] - MOST_PERIODS, 0), max(columns[0], 1))[:, np.newaxis]
        usual[:, days == day] = observed_median(values[members[:, np.newaxis, np.newaxis], earlier.T])
    return usual
