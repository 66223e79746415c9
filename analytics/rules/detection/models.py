"""Multivariate detectors. They look at each group's distance from its usual value, so they too know the hour of day."""

from collections.abc import Callable

import numpy as np

from analytics.core.schedule import Schedule
from analytics.panel import Flags, Floats
from analytics.rules.config import FOREST, HALF_SPACE
from analytics.rules.detection.reference import Calendar

OUTLYING_SHARE = 0.01
FIRST_FIT_DAYS, REFIT_DAYS = 2, 7
MOST_ROWS = 4_000
LEAST_SCORE = 0.5
"""A row in which no group is half way to its band's edge is not put to the detector."""

Oddness = Callable[[Floats], Floats]


def detect(name: str, scores: Floats, calendar: Calendar | None) -> Flags:
    """`scores` are cells by periods by groups. Each week is judged by a detector that was fitted on the days before.

    Until the first fit, an outlier is what lies beyond its band.
    """
    flags = np.abs(scores).max(axis=-1) > 1
    if calendar is None:
        return _flags(name, scores, scores)
    days, first = calendar.day_of(np.arange(scores.shape[1])), calendar.window.days_needed
    for day, served in Schedule(first + FIRST_FIT_DAYS, REFIT_DAYS).turns(range(first + FIRST_FIT_DAYS, days[-1] + 1)):
        past, week = (days >= max(day - calendar.window.days, first)) & (days < day), np.isin(days, served)
        flags[:, week] = _flags(name, scores[:, past], scores[:, week])
    return flags


def _flags(name: str, past: Floats, new: Floats) -> Flags:
    flags, rows = np.abs(new).max(axis=-1) > LEAST_SCORE, past[past.any(axis=-1)]
    if flags.any() and len(rows):
        rows = np.random.default_rng(0).permutation(rows)[:MOST_ROWS]
        oddness = FITS[name](rows)
        flags[flags] = oddness(new[flags]) >= np.quantile(oddness(rows), 1 - OUTLYING_SHARE)
    return flags


def _forest(rows: Floats) -> Oddness:
    from sklearn.ensemble import IsolationForest

    forest = IsolationForest(max_samples=min(len(rows), 1024), random_state=0).fit(rows)
    return lambda new: -forest.score_samples(new)


def _half_space(rows: Floats) -> Oddness:
    from river.anomaly import HalfSpaceTrees

    def points(scores: Floats) -> list[dict[int, float]]:
        """The trees expect each feature between 0 and 1."""
        return [dict(enumerate(row)) for row in (np.tanh(scores) / 2 + 0.5).tolist()]

    trees = HalfSpaceTrees(n_trees=25, height=6, window_size=len(rows), seed=0)
    for point in points(rows):
        trees.learn_one(point)
    return lambda new: np.array([trees.score_one(point) for point in points(new)])


FITS = {FOREST: _forest, HALF_SPACE: _half_space}
