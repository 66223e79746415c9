"""Standing changes: a series stepped to a new level, was reported once as an episode, and has stayed there."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from analytics.core.kpi import KpiClass
from analytics.core.wording import DAY
from analytics.panel import Panel, observed_mean
from analytics.rules.detection.basis import Basis

LEAST_LENGTH = 2 * DAY
"""From an episode's first period to its last. A shorter one cannot have been ended by a new level."""
STILL_THERE = 0.5
"""A change stands while this share of it is left."""


def standing_changes(panels: Sequence[Panel], symptoms: pd.DataFrame) -> pd.DataFrame:
    """The changes that still stand, among the `symptoms` of long episodes: `cell`, `start`, `end`, `kpi` and `basis`.

    Each has its `cell`, `kpi`, `since`, its level `now`, and the level `before` at the same times of day.
    """
    rows, symptoms = [], symptoms[symptoms["basis"].isin([basis.key for basis in Basis if basis.is_own_past])]
    for panel in panels:
        known = symptoms[symptoms["cell"].isin(panel.cells) & symptoms["kpi"].isin(list(panel.kpis))]
        for symptom in known.sort_values("kpi").itertuples():  # so that each KPI is read once
            first, last = panel.times.get_indexer([symptom.start, symptom.end])
            if levels := _levels(panel, symptom.kpi, panel.cells.get_loc(symptom.cell), first, last):
                rows.append((symptom.cell, symptom.kpi, symptom.start, *levels))
    return pd.DataFrame(rows, columns=["cell", "kpi", "since", "before", "now"])


def _levels(panel: Panel, kpi: str, row: int, first: int, last: int) -> tuple[float, float] | None:
    day, is_load = panel.periods_per_cycle, panel.kpis[kpi].kpi_class is KpiClass.LOAD
    values = np.where(panel.resting[row], np.float32("nan"), panel[kpi][row])
    cycle = 7 * day if first >= 7 * day else min(day, first)
    if not cycle or last + 1 >= len(values):
        return None

    def levels(columns: np.ndarray) -> tuple[float, float]:
        pairs = np.stack([values[first - cycle + (columns - first) % cycle], values[columns]])
        before, now = observed_mean(pairs[:, ~np.isnan(pairs).any(axis=0)])
        return float(before), float(now)

    def shift(before: float, now: float) -> float:
        return (now - before) / (abs(before) or 1) if is_load else now - before

    # Traffic follows the week, so it takes a week to tell its level.
    latest = np.arange(max(last + 1, len(values) - (7 * day if is_load else day)), len(values))
    during, (before, now) = shift(*levels(np.arange(first, last + 1))), levels(latest)
    return (before, now) if during and shift(before, now) / during > STILL_THERE else None
