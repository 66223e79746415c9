"""The model families of section 3.1, behind one interface."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from analytics.core.extras import import_extra
from analytics.drift.config import FAMILIES
from analytics.panel import Floats

Predict = Callable[[Floats], Floats]
"""A fitted model. It takes an array of samples by days by features, in which NaN is missing."""

TREES = 60
NEIGHBOURS = 5


@dataclass(frozen=True)
class Family:
    """A kind of model. To add one, write its `fit` function and list that in `config.FAMILIES`."""

    fit: Callable[[Floats, Floats], Predict]
    """`fit(samples, targets)`, with its seed given. The same samples and targets must always give the same model."""
    steps: int = 1
    """How many days it sees of each sample."""


def family_named(name: str, seed: int = 0) -> Family:
    """The model that `--model` names."""
    function, steps = FAMILIES[name]
    return Family(partial(pkgutil.resolve_name(f"analytics.drift.models.{function}"), seed=seed), steps)


def fit_lightgbm(samples: Floats, targets: Floats, seed: int) -> Predict:
    """Gradient-boosted trees, the default."""
    import lightgbm

    settings = {"num_leaves": 15, "min_data_in_leaf": 5, "learning_rate": 0.15, "seed": seed, "verbosity": -1}
    repeatable = {"deterministic": True, "force_col_wise": True, "num_threads": 1}
    booster = lightgbm.train(settings | repeatable, lightgbm.Dataset(samples[:, -1], targets), TREES)
    return lambda new: np.asarray(booster.predict(new[:, -1], num_threads=1))


def fit_catboost(samples: Floats, targets: Floats, seed: int) -> Predict:
    """Gradient-boosted trees, as in the paper."""
    catboost = import_extra("catboost", "catboost", "The model catboost")
    if not np.ptp(targets):  # which CatBoost refuses
        return lambda new: np.full(len(new), targets[0])
    model = catboost.CatBoostRegressor(
        iterations=200, learning_rate=0.1, random_seed=seed, silent=True, allow_writing_files=False
    )
    return _fitted(model, samples, targets)


def fit_extra_trees(samples: Floats, targets: Floats, seed: int) -> Predict:
    """Extremely randomised trees."""
    from sklearn.ensemble import ExtraTreesRegressor

    return _fitted(ExtraTreesRegressor(TREES, min_samples_leaf=2, random_state=seed), samples, targets)


def fit_random_forest(samples: Floats, targets: Floats, seed: int) -> Predict:
    """A random forest."""
    from sklearn.ensemble import RandomForestRegressor

    return _fitted(
        RandomForestRegressor(TREES, min_samples_leaf=2, max_features=0.5, random_state=seed), samples, targets
    )


def fit_knn(samples: Floats, targets: Floats, seed: int) -> Predict:
    """k nearest neighbours, on standardised features."""
    from sklearn.neighbors import KNeighborsRegressor

    scaled = standardiser(samples)
    predict = _fitted(KNeighborsRegressor(min(NEIGHBOURS, len(targets)), weights="distance"), scaled(samples), targets)
    return lambda new: predict(scaled(new))


def fit_lstm(samples: Floats, targets: Floats, seed: int) -> Predict:
    """The paper's recurrent network, on standardised features."""
    import_extra("torch", "deep", "The model lstm")
    from analytics.drift.models.lstm import train_lstm

    scaled = standardiser(samples)
    predict = train_lstm(scaled(samples), targets, seed)
    return lambda new: predict(scaled(new))


def standardiser(samples: Floats) -> Callable[[Floats], Floats]:
    """A scaler for models that take no NaN. What is missing, or never varied in training, becomes the mean."""
    known = np.ma.masked_invalid(samples[:, -1])
    centre, spread = known.mean(axis=0).filled(0), known.std(axis=0).filled(0)
    spread = np.where(spread > 1e-6 * np.abs(centre), spread, np.inf)
    return lambda new: np.nan_to_num((new - centre) / spread).astype(np.float32)


def _fitted(model: Any, samples: Floats, targets: Floats) -> Predict:
    model.fit(samples[:, -1], targets)
    return lambda new: model.predict(new[:, -1])
