"""Which features matter, and where along them the error lies (section 4.2)."""

import numpy as np
import pandas as pd

from analytics.core.metrics import rms
from analytics.drift.models.families import Predict
from analytics.panel import Floats, Integers

CORRELATED = 0.8
ROWS_SHUFFLED = 500


def permutation_importance(predict: Predict, samples: Floats, targets: Floats, count: int) -> Floats:
    """How much the error grows when each of the first `count` features is shuffled among the samples."""
    random = np.random.default_rng(0)
    chosen = random.permutation(len(targets))[:ROWS_SHUFFLED]
    samples, targets, order = samples[chosen], targets[chosen], random.permutation(len(chosen))
    unshuffled, importance = rms(predict(samples) - targets), np.zeros(count)
    for feature in range(count):
        original = samples[..., feature].copy()
        samples[..., feature] = original[order]
        importance[feature] = rms(predict(samples) - targets) - unshuffled
        samples[..., feature] = original
    return importance


def feature_groups(importance: Floats, samples: Floats, most: int) -> list[list[int]]:
    """Equation 2. Each group starts with its representative, and all of its members are correlated with each other.

    `samples` is samples by features. If no feature matters, the first stands in.
    """
    ranked = [int(feature) for feature in np.argsort(-importance, kind="stable") if importance[feature] > 0]
    ranks = pd.DataFrame(samples[:: len(samples) // ROWS_SHUFFLED + 1, ranked]).rank(pct=True).fillna(0.5).to_numpy()
    with np.errstate(invalid="ignore", divide="ignore"):
        correlated = np.abs(np.atleast_2d(np.corrcoef(ranks.T))) > CORRELATED if len(ranks) > 1 and ranked else None
    groups: list[list[int]] = []
    for rank in range(len(ranked)):
        if home := next((group for group in groups if correlated is not None and correlated[rank, group].all()), None):
            home.append(rank)
        else:
            groups.append([rank])
    return [[ranked[rank] for rank in group] for group in groups[:most]] or [[0]]


def quantile_edges(feature: Floats, bins: int) -> Floats:
    """The edges of equally full bins of a feature."""
    known = feature[~np.isnan(feature)]
    return np.quantile(known, np.linspace(0, 1, bins + 1)) if len(known) else np.zeros(bins + 1)


def bins_of(feature: Floats, edges: Floats) -> Integers:
    """Each value's bin. What lies outside the edges goes to the nearest bin, and what is missing to -1."""
    return np.where(np.isnan(feature), -1, np.searchsorted(edges[1:-1], feature, side="right"))


def local_errors(errors: Floats, feature: Floats, edges: Floats) -> Floats:
    """Equation 3: the root mean square of the normalised errors in each bin of the feature."""
    is_known = ~np.isnan(errors + feature)
    bins = bins_of(feature[is_known], edges)
    with np.errstate(invalid="ignore"):
        return np.sqrt(
            np.bincount(bins, errors[is_known] ** 2, len(edges) - 1) / np.bincount(bins, None, len(edges) - 1)
        )
