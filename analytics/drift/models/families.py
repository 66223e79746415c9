"""The model families of section 3.1, behind one interface."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from analytics.core.extras import extra
from analytics.drift.config import FAMILIES
from analytics.panel import Floats

Predict = Callable[[Floats], Floats]
"""From samples by steps by features, in which NaN is missing."""

TREES = 60
NEIGHBOURS = 5


@dataclass(frozen=True)
class Family:
    fit: Callable[[Floats, Floats], Predict]
    """The same samples and targets always give the same model."""
    steps: int = 1
    """How many days it sees of each sample."""


def family_named(name: str) -> Family:
    return pkgutil.resolve_name(f"analytics.drift.{FAMILIES[name]}")


def _lightgbm(samples: Floats, targets: Floats) -> Predict:
    import lightgbm

    settings = {"num_leaves": 15, "min_data_in_leaf": 5, "learning_rate": 0.15, "seed": 0, "verbosity": -1}
    repeatable = {"deterministic": True, "force_col_wise": True, "num_threads": 1}
    booster = lightgbm.train(settings | repeatable, lightgbm.Dataset(samples[:, -1], targets), TREES)
    return lambda new: np.asarray(booster.predict(new[:, -1], num_threads=1))


def _catboost(samples: Floats, targets: Floats) -> Predict:
    catboost = extra("catboost", "catboost", "The model catboost")
    if not np.ptp(targets):  # which CatBoost refuses
        return lambda new: np.full(len(new), targets[0])
    model = catboost.CatBoostRegressor(
        iterations=200, learning_rate=0.1, random_seed=0, silent=True, allow_writing_files=False
    )
    return _fitted(model, samples, targets)


def _extra_trees(samples: Floats, targets: Floats) -> Predict:
    from sklearn.ensemble import ExtraTreesRegressor

    return _fitted(ExtraTreesRegressor(TREES, min_samples_leaf=2, random_state=0), samples, targets)


def _random_forest(samples: Floats, targets: Floats) -> Predict:
    from sklearn.ensemble import RandomForestRegressor

    return _fitted(RandomForestRegressor(TREES, min_samples_leaf=2, max_features=0.5, random_state=0), samples, targets)


def _knn(samples: Floats, targets: Floats) -> Predict:
    from sklearn.neighbors import KNeighborsRegressor

    scaled = standardiser(samples)
    predict = _fitted(KNeighborsRegressor(min(NEIGHBOURS, len(targets)), weights="distance"), scaled(samples), targets)
    return lambda new: predict(scaled(new))


def _lstm(samples: Floats, targets: Floats) -> Predict:
    extra("torch", "deep", "The model lstm")
    from analytics.drift.models.lstm import fit_lstm

    scaled = standardiser(samples)
    predict = fit_lstm(scaled(samples), targets)
    return lambda new: predict(scaled(new))


def standardiser(samples: Floats) -> Callable[[Floats], Floats]:
    """For models that take no gaps and mind scales. What is missing, or never varied in training, counts as usual."""
    known = np.ma.masked_invalid(samples[:, -1])
    centre, spread = known.mean(axis=0).filled(0), known.std(axis=0).filled(0)
    spread = np.where(spread > 1e-6 * np.abs(centre), spread, np.inf)
    return lambda new: np.nan_to_num((new - centre) / spread).astype(np.float32)


def _fitted(model: Any, samples: Floats, targets: Floats) -> Predict:
    model.fit(samples[:, -1], targets)
    return lambda new: model.predict(new[:, -1])


LIGHTGBM, CATBOOST = Family(_lightgbm), Family(_catboost)
EXTRA_TREES, RANDOM_FOREST = Family(_extra_trees), Family(_random_forest)
KNN, LSTM = Family(_knn), Family(_lstm, steps=7)
