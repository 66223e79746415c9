"""The paper's models: one classifier on the joint FPCA scores, trained on balanced classes (sections II-C and III)."""

import pkgutil
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from analytics.early_warning.config import CLASSIFIERS
from analytics.early_warning.history import History, Observations
from analytics.early_warning.models.curves import CurveEncoder, main_kpis
from analytics.early_warning.models.learners import Logistic
from analytics.early_warning.models.thresholds import choose_threshold
from analytics.early_warning.models.training_data import LEAST_OF_A_CLASS, examples_before
from analytics.panel import Floats, Integers

MOST_OF_A_CLASS = 2_000
TRAINING_SHARE = 0.8
DecisionFunction = Callable[[Floats], Floats]
"""From scaled FPCA scores to a margin, above 0 for a breach. Each function in `CLASSIFIERS` returns one."""


def fit_neural_network(scores: Floats, labels: Floats) -> DecisionFunction:
    """A small multilayer perceptron."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # the paper stops at 100 iterations
        network = MLPClassifier((16, 8), solver="lbfgs", alpha=1, max_iter=100, random_state=0).fit(scores, labels)
    return lambda new: network.predict_proba(new)[:, 1] - 0.5


def fit_decision_tree(scores: Floats, labels: Floats) -> DecisionFunction:
    """One decision tree, as in section III-C."""
    from sklearn.tree import DecisionTreeClassifier

    tree = DecisionTreeClassifier(min_weight_fraction_leaf=0.02, random_state=0).fit(scores, labels)
    return lambda new: tree.predict_proba(new)[:, 1] - 0.5


def fit_svm(scores: Floats, labels: Floats) -> DecisionFunction:
    """A support vector machine with an RBF kernel."""
    from sklearn.svm import SVC

    return SVC().fit(scores, labels).decision_function


@dataclass(frozen=True, eq=False)
class Classifier:
    """A fitted classifier, with the logistic curve that turns its margin into a risk at the true rate of breaches."""

    encoder: CurveEncoder
    decide: DecisionFunction
    calibration: Logistic
    threshold: float

    def risk(self, history: History, at: Observations) -> Floats:
        return self.risk_of(self.encoder.scores(history, at))

    def risk_of(self, scores: Floats) -> Floats:
        return self.calibration.risk(self.decide(scores)[:, None])


def fit_classifiers(history: History, issue: int) -> Iterator[tuple[str, Classifier]]:
    """Fit the config's classifiers on the data before `issue`, and calibrate them on its latest days."""
    if not history.config.classifiers:
        return
    examples = examples_before(history, issue)
    labels, validation = examples.labels, examples.validation
    if not (examples.has_both_classes(examples.training) and examples.has_both_classes(validation, least=1)):
        return
    encoder = CurveEncoder.fit(history, main_kpis(history), examples.at)
    scores = encoder.scores(history, examples.at)
    training = np.flatnonzero(examples.training)[_balanced_sample(labels[examples.training])]
    for name in history.config.classifiers if scores.size else ():
        decide = _fit(name, scores[training], labels[training])
        margins = decide(scores[validation])[:, None]
        calibration = Logistic.fit(margins, labels[validation], examples.weights[validation], inverse_penalty=1)
        threshold = choose_threshold(examples, calibration.risk(margins))
        yield name, Classifier(encoder, decide, calibration, threshold)


def balanced_test(history: History) -> Iterator[tuple[str, Floats, Floats]]:
    """Each classifier's margins and the true labels in the paper's test (section III), which is optimistic.

    It balances the classes, fits FPCA on all curves, and tests on a random fifth.
    """
    issues = np.arange(history.window, len(history.panel.times), history.step)
    at = history.labelled(Observations.grid(np.arange(len(history.breach)), issues))
    at = at[np.random.default_rng(0).permutation(_balanced_sample(history.outcome[at.rows, at.issues]))]
    if len(at) < 2 * LEAST_OF_A_CLASS:
        return
    scores = CurveEncoder.fit(history, main_kpis(history), at).scores(history, at)
    labels, training = history.outcome[at.rows, at.issues], np.arange(len(at)) < TRAINING_SHARE * len(at)
    for name in CLASSIFIERS if scores.size else ():
        yield name, _fit(name, scores[training], labels[training])(scores[~training]), labels[~training]


def _balanced_sample(labels: Floats) -> Integers:
    """The indices of equally many of each class."""
    classes, generator = [np.flatnonzero(labels == label) for label in (0, 1)], np.random.default_rng(0)
    size = min(*map(len, classes), MOST_OF_A_CLASS)
    return np.concatenate([generator.choice(indices, size, replace=False) for indices in classes])


def _fit(name: str, scores: Floats, labels: Floats) -> DecisionFunction:
    spreads = np.maximum(scores.std(axis=0), 1e-9)
    decide = pkgutil.resolve_name(f"analytics.early_warning.models.{CLASSIFIERS[name]}")(scores / spreads, labels)
    return lambda new: decide(new / spreads)
