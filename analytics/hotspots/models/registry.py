"""The classifiers. They name their functions as text, so that a command can list them without importing numpy."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Classifier:
    """A model that is trained on past outcomes (section IV-D)."""

    features: str
    """A feature set of `features.py`."""
    fit: str
    """A function of `classifiers.py`, from the feature matrix and its `Examples` to `Fitted`."""
    marker: str = "*"
    """Its points in a plot."""
    most_of_each: int = 2_000
    """It is trained on at most this many examples of each outcome."""


MODELS = {
    "tree": Classifier(features="raw", fit="fit_tree", marker="t"),
    "rf-r": Classifier(features="raw", fit="fit_forest", marker="r"),
    "rf-f1": Classifier(features="percentiles", fit="fit_forest", marker="1"),
    "rf-f2": Classifier(features="crafted", fit="fit_forest", marker="2"),
    "lightgbm": Classifier(features="compact", fit="fit_lightgbm", most_of_each=10_000),
}
