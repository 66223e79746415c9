"""Where the error lies: the sums behind LEAplots and LEAgrams, and the cells behind those (sections 4.2 and 5)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytics.drift.areas import Area
from analytics.drift.explanation import bins_of, feature_groups, permutation_importance, quantile_edges
from analytics.drift.models.families import family_named
from analytics.drift.models.learned import FEWEST_ROWS, TrainingRound
from analytics.drift.samples import Samples
from analytics.panel import Flags, Floats, Integers

FINEST_BINS = 40
"""Errors are stored in this many bins of a feature, which a screen joins into fewer."""
MOST_GROUPS = 5
ROWS_IMITATED = 5_000
TOP_SHARE = 0.05
CELLS_IN_A_BIN = 40


@dataclass(frozen=True)
class Group:
    """Correlated features, the representative first, and the representative's bins (section 4.2)."""

    features: list[str]
    importance: float
    """The NRMSE that shuffling the representative adds."""
    edges: Floats
    bins: Integers
    """By issue day and cell."""


def ranked_groups(
    samples: Samples, forecasts: Floats, model: TrainingRound | None, days: slice, cells: Flags
) -> list[Group]:
    """Feature groups by importance on these issue days. With no `model`, one is fitted to imitate the forecasts."""
    rows = samples.rows_of(days.start, days.stop, ROWS_IMITATED)
    rows = rows[~np.isnan(forecasts.ravel()[rows])]
    names = list(samples.measured)
    importance: Floats = np.zeros(len(names))
    groups = [[0]]
    if len(rows) >= FEWEST_ROWS:
        matrix = samples.matrix(rows, model.family.steps if model else 1)
        predict = model.predict if model else family_named("lightgbm").fit(matrix, forecasts.ravel()[rows])
        importance = permutation_importance(predict, matrix, samples.targets.ravel()[rows], len(names)) / samples.scale
        groups = feature_groups(importance, matrix[:, -1], MOST_GROUPS)
    ranked = []
    for group in groups:
        feature = np.where(cells, samples.features[group[0]], np.nan)
        edges = quantile_edges(feature[~np.isnan(samples.targets)], FINEST_BINS)
        members = [names[index] for index in group]
        ranked.append(Group(members, float(importance[group[0]]), edges, bins_of(feature, edges)))
    return ranked


def binned_errors(keys: Integers, bins: Integers, errors: Floats) -> pd.DataFrame:
    """For each `key` and `bin` that has samples: their `count`, and the `total` and the `squares` of their errors.

    Sums add up, so any span of days and any coarser bins can be had from these.
    """
    is_known = (bins >= 0) & ~np.isnan(errors)
    slots, errors = (np.broadcast_to(keys, bins.shape) * FINEST_BINS + bins)[is_known], errors[is_known]
    count, total, squares = (np.bincount(slots, weights) for weights in (None, errors, errors**2))
    filled = np.flatnonzero(count)
    columns = {"key": filled // FINEST_BINS, "bin": filled % FINEST_BINS}
    return pd.DataFrame(columns | {"count": count[filled], "total": total[filled], "squares": squares[filled]})


def cells_by_bin(group: Group, errors: Floats, days: slice) -> pd.DataFrame:
    """As `binned_errors`, with a cell's index as the key. Only the worst cells of each bin are kept."""
    sums = binned_errors(np.arange(errors.shape[1]), group.bins[days], errors[days])
    return sums.sort_values("squares", ascending=False, kind="stable").groupby("bin").head(CELLS_IN_A_BIN)


def worst_cells(samples: Samples, errors: Floats, days: slice) -> pd.DataFrame:
    """The cells behind the top 5% of errors: how many of those `days` each has, and its `bias` over all days."""
    errors = errors[days]
    sizes = np.abs(errors)
    known_sizes = sizes[~np.isnan(sizes)]
    is_top = (sizes >= np.quantile(known_sizes, 1 - TOP_SHARE)) & (sizes > 0) if len(known_sizes) else sizes > 0
    size = np.nansum(np.where(np.isnan(errors), np.nan, np.abs(samples.targets[days])), axis=0)
    cells = pd.DataFrame(
        {
            "cell": samples.daily.cells,
            "days": is_top.sum(axis=0),
            "nrmse": np.sqrt(np.nansum(errors**2, axis=0) / np.maximum((~np.isnan(errors)).sum(axis=0), 1)),
            "bias": np.nansum(errors, axis=0) * samples.scale / np.where(size > 0, size, np.nan),
        }
    )
    return cells[cells["days"] > 0]


def by_area(worst: pd.DataFrame, areas: Sequence[Area]) -> pd.DataFrame:
    """Each area's share of the `worst_cells`' days, beside its share of all cells."""
    days = worst["days"]
    return pd.DataFrame(
        {
            "area": area.name,
            "share_of_worst": days[area.cells[days.index]].sum() / days.sum(),
            "share_of_cells": area.cells.mean(),
        }
        for area in (areas if len(days) else ())
    )


def training_errors(group: Group, model: TrainingRound) -> pd.DataFrame:
    """As `binned_errors`, for a model on its own training set. These are not forecasts."""
    samples = model.samples
    errors = (model.predict_rows(model.rows) - samples.targets.ravel()[model.rows]) / samples.scale
    return binned_errors(np.zeros(1, int), group.bins.ravel()[model.rows], errors)
