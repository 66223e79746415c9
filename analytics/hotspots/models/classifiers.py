"""Train the classifiers of `registry.MODELS`, and forecast with them (section IV-D)."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from analytics.core.progress import Progress, silent
from analytics.core.schedule import Schedule
from analytics.hotspots.config import WEEK, ForecastTask
from analytics.hotspots.history import Examples, History
from analytics.hotspots.models import features
from analytics.hotspots.models.registry import MODELS
from analytics.panel import Floats, Integers

REFIT_DAYS = 7
TREES = 60
LEAST_OF_EACH_OUTCOME = 10
ROWS_AT_ONCE = 4_000
MISSING = -1e9
"""Below any KPI, so that a tree can split it off. Given NaN, a tree would try every split twice."""

Fitted = tuple[Callable[[Floats], Floats], Floats]
"""How to get risks from features, and each feature's importance."""


@dataclass(frozen=True)
class Predictions:
    """What one classifier forecast, and which features it relied on."""

    risk: Floats
    """Cells by issue days. NaN on days for which it had too few examples."""
    importance: pd.DataFrame
    """Of the last fit: `variable`, `lag`, `share`, and for raw hourly values the share of each of the `hours`."""


def fit_tree(matrix: Floats, examples: Examples) -> Fitted:
    """The paper's Tree: a single classification tree."""
    from sklearn.tree import DecisionTreeClassifier

    tree = DecisionTreeClassifier(
        max_features=0.8, min_weight_fraction_leaf=0.02, class_weight="balanced", random_state=0
    )
    tree.fit(matrix, examples.outcomes)
    return lambda new: tree.predict_proba(new)[:, 1], tree.feature_importances_


def fit_forest(matrix: Floats, examples: Examples) -> Fitted:
    """The paper's random forest."""
    from sklearn.ensemble import RandomForestClassifier

    forest = RandomForestClassifier(
        TREES, min_weight_fraction_leaf=0.0002, class_weight="balanced", random_state=0, n_jobs=-1
    )
    with warnings.catch_warnings():  # its threads race to restore the filters, and it warns for ever if they lose
        forest.fit(matrix, examples.outcomes)
    forest.set_params(n_jobs=1)  # threads would add the votes in any order
    return lambda new: forest.predict_proba(new)[:, 1], forest.feature_importances_


def fit_lightgbm(matrix: Floats, examples: Examples) -> Fitted:
    """Boosted trees, which give a probability. They are not in the paper."""
    import lightgbm

    settings = {"objective": "binary", "num_leaves": 12, "learning_rate": 0.08, "lambda_l2": 10, "max_bin": 63}
    settings |= {"feature_fraction": 0.5, "seed": 0, "deterministic": True, "force_col_wise": True, "verbosity": -1}
    booster = lightgbm.train({**settings, "num_threads": 1}, lightgbm.Dataset(matrix, examples.outcomes), TREES)
    # The draw changed the odds of the two outcomes, and this changes them back.
    odds = examples.weights[-1] / examples.weights[0]

    def predict(new: Floats) -> Floats:
        risk = np.asarray(booster.predict(new, num_threads=1))
        return risk * odds / (risk * odds + 1 - risk)

    return predict, booster.feature_importance("gain").astype(float)


def train_and_predict(
    name: str, history: History, task: ForecastTask, issue_days: range, progress: Progress = silent
) -> Predictions:
    """Forecast with one classifier on each of these days, retraining it every week."""
    model, risk = MODELS[name], np.full(history.hot.shape, np.nan)
    fit, blocks_of = globals()[model.fit], partial(getattr(features, model.features), history, task)
    importance = pd.DataFrame(columns=["variable", "lag", "share", "hours"])

    def matrix(cells: Integers, days: Integers) -> Floats:
        stacked = np.hstack([block.values for block in blocks_of(cells, days)], dtype=np.float32)
        return np.nan_to_num(stacked, copy=False, nan=MISSING, posinf=MISSING, neginf=MISSING)

    fits = Schedule(WEEK - 1, REFIT_DAYS).fits_for(issue_days)
    for index, (fit_day, days_served) in enumerate(fits):
        progress(index / len(fits), f"fitting {name}")
        examples = history.examples(task, fit_day, model.most_of_each)
        if min(examples.outcomes.sum(), (1 - examples.outcomes).sum()) < LEAST_OF_EACH_OUTCOME:
            continue
        predict, weights = fit(matrix(examples.cells, examples.days), examples)
        served = np.array(days_served, int)
        cells, columns = np.nonzero(history.is_usable[:, served])
        for start in range(0, len(cells), ROWS_AT_ONCE):
            batch, days = cells[start : start + ROWS_AT_ONCE], served[columns[start : start + ROWS_AT_ONCE]]
            risk[batch, days] = predict(matrix(batch, days))
        blocks = list(blocks_of(examples.cells[:1], examples.days[:1]))
        shares = np.split(weights / (weights.sum() or 1), np.cumsum([block.values.shape[1] for block in blocks[:-1]]))
        importance = pd.DataFrame(
            {
                "variable": block.variable,
                "lag": block.lag,
                "share": parts.sum(),
                "hours": parts.tolist() if block.is_hourly else [],
            }
            for block, parts in zip(blocks, shares, strict=True)
        )
    return Predictions(risk, importance.groupby(["variable", "lag"], as_index=False).sum())
