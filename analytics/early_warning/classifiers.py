"""From features to a risk (Ben Slimen et al., section II-C)."""

from collections.abc import Callable

from lightgbm import Dataset, train
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from analytics.panel import Floats

Predict = Callable[[Floats], Floats]

TREE_ROUNDS = 60
TREE_SETTINGS = {
    "objective": "binary",
    "learning_rate": 0.1,
    "num_leaves": 8,
    "min_data_in_leaf": 40,
    "lambda_l2": 10,
    "max_delta_step": 2,  # with rare breaches, the first steps would overshoot
    "feature_fraction": 0.5,
    "max_bin": 63,
    "seed": 0,
    "deterministic": True,
    "force_col_wise": True,
    "num_threads": 1,
    "verbosity": -1,
}


def fit_logistic(features: Floats, labels: Floats, weights: Floats) -> Predict:
    pipeline = make_pipeline(
        SimpleImputer(keep_empty_features=True), StandardScaler(), LogisticRegression(C=0.05, solver="newton-cholesky")
    )
    pipeline.fit(features.astype(float), labels, logisticregression__sample_weight=weights)
    return lambda new: pipeline.predict_proba(new.astype(float))[:, 1]


def fit_trees(features: Floats, labels: Floats, weights: Floats) -> Predict:
    return train(TREE_SETTINGS, Dataset(features, labels, weight=weights), TREE_ROUNDS).predict


CLASSIFIERS = (fit_logistic, fit_trees)
