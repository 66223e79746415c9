"""The multivariate models that `--detector` offers. Light enough for a screen: each imports its library when used."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Scorer = Callable[[Any], Any]
"""From an array of rows by groups to each row's anomaly score. Higher is more unusual."""


@dataclass(frozen=True)
class Model:
    """A multivariate outlier detector."""

    sentence: str
    """For the summary of what a run chose."""
    fit: Callable[[Any], Scorer]
    """Trains on an array of rows by groups, in which 1 and -1 are the edges of a group's band. It must be seeded."""


def _isolation_forest(rows: Any) -> Scorer:
    from sklearn.ensemble import IsolationForest

    forest = IsolationForest(max_samples=min(len(rows), 1024), random_state=0).fit(rows)
    return lambda new: -forest.score_samples(new)


def _half_space_trees(rows: Any) -> Scorer:
    import numpy as np
    from river.anomaly import HalfSpaceTrees

    def points(scores: Any) -> list[dict[int, float]]:
        """The trees expect each feature between 0 and 1."""
        return [dict(enumerate(row)) for row in (np.tanh(scores) / 2 + 0.5).tolist()]

    trees = HalfSpaceTrees(n_trees=25, height=6, window_size=len(rows), seed=0)
    for point in points(rows):
        trees.learn_one(point)
    return lambda new: np.array([trees.score_one(point) for point in points(new)])


MODELS = {
    "forest": Model("Isolation Forest picks the outliers", _isolation_forest),
    "half-space": Model("Half-Space Trees pick the outliers", _half_space_trees),
}
