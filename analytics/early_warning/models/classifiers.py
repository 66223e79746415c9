"""The paper's models: one classifier on the joint FPCA scores, taught balanced classes (sections II-C and III)."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from analytics.early_warning.history import History, Observations
from analytics.early_warning.models.curves import Curve, own_kpis
from analytics.early_warning.models.learners import Linear
from analytics.early_warning.models.thresholds import choose_threshold
from analytics.early_warning.models.training_data import LEAST_OF_A_CLASS, examples_before
from analytics.panel import Flags, Floats, Integers

MOST_OF_A_CLASS = 2_000
TRAINING_SHARE = 0.8
Lean = Callable[[Floats], Floats]
"""From scores to how far a classifier leans toward a breach. Above 0, it says that one comes."""


@dataclass(frozen=True, eq=False)
class Classifier:
    curve: Curve
    lean: Lean
    calibration: Linear
    threshold: float

    def risk(self, history: History, at: Observations) -> Floats:
        return self.calibration.risk(self.lean(self.curve.scores(history, at))[:, None])


def fit_classifiers(history: History, issue: int) -> Iterator[tuple[str, Classifier]]:
    """Those that the plan names. The latest days turn a lean into a risk at the true rate of breaches."""
    examples = examples_before(history, issue)
    if not (history.plan.classifiers and examples.enough(examples.earlier) and examples.enough(examples.later, 1)):
        return
    curve = Curve.fit(history, own_kpis(history), examples.at)
    scores, labels, later = curve.scores(history, examples.at), examples.labels, examples.later
    taught = np.flatnonzero(examples.earlier)[balanced(labels[examples.earlier])]
    for name in history.plan.classifiers if scores.size else ():
        lean = _fit(name, scores[taught], labels[taught])
        leans = lean(scores[later])[:, None]
        calibration = Linear.fit(leans, labels[later], examples.weights[later], strength=1)
        yield name, Classifier(curve, lean, calibration, choose_threshold(history, examples, calibration.risk(leans)))


def balanced_trial(history: History) -> Iterator[tuple[str, Floats, Floats]]:
    """The paper's protocol, which flatters: balance, fit FPCA on all curves, and test on a random fifth.

    Gives each classifier's leans on that fifth, and the labels.
    """
    at = Observations.grid(
        np.arange(len(history.breach)), np.arange(history.window, len(history.panel.times), history.step)
    )
    at = at[history.judgeable[at.rows, at.issues] & ~np.isnan(history.outcome[at.rows, at.issues])]
    at = at[np.random.default_rng(0).permutation(balanced(history.outcome[at.rows, at.issues]))]
    if len(at) < 2 * LEAST_OF_A_CLASS:
        return
    scores = Curve.fit(history, own_kpis(history), at).scores(history, at)
    labels = history.outcome[at.rows, at.issues]
    taught: Flags = np.arange(len(at)) < TRAINING_SHARE * len(at)
    for name in _MAKERS if scores.size else ():
        yield name, _fit(name, scores[taught], labels[taught])(scores[~taught]), labels[~taught]


def balanced(labels: Floats) -> Integers:
    """The places of as many of one class as of the other."""
    classes, generator = [np.flatnonzero(labels == label) for label in (0, 1)], np.random.default_rng(0)
    size = min(*map(len, classes), MOST_OF_A_CLASS)
    return np.concatenate([generator.choice(places, size, replace=False) for places in classes])


def _neural(scores: Floats, labels: Floats) -> Lean:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # the paper stops at 100 iterations
        network = MLPClassifier((16, 8), solver="lbfgs", alpha=1, max_iter=100, random_state=0).fit(scores, labels)
    return lambda new: network.predict_proba(new)[:, 1] - 0.5


def _tree(scores: Floats, labels: Floats) -> Lean:
    from sklearn.tree import DecisionTreeClassifier

    tree = DecisionTreeClassifier(min_weight_fraction_leaf=0.02, random_state=0).fit(scores, labels)
    return lambda new: tree.predict_proba(new)[:, 1] - 0.5


def _svm(scores: Floats, labels: Floats) -> Lean:
    from sklearn.svm import SVC

    return SVC().fit(scores, labels).decision_function


_MAKERS = {"neural": _neural, "tree": _tree, "svm": _svm}


def _fit(name: str, scores: Floats, labels: Floats) -> Lean:
    spreads = np.maximum(scores.std(axis=0), 1e-9)
    lean = _MAKERS[name](scores / spreads, labels)
    return lambda new: lean(new / spreads)
