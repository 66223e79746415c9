"""Which features predict a forecast's error, on cells that were held out, and better than chance does."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from analytics.core.metrics import rms
from analytics.drift.areas import MOST_AREAS
from analytics.drift.explanation.importance import bins_of, feature_groups, quantile_edges
from analytics.drift.samples import Samples
from analytics.panel import Floats, Integers, observed_mean

SHUFFLES, MARGIN = 200, 1.25
LEAST_EXPLAINED = 0.05
FEWEST_CELLS, MOST_CELLS = 10, 2_000
CELLS_IN_A_BIN, MOST_BINS = 10, 10
MOST_GROUPS = 5


@dataclass(frozen=True)
class Feature:
    """A KPI or an attribute along which errors can be plotted. With `labels`, its values are indices into them."""

    name: str
    values: Floats
    """By issue day and cell."""
    labels: Sequence[str] = ()


def features_of(samples: Samples) -> list[Feature]:
    """What is measured, in the order of `Samples.measured`, then the coordinates and the groupings with few values."""
    features = [Feature(name, values) for name, values in samples.measured.items()]
    for name, column in samples.daily.attributes.items():
        labels: list[str] = []
        if not pd.api.types.is_numeric_dtype(column):
            codes, found = pd.factorize(column, sort=True)
            column, labels = pd.Series(codes).where(codes >= 0), list(map(str, found))
        if name in ("latitude", "longitude") or 1 < len(labels) <= MOST_AREAS:
            features.append(Feature(str(name), np.broadcast_to(column.to_numpy(float), samples.targets.shape), labels))
    return features


def explaining_groups(
    samples: Samples, features: Sequence[Feature], forecasts: Floats, days: slice, before: slice
) -> list[tuple[list[int], float]]:
    """Groups of correlated features that predict the error on these issue days, each with the share that it explains.

    Cells are the unit, since one cell's days are too much alike to be held out from each other. A feature may predict
    a cell's bias, or how much its error has grown since the issue days `before`.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        now, earlier = (_bounded_errors(forecasts[span], samples.targets[span]).T for span in (days, before))
    bias, growth = observed_mean(now), rms(now) - rms(earlier)
    cells = np.flatnonzero(~np.isnan(bias))
    if len(cells) < FEWEST_CELLS:
        return []
    random = np.random.default_rng(0)
    cells = random.permutation(cells)[:MOST_CELLS]
    values = np.array([observed_mean(feature.values[days][:, cells].T) for feature in features])
    count = int(np.clip(len(cells) // CELLS_IN_A_BIN, 2, MOST_BINS))
    bins = np.array([_bins(feature, row, count) for feature, row in zip(features, values, strict=True)])
    orders = np.array([np.arange(len(cells)), *(random.permutation(len(cells)) for _ in range(SHUFFLES))]).T
    explained = np.maximum(*(held_out_r2(bins, _centred(target[cells])[orders]) for target in (bias, growth)))
    # The best feature of the best shuffle sets the bar, so that trying more features finds no more by chance.
    chance = max(MARGIN * explained[:, 1:].max(), LEAST_EXPLAINED)
    importance = np.where(explained[:, 0] > chance, explained[:, 0], 0)
    is_labelled = np.array([bool(feature.labels) for feature in features])
    groups = [[int(index)] for index in np.flatnonzero(is_labelled & (importance > 0))]
    if importance[~is_labelled].any():
        groups += feature_groups(np.where(is_labelled, 0, importance), values.T, MOST_GROUPS)
    return sorted(((group, float(importance[group[0]])) for group in groups), key=lambda pair: -pair[1])[:MOST_GROUPS]


def held_out_r2(bins: Integers, targets: Floats) -> Floats:
    """The share of a target's variance that is predicted by the mean of the other cells in each cell's bin.

    `bins` is features by cells, and `targets` is cells by centred targets. The result is features by targets.

    >>> held_out_r2(np.array([[0, 0, 1, 1], [0, 1, 0, 1]]), np.c_[[-3.0, -1, 1, 3]]).round(1).tolist()
    [[0.2], [-2.2]]
    """
    features, cells = bins.shape
    most = bins.max() + 1
    rows = (np.arange(features)[:, None] * most + bins).ravel()
    members = sparse.csr_array(
        (np.ones(bins.size), (rows, np.tile(np.arange(cells), features))), (features * most, cells)
    )
    count, total, squares = members.sum(axis=1)[:, None], members @ targets, members @ targets**2
    # Leaving a cell out stretches its residual by n / (n - 1). A cell that is alone gets the overall mean.
    stretched = (squares - total**2 / np.maximum(count, 1)) * (count / np.maximum(count - 1, 1)) ** 2
    residuals = np.where(count > 1, stretched, squares).reshape(features, most, -1).sum(axis=1)
    variance = (targets**2).sum(axis=0)
    return np.where(variance > 1e-12, 1 - residuals / np.maximum(variance, 1e-12), 0)


def _bounded_errors(forecasts: Floats, actual: Floats) -> Floats:
    """Relative to both sizes, so that neither a big cell nor a dead one outweighs the others."""
    return np.where(forecasts == actual, 0, (forecasts - actual) / (np.abs(forecasts) + np.abs(actual)))


def _bins(feature: Feature, values: Floats, count: int) -> Integers:
    """Bin 0 holds the cells that lack the feature."""
    return 1 + (
        np.nan_to_num(values, nan=-1).astype(int) if feature.labels else bins_of(values, quantile_edges(values, count))
    )


def _centred(target: Floats) -> Floats:
    return np.nan_to_num(target - observed_mean(target))
