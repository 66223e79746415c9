"""Collate outliers into episodes (section IV-A2), and compare each with its reference (algorithm 1)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from analytics.catalogue import traffic_kpi
from analytics.kpi import Measure
from analytics.panel import Flags, Floats, Integers, Panel
from analytics.rules.conditions import LOAD, Group
from analytics.rules.detector import Deviation

LONGEST_LULL = 1
"""Periods without an outlier that an episode may hold."""
CONDITION_SCORE = 0.7
"""How far towards the edge of its band a group must be, over an episode, to count as higher or lower."""
PERIODS_BEFORE, PERIODS_AFTER = 36, 11
"""How much of the usual band is kept around an episode, for its plot."""


@dataclass(frozen=True, eq=False)
class Runs:
    """The row and column of every outlier, in order, and the place among them at which each episode opens."""

    rows: Integers
    columns: Integers
    opens: Integers

    @property
    def row(self) -> Integers:
        return self.rows[self.opens]

    @property
    def first(self) -> Integers:
        return self.columns[self.opens]

    @property
    def last(self) -> Integers:
        return np.maximum.reduceat(self.columns, self.opens)

    def mean(self, values: Floats, where: Flags | bool = True) -> Floats:
        """Each episode's mean over its outliers, or over those of them that `where` picks."""
        picked = values[self.rows, self.columns].astype(np.float64)
        known = ~np.isnan(picked) & where
        with np.errstate(invalid="ignore"):
            return np.add.reduceat(np.where(known, picked, 0), self.opens) / np.add.reduceat(known, self.opens)


def collate(outliers: Flags) -> Runs:
    rows, columns = np.nonzero(outliers)
    opens = (np.diff(rows, prepend=-1) > 0) | (np.diff(columns, prepend=0) > LONGEST_LULL + 1)
    return Runs(rows, columns, np.flatnonzero(opens))


def group_score(group: Group, deviations: Mapping[str, Deviation]) -> Floats:
    """One failing KPI is enough for a fault. Load KPIs are bursty one by one, so most of them must agree."""
    scores = np.stack([deviations[kpi.name].score for kpi in group.kpis], axis=-1)
    if group.name != LOAD:
        return np.nan_to_num(np.take_along_axis(scores, _farthest(scores)[..., np.newaxis], -1)[..., 0])
    # A cell that keeps its users and carries no data has lost its traffic too.
    volumes = [deviations[kpi.name].score for kpi in group.kpis if kpi.measure is Measure.VOLUME]
    most, carried = _median(scores), np.max(volumes, axis=0) if volumes else np.nan
    return np.nan_to_num(np.where(carried <= -1, np.fmin(carried, most), most))


def directions(means: Floats) -> Integers:
    """From episodes by groups of mean scores to 1, 0 or -1. The group that strays most always counts."""
    counts = (np.abs(means) >= CONDITION_SCORE) | (np.arange(means.shape[1]) == _farthest(means)[:, np.newaxis])
    return np.where(counts, np.where(means < 0, -1, 1), 0).astype(np.int8)


def evidence(
    panel: Panel, group: Group, deviations: Mapping[str, Deviation], runs: Runs, sides: Integers
) -> list[pd.DataFrame]:
    """For each episode in which the group is unusual, the KPI that shows it best, with its numbers and its band."""
    strays = np.stack([runs.mean(deviations[kpi.name].score) * sides for kpi in group.kpis], axis=-1)
    if traffic := traffic_kpi(group.kpis):  # the one that engineers look at, if it shows the change at all
        place = group.kpis.index(traffic)
        strays[strays[:, place] >= CONDITION_SCORE, place] = np.inf
    best = np.nan_to_num(strays, nan=-np.inf).argmax(-1)
    frames = []
    for place, kpi in enumerate(group.kpis):
        chosen, found = np.flatnonzero((sides != 0) & (best == place)), deviations[kpi.name]
        judged = ~np.isnan(found.score[runs.rows, runs.columns])
        first = np.maximum(runs.first[chosen] - PERIODS_BEFORE, 0)
        stop = np.minimum(runs.last[chosen] + PERIODS_AFTER + 1, len(panel.times))
        low, high = _slices((found.low, found.high), runs.row[chosen], first, stop)
        columns = {
            "cell": panel.cells[runs.row[chosen]],
            "start": panel.times[runs.first[chosen]],
            "kpi": kpi.name,
            "value": runs.mean(panel[kpi.name], judged)[chosen],
            "usual": runs.mean(found.usual, judged)[chosen],
            "band_start": panel.times[first],
        }
        frames.append(pd.DataFrame({**columns, "low": low, "high": high}))
    return frames


def _farthest(scores: Floats) -> Integers:
    return np.nan_to_num(np.abs(scores)).argmax(-1)


def _median(scores: Floats) -> Floats:
    """Over the last axis, passing over NaN, and much quicker than `np.nanmedian`."""
    ordered, known = np.sort(scores), (~np.isnan(scores)).sum(-1, keepdims=True)
    return np.take_along_axis(ordered, np.concatenate([(known - 1) // 2, known // 2], -1), -1).mean(-1)


def _slices(arrays: Sequence[Floats], rows: Integers, first: Integers, stop: Integers) -> list[pd.Series]:
    """`array[row, first:stop]` for each row, as a column of lists."""
    lengths = stop - first
    offsets = np.concatenate([[0], lengths.cumsum()])
    places = np.repeat(rows, lengths), np.arange(offsets[-1]) + np.repeat(first - offsets[:-1], lengths)
    lists = (pa.ListArray.from_arrays(offsets, pa.array(array[places], from_pandas=True)) for array in arrays)
    return [pd.Series(pd.arrays.ArrowExtensionArray(column)) for column in lists]
