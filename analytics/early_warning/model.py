"""`auto`: the classifiers and the past week's rate, blended and given an alarm threshold on past days."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from sklearn.metrics import precision_recall_curve

from analytics.early_warning.classifiers import CLASSIFIERS, Predict
from analytics.early_warning.features import Curve, features, fit_curves
from analytics.early_warning.history import History, Observations
from analytics.panel import Floats

TRAINING_DAYS = 56
HELD_OUT_SHARE = 0.3
MOST_OF_A_CLASS = 12_000
LEAST_OF_A_CLASS = 20
EVEN_ODDS = 0.5
LOWEST_THRESHOLD = 0.2
"""Where nothing predicts a condition, the best F1 comes from warning of nearly everything."""


@dataclass(frozen=True, eq=False)
class Model:
    curves: list[Curve]
    classifiers: Sequence[Predict]
    """None at all where there were too few breaches to learn from. The past week's rate then stands alone."""
    blend: Floats
    """The weight of the past week's rate, then of each classifier."""
    threshold: float
    baseline_threshold: float

    def risk(self, history: History, at: Observations) -> Floats:
        if not self.classifiers or not len(at):
            return history.weeks_rate(at)
        return _opinions(self.classifiers, history.weeks_rate(at), features(history, self.curves, at)) @ self.blend


def fit_model(history: History, issue: int) -> Model:
    """Learn from the horizons that had ended by `issue`. The latest of them choose the blend and the threshold."""
    first, last = max(issue - TRAINING_DAYS * history.day, history.day), issue - history.ahead
    at, labels, weights = _sample(history, first, last)
    split = last - int(HELD_OUT_SHARE * (last - first))
    earlier, later = at.issues + history.ahead <= split, at.issues >= split
    rate = history.weeks_rate(at)
    baseline_threshold = best_threshold(rate[later], labels[later], weights[later])
    if min((labels[earlier] == label).sum() for label in (0, 1)) < LEAST_OF_A_CLASS:
        return Model([], (), np.ones(1), min(baseline_threshold, EVEN_ODDS), baseline_threshold)

    curves = fit_curves(history, at)
    rows = features(history, curves, at)
    blend, threshold = np.full(len(CLASSIFIERS) + 1, 1 / (len(CLASSIFIERS) + 1)), EVEN_ODDS
    if labels[later].sum() >= LEAST_OF_A_CLASS:
        trial = [fit(rows[earlier], labels[earlier], weights[earlier]) for fit in CLASSIFIERS]
        opinions, root = _opinions(trial, rate[later], rows[later]), np.sqrt(weights[later])
        shares = nnls(opinions * root[:, None], labels[later] * root)[0]
        blend = shares / shares.sum() if shares.any() else blend
        # Whatever a few days suggest, a breach that is more likely than not deserves a warning.
        threshold = min(best_threshold(opinions @ blend, labels[later], weights[later]), EVEN_ODDS)
    return Model(curves, [fit(rows, labels, weights) for fit in CLASSIFIERS], blend, threshold, baseline_threshold)


def best_threshold(risks: Floats, labels: Floats, weights: Floats) -> float:
    """The risk from which alarms would have had the best F1."""
    if not labels.any():
        return EVEN_ODDS
    precision, recall, thresholds = precision_recall_curve(labels, risks, sample_weight=weights)
    f1 = (2 * precision * recall / np.maximum(precision + recall, 1e-12))[:-1]
    return max(float(thresholds[f1.argmax()]), LOWEST_THRESHOLD)


def _opinions(classifiers: Sequence[Predict], rate: Floats, rows: Floats) -> Floats:
    return np.column_stack([rate, *(predict(rows) for predict in classifiers)])


def _sample(history: History, first: int, last: int) -> tuple[Observations, Floats, Floats]:
    """Observations issued at any period from `first` to `last`, with their labels and weights.

    Each class is capped, and the weights restore its true share, so that a risk stays a probability.
    """
    span = slice(first, last + 1)
    generator = np.random.default_rng(0)
    rows, issues, weights = [], [], []
    for label in (0, 1):
        cells, columns = np.nonzero((history.outcome[:, span] == label) & history.judgeable[:, span])
        kept = np.sort(generator.choice(len(cells), min(len(cells), MOST_OF_A_CLASS), replace=False))
        rows.append(cells[kept])
        issues.append(columns[kept] + first)
        weights.append(np.full(len(kept), len(cells) / max(len(kept), 1)))
    at, weight = Observations(np.concatenate(rows), np.concatenate(issues)), np.concatenate(weights)
    return at, history.outcome[at.rows, at.issues], weight / weight.min(initial=np.inf)
