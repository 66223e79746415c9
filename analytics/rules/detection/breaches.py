"""Outliers that need no history: values past a limit, or far from the other cells'.

An episode is a change. So where a cell is known to breach on most days, that is a standing breach, and no outlier.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from analytics.core.kpi import RATES, Bad, Kpi
from analytics.core.masks import count_in_last, last_flagged, next_to_flag, nonzero, runs_from_mark, shifted
from analytics.panel import Flags, Floats, Integers
from analytics.rules.detection.basis import Basis
from analytics.rules.detection.depth import depth
from analytics.rules.detection.deviation import Deviation, Width
from analytics.rules.detection.few_events import is_of_few_events, may_be_chance
from analytics.rules.detection.reference import Calendar, Reference

FEWEST_FAILURES = 5
"""Where a rate's attempts are known. Fewer are chance, whatever share they make."""
CLEARS_AT, LONGEST_HOLD = 0.8, 6
"""Hysteresis: a breach goes on until its depth is under this, or it has been within the limit for so many periods."""
AMONG_PEERS = Width(spread=3.5 / 5)
"""Many cells give a surer spread than a few days do, so 3.5 deviations are enough."""
HABIT_WINDOW, HABIT_DAYS, YOUNG_HABIT_DAYS, YOUNG = 7, 3, 2, 3
"""A habit is a breach on three of the seven days before, or on two while the data has no more than three."""


@dataclass(frozen=True, eq=False)
class Breaches:
    """Where one KPI is past its limit, or far from the other cells. Arrays of cells by periods."""

    kpi: Kpi
    basis: Basis
    values: Floats
    """NaN where it was not judged."""
    reference: Reference | float
    """The other cells' quartiles in each period, or the limit."""
    attempts: Floats | None
    is_breach: Flags
    """Whether the value is past the limit, or beyond the other cells' band."""
    is_uncleared: Flags
    """The breaches, and the periods after them in which they have not cleared yet."""

    @classmethod
    def of_limit(cls, kpi: Kpi, limit: float, values: Floats, attempts: Floats | None) -> Self:
        is_breach = values < np.float32(limit) if kpi.bad is Bad.LOW else values > np.float32(limit)
        if attempts is not None and kpi.measure in RATES and kpi.full_scale:
            share = values[is_breach] / kpi.full_scale
            failures = attempts[is_breach] * (1 - share if kpi.bad is Bad.LOW else share)
            is_breach[is_breach] = ~(failures < FEWEST_FAILURES - 0.5)
        is_breach = _confirmed(kpi, values, is_breach)
        is_uncleared, rows = is_breach.copy(), np.flatnonzero(is_breach.any(axis=1))
        is_recent = np.arange(is_breach.shape[1]) - last_flagged(is_breach[rows]) <= LONGEST_HOLD
        is_near = is_breach[rows] | ((depth(kpi, limit, values[rows]) > CLEARS_AT) & is_recent)
        is_uncleared[rows] = runs_from_mark(is_breach[rows], is_near)
        return cls(kpi, Basis.LIMITS, values, limit, attempts, is_breach=is_breach, is_uncleared=is_uncleared)

    @classmethod
    def of_peers(cls, kpi: Kpi, peers: Reference, values: Floats, attempts: Floats | None) -> Self:
        if (lacks_peers := np.isnan(peers.median)).any():
            values = np.where(lacks_peers, np.float32("nan"), values)
        # Few attempts only widen the band, so it is enough to score what lies beyond the narrowest.
        column = peers.at(np.s_[:, np.newaxis])
        low, high = (edge[:, 0] for edge in Deviation.of(kpi, column.median, column, None, AMONG_PEERS).band(kpi))
        is_breach = values < low if kpi.bad is Bad.LOW else values > high
        beyond = nonzero(is_breach)
        is_breach[beyond] = np.abs(_peer_deviation(kpi, peers, values, attempts, beyond).score) > 1
        is_breach = _confirmed(kpi, values, is_breach)
        return cls(kpi, Basis.PEERS, values, peers, attempts, is_breach=is_breach, is_uncleared=is_breach)

    def judged_at(self, rows: Integers, columns: Integers) -> tuple[Floats, Floats]:
        """The score of these breaches, and the limit or the other cells' median."""
        if isinstance(self.reference, Reference):
            deviation = _peer_deviation(self.kpi, self.reference, self.values, self.attempts, (rows, columns))
            return deviation.score, deviation.usual
        size = np.sqrt(np.clip(depth(self.kpi, self.reference, self.values[rows, columns]), 1.02, 100))
        return (-size if self.kpi.bad is Bad.LOW else size), np.full(len(rows), self.reference)

    def band_at(self, rows: Integers, columns: Integers) -> tuple[Floats, Floats]:
        """The low and high edge of the other cells' band. A limit is both edges."""
        if isinstance(self.reference, Reference):
            return _peer_deviation(self.kpi, self.reference, self.values, self.attempts, (rows, columns)).band(self.kpi)
        return np.full(len(rows), self.reference), np.full(len(rows), self.reference)

    def habits(self, calendar: Calendar, first_day: int) -> tuple[Flags, Integers]:
        """Cells by days: whether the days before show a habit, and how many of seven had a breach."""
        rows, columns = nonzero(self.is_breach)
        on_day = np.zeros((len(self.is_breach), calendar.days - first_day), bool)
        on_day[rows, calendar.day_of(columns + calendar.start_of(first_day)) - first_day] = True
        is_young = first_day + np.arange(on_day.shape[1]) <= YOUNG
        before = count_in_last(shifted(on_day, 1), HABIT_WINDOW)
        return before >= np.where(is_young, YOUNG_HABIT_DAYS, HABIT_DAYS), count_in_last(on_day, HABIT_WINDOW)


def _confirmed(kpi: Kpi, values: Floats, flags: Flags) -> Flags:
    """A rate of few events must be bad twice in a row, as 50% may be one failure in two.

    The last period cannot wait for the next. It counts unless it may be chance, and there are earlier periods.
    """
    if not is_of_few_events(kpi):
        return flags
    is_confirmed = next_to_flag(flags)
    is_confirmed[:, -1] |= ~may_be_chance(kpi, values[:, -1]) | (flags.shape[1] == 1)
    return flags & is_confirmed


def _peer_deviation(
    kpi: Kpi, peers: Reference, values: Floats, attempts: Floats | None, index: tuple[Integers, ...]
) -> Deviation:
    at = tuple(axis[:, np.newaxis] for axis in index)
    attempts = None if attempts is None else attempts[at]
    return Deviation.of(kpi, values[at], peers.at(at[1]), attempts, AMONG_PEERS).at(np.s_[:], 0)
