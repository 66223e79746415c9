"""Which features matter, and where along them the error lies (section 4.2)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytics.drift.learned import TRAINING_DAYS, WEEKDAY
from analytics.drift.replay import Replay, rms
from analytics.drift.strategies import PERIODIC, STATIC
from analytics.panel import Floats

BINS = 10
CORRELATED = 0.8
MOST_GROUPS, MOST_ROWS = 5, 5_000


@dataclass(frozen=True)
class Leaplot:
    feature: str
    """The representative of its group."""
    group: list[str]
    edges: list[float]
    errors: Mapping[str, list[float]]
    """By period (training, test, recent): the NRMSE in each bin, NaN where the period has no samples."""


def local_errors(errors: Floats, feature: Floats, edges: Floats) -> Floats:
    """Equation 3: the root mean square of the normalised errors in each bin of the feature."""
    known = ~np.isnan(errors + feature)
    bins = np.searchsorted(edges[1:-1], feature[known], side="right")
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.bincount(bins, errors[known] ** 2, len(edges) - 1) / np.bincount(bins, None, len(edges) - 1))


def feature_groups(importance: pd.Series, samples: pd.DataFrame) -> list[list[str]]:
    """Equation 2. Each group starts with its representative, and all of its members are correlated with each other."""
    correlated = samples.corr("spearman").abs() > CORRELATED
    groups: list[list[str]] = []
    for name in importance[importance > 0].sort_values(ascending=False, kind="stable").index:
        if home := next((group for group in groups if correlated.loc[name, group].all()), None):
            home.append(name)
        else:
            groups.append([name])
    return groups


def leaplots(replayed: Replay, strategy: str, recent: slice) -> list[Leaplot]:
    """One for each of the leading groups. With no model to rank features yet, one for the KPI's own level."""
    errors = training = replayed.errors(strategy)
    if strategy in (STATIC, PERIODIC):
        training = (replayed.learned.fitted - replayed.targets) / replayed.scale
    periods = {
        "training": (training, slice(TRAINING_DAYS)),
        "test": (errors, slice(TRAINING_DAYS, None)),
        "recent": (errors, recent),
    }
    plots = []
    for group in _ranked_groups(replayed, recent)[:MOST_GROUPS] or [[next(iter(replayed.features.arrays))]]:
        feature = replayed.features.arrays[group[0]]
        edges = np.unique(np.nanquantile(feature, np.linspace(0, 1, BINS + 1)))
        edges = edges if len(edges) > 1 else edges.repeat(2)
        local = {name: local_errors(of[days], feature[days], edges).tolist() for name, (of, days) in periods.items()}
        plots.append(Leaplot(group[0], group, edges.tolist(), local))
    return plots


def _ranked_groups(replayed: Replay, days: slice) -> list[list[str]]:
    """By permutation importance: how much LightGBM's error on these days grows when a feature is shuffled."""
    model, targets, random = replayed.learned.latest, replayed.targets[days].ravel(), np.random.default_rng(0)
    chosen = random.permutation(np.flatnonzero(~np.isnan(targets)))[:MOST_ROWS]
    if model is None or not len(chosen):
        return []
    samples = pd.DataFrame(replayed.features.rows(days)[chosen], columns=list(replayed.features.arrays))

    def error(rows: pd.DataFrame) -> float:
        return float(rms(np.asarray(model.predict(rows.to_numpy(), num_threads=1)) - targets[chosen]))

    names = samples.columns.drop(WEEKDAY)
    shuffled = {name: error(samples.assign(**{name: random.permutation(samples[name])})) for name in names}
    return feature_groups(pd.Series(shuffled) - error(samples), samples)
