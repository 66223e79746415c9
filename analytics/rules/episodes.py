"""Collate outliers into episodes, and condense each to one record (section IV-A2)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from analytics.panel import Flags, Floats, Integers, Panel
from analytics.rules.deviation import OUTLIER_SPREADS, Deviation
from analytics.rules.groups import Group
from analytics.rules.plan import Plan, for_kpi
from analytics.rules.seasonal import SILENCE, Scan, group_score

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

    @property
    def duration(self) -> Integers:
        """In outliers."""
        return np.diff(self.opens, append=len(self.rows))

    def condense(self, picked: Floats, how: str = "mean") -> Floats:
        """From a value for each outlier to one for each episode, passing over NaN."""
        if how != "mean":
            return pd.Series(picked).groupby(np.repeat(self.opens, self.duration)).agg(how).to_numpy(float)
        known = ~np.isnan(picked)
        with np.errstate(invalid="ignore"):
            return np.add.reduceat(np.where(known, picked, 0), self.opens, dtype=float) / np.add.reduceat(
                known, self.opens
            )


@dataclass(frozen=True, eq=False)
class Records:
    """A row for each episode. The matrices have a column for each KPI."""

    values: Floats
    usual: Floats
    spread: Floats
    scores: Floats
    group_scores: Floats
    """By the band: a column for silence, then one for each group."""


def collate(outliers: Flags, gap: int) -> Runs:
    """Outliers that are at most `gap` periods apart are of one episode."""
    rows, columns = np.nonzero(outliers)
    opens = (np.diff(rows, prepend=-1) > 0) | (np.diff(columns, prepend=0) > gap)
    return Runs(rows, columns, np.flatnonzero(opens))


def records_of(panel: Panel, found: Scan, runs: Runs, groups: list[Group], plan: Plan) -> Records:
    picked = {name: panel[name][runs.rows, runs.columns] for name in panel.kpis}
    at = {name: one.at(runs.rows, runs.columns) for name, one in found.deviations.items()}
    columns = []
    for name, kpi in panel.kpis.items():
        how, (low, high), is_judged = (
            for_kpi(plan.aggregates, name) or "mean",
            at[name].band(kpi),
            ~np.isnan(at[name].score),
        )
        # The periods that could be judged speak for the episode, if there are any.
        counts = is_judged | np.repeat(runs.condense(is_judged.astype(float)) == 0, runs.duration)
        value, usual, width = (np.where(counts, one, np.nan) for one in (picked[name], at[name].usual, high - low))
        spread = runs.condense(width) / (2 * OUTLIER_SPREADS)
        columns.append((runs.condense(value, how), runs.condense(usual), spread, runs.condense(at[name].score, how)))
    values, usuals, spreads, scores = np.array(columns).transpose(1, 2, 0)
    of_outliers = {name: one.score for name, one in at.items()}
    by_group = [SILENCE * runs.condense(found.silent[runs.rows, runs.columns].astype(float))]
    for group in groups:
        hows = {for_kpi(plan.aggregates, kpi.name) or "mean" for kpi in group.kpis}
        if hows == {"mean"}:
            by_group.append(runs.condense(group_score(group, of_outliers, picked)))
        else:
            by_group.append(group_score(group, by_name(panel, scores), by_name(panel, values)))
    return Records(values, usuals, spreads, scores, np.column_stack(by_group))


def by_name(panel: Panel, matrix: Floats) -> Mapping[str, Floats]:
    return dict(zip(panel.kpis, matrix.T, strict=True))


def bands_around(panel: Panel, kpi: str, found: Deviation, runs: Runs, chosen: Integers) -> dict[str, object]:
    """The usual band from a while before each chosen episode to a while after, as columns of lists."""
    first = np.maximum(runs.first[chosen] - PERIODS_BEFORE, 0)
    lengths = np.minimum(runs.last[chosen] + PERIODS_AFTER + 1, len(panel.times)) - first
    offsets = np.concatenate([[0], lengths.cumsum()])
    places = np.repeat(runs.row[chosen], lengths), np.arange(offsets[-1]) + np.repeat(first - offsets[:-1], lengths)
    low, high = (
        pd.arrays.ArrowExtensionArray(pa.ListArray.from_arrays(offsets, pa.array(edge, pa.float32(), from_pandas=True)))
        for edge in found.at(*places).band(panel.kpis[kpi])
    )
    return {"band_start": panel.times[first], "low": low, "high": high}
