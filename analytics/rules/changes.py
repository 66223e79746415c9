"""Standing changes: a series stepped to a new level, was reported as an episode, and has stayed there."""

import numpy as np
import pandas as pd

from analytics.core.kpi import Kpi, KpiClass
from analytics.core.wording import DAY
from analytics.panel import Integers, Panel, observed_mean
from analytics.rules.detection.basis import Basis
from analytics.rules.detection.deviation import OUTLIER_SPREADS, QUIET_SHARE, spread_floor, to_scale
from analytics.rules.detection.noise import LASTING_DAYS
from analytics.rules.detection.sustained import floor_factor

STILL_THERE = 0.5
"""A change stands while this share of it is left."""


def standing_changes(panel: Panel, symptoms: pd.DataFrame, floor: float = 1) -> pd.DataFrame:
    """The changes that stand, among the episodes' `symptoms`: `cell`, `start`, `end`, `duration`, `kpi` and `basis`.

    Each has its `cell`, `kpi`, `since`, its level `now`, and the level `before` at the same times of day. `floor` is a
    factor on the smallest change.
    """
    own_past = [basis.key for basis in Basis if basis.is_own_past]
    is_known = symptoms["cell"].isin(panel.cells) & symptoms["kpi"].isin(list(panel.kpis))
    spells, rows = _spells(panel, symptoms[is_known & symptoms["basis"].isin(own_past)]), []
    firsts, lasts = (panel.times.get_indexer(spells[edge]) for edge in ("start", "end"))
    for cell, kpi, since, first, last in zip(
        spells["cell"], spells["kpi"], spells["start"], firsts, lasts, strict=True
    ):
        if levels := _levels(panel, panel.kpis[kpi], panel.cells.get_loc(cell), first, last, floor):
            rows.append((cell, kpi, since, *levels))
    return pd.DataFrame(rows, columns=["cell", "kpi", "since", "before", "now"])


def _spells(panel: Panel, symptoms: pd.DataFrame) -> pd.DataFrame:
    """Join a series' episodes that are under a day apart, as quiet nights split a fault. Keep those that are long."""
    ordered = symptoms.sort_values(["kpi", "cell", "start"])  # so that each KPI is read once
    ended = ordered.groupby(["kpi", "cell"])["end"].shift()
    numbers = (~(ordered["start"] - ended <= max(DAY, panel.period))).cumsum()
    how = {"cell": "first", "kpi": "first", "start": "first", "end": "max", "duration": "sum"}
    spells = ordered.groupby(numbers).agg(how)
    return spells[spells["duration"] >= max(panel.periods_per_cycle // 2, LASTING_DAYS)]


def _levels(panel: Panel, kpi: Kpi, row: int, first: int, last: int, floor: float) -> tuple[float, float] | None:
    day, is_load, periods = panel.periods_per_cycle, kpi.kpi_class is KpiClass.LOAD, len(panel.times)
    cycle = 7 * day if first >= 7 * day else first // day * day or first
    if not cycle or periods - first < (LASTING_DAYS - 1) * day or last + 1 >= periods:
        return None
    values = np.where(panel.resting[row], np.float32("nan"), panel[kpi.name][row])

    def levels(columns: Integers) -> tuple[float, float, float]:
        """Before, then, and the shift on the KPI's scale."""
        pairs = np.stack([values[first - cycle + (columns - first) % cycle], values[columns]])
        means = observed_mean(pairs[:, ~np.isnan(pairs).any(axis=0)])
        scaled = to_scale(kpi, means, np.array(QUIET_SHARE * abs(means[0]) or 1))
        return float(means[0]), float(means[1]), float(scaled[1] - scaled[0])

    # Traffic follows the week, so it takes a week to tell its level.
    latest = np.arange(max(last + 1, periods - (7 * day if is_load else day)), periods)
    (*_, during), (before, now, shift) = levels(np.arange(first, last + 1)), levels(latest)
    least = floor * OUTLIER_SPREADS * spread_floor(kpi, is_daily=day == 1) * floor_factor(day)
    return (before, now) if during and shift / during > STILL_THERE and abs(shift) > least else None
