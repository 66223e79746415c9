"""The models that learn (section IV-D)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytics.core.progress import Progress, silent
from analytics.core.schedule import Schedule
from analytics.hotspots.config import WEEK, Question
from analytics.hotspots.history import Examples, History
from analytics.hotspots.models import features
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
class Classifier:
    featurer: features.Featurer
    fit: Callable[[Floats, Examples], Fitted]
    most_of_each: int = 2_000


@dataclass(frozen=True)
class Learned:
    risk: Floats
    """Cells by issue days. NaN on days for which it had too few examples."""
    importance: pd.DataFrame
    """Of the last fit: `variable`, `lag` and `share`."""


def _tree(matrix: Floats, examples: Examples) -> Fitted:
    from sklearn.tree import DecisionTreeClassifier

    tree = DecisionTreeClassifier(
        max_features=0.8, min_weight_fraction_leaf=0.02, class_weight="balanced", random_state=0
    )
    tree.fit(matrix, examples.outcomes)
    return lambda new: tree.predict_proba(new)[:, 1], tree.feature_importances_


def _forest(matrix: Floats, examples: Examples) -> Fitted:
    from sklearn.ensemble import RandomForestClassifier

    forest = RandomForestClassifier(
        TREES, min_weight_fraction_leaf=0.0002, class_weight="balanced", random_state=0, n_jobs=-1
    )
    forest.fit(matrix, examples.outcomes).set_params(n_jobs=1)  # threads would add the votes in any order
    return lambda new: forest.predict_proba(new)[:, 1], forest.feature_importances_


def _lightgbm(matrix: Floats, examples: Examples) -> Fitted:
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


MODELS = {
    "tree": Classifier(features.raw, _tree),
    "rf-r": Classifier(features.raw, _forest),
    "rf-f1": Classifier(features.percentiles, _forest),
    "rf-f2": Classifier(features.crafted, _forest),
    "lightgbm": Classifier(features.compact, _lightgbm, 10_000),
}


def learn(name: str, history: History, question: Question, issue_days: range, progress: Progress = silent) -> Learned:
    model, risk = MODELS[name], np.full(history.hot.shape, np.nan)
    importance = pd.DataFrame(columns=["variable", "lag", "share"])

    def matrix(cells: Integers, days: Integers) -> Floats:
        stacked = np.hstack(
            [block.values for block in model.featurer(history, question, cells, days)], dtype=np.float32
        )
        return np.nan_to_num(stacked, copy=False, nan=MISSING, posinf=MISSING, neginf=MISSING)

    turns = Schedule(WEEK - 1, REFIT_DAYS).turns(issue_days)
    for place, (fit_day, days_served) in enumerate(turns):
        progress(place / len(turns), f"fitting {name}")
        examples = history.examples(question, fit_day, model.most_of_each)
        if min(examples.outcomes.sum(), (1 - examples.outcomes).sum()) < LEAST_OF_EACH_OUTCOME:
            continue
        predict, weights = model.fit(matrix(examples.cells, examples.days), examples)
        served = np.array(days_served, int)
        cells, places = np.nonzero(history.is_usable[:, served])
        for start in range(0, len(cells), ROWS_AT_ONCE):
            some, days = cells[start : start + ROWS_AT_ONCE], served[places[start : start + ROWS_AT_ONCE]]
            risk[some, days] = predict(matrix(some, days))
        blocks = list(model.featurer(history, question, examples.cells[:1], examples.days[:1]))
        shares = np.add.reduceat(
            weights / (weights.sum() or 1), np.cumsum([0, *(one.values.shape[1] for one in blocks[:-1])])
        )
        importance = pd.DataFrame(
            {"variable": [one.variable for one in blocks], "lag": [one.lag for one in blocks], "share": shares}
        )
    return Learned(risk, importance.groupby(["variable", "lag"], as_index=False).sum())
