"""From a ranking to a probability: a rising curve, fitted to the outcomes that are known. It keeps the order."""

import numpy as np
from scipy.special import expit, logit

from analytics.hotspots.config import BE, ForecastTask
from analytics.hotspots.history import History
from analytics.panel import Floats

MOST_OF_EACH = 4_000
MOST_CERTAIN = 0.995
LEAST_SLOPE = 0.05
PRIOR_STRENGTH = 1.0
"""The starting curve counts about as much as a handful of outcomes."""
RARE_LOGIT = -5


def from_score(history: History, task: ForecastTask, ranking: Floats, today: int) -> Floats:
    """Today's probabilities from a baseline's scores. Until outcomes are known, the hot level is an even chance."""
    distance = 10 * (np.sqrt(ranking[:, : today + 1]) - np.sqrt(history.hot_above))
    return _calibrated(history, task, distance + (0 if task.target == BE else RARE_LOGIT), today)


def from_probability(history: History, task: ForecastTask, risk: Floats, today: int) -> Floats:
    """Today's probabilities from a classifier's, corrected by how its earlier ones turned out."""
    return _calibrated(history, task, logit(np.clip(risk[:, : today + 1], 1e-9, 1 - 1e-9)), today)


def _calibrated(history: History, task: ForecastTask, logits: Floats, today: int) -> Floats:
    examples = history.examples(task, today, MOST_OF_EACH)
    issued = logits[examples.cells, examples.days]
    is_issued = ~np.isnan(issued)
    design = np.column_stack([np.ones(is_issued.sum()), issued[is_issued]])
    outcomes, weights = examples.outcomes[is_issued], examples.weights[is_issued]
    start = curve = np.array([0.0, 1.0])
    # Newton's method. scikit-learn's regression can pull its curve only toward a flat one, not toward a given one.
    for _ in range(25):
        fitted = expit(design @ curve)
        gradient = design.T @ (weights * (fitted - outcomes)) + PRIOR_STRENGTH * (curve - start)
        hessian = (design.T * weights * fitted * (1 - fitted)) @ design + PRIOR_STRENGTH * np.eye(2)
        step = np.linalg.solve(hessian, gradient)
        curve = curve - step * min(1, 0.5 / (np.abs(step).max() + 1e-12))
        if np.abs(step).max() < 1e-9:
            break
    # Softened, not clipped: the hottest cells would otherwise all tie at 1.
    return MOST_CERTAIN * expit(20 * np.arcsinh((curve[0] + max(curve[1], LEAST_SLOPE) * logits[:, today]) / 20))
