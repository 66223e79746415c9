"""From a ranking to a probability: a rising curve, fitted to the outcomes that are known."""

import numpy as np
from scipy.special import expit, logit

from analytics.hotspots.config import BE, WEEK, ForecastTask
from analytics.hotspots.history import History, same_weekday
from analytics.panel import Flags, Floats

MOST_OF_EACH = 4_000
MOST_CERTAIN = 0.995
LEAST_SLOPE = 0.05
PRIOR_STRENGTH = 1.0
"""The starting curve counts about as much as a handful of outcomes."""
LEAST_HOT_FOR_FURTHER_SIGNS = 10
NEAR_WEIGHT = 0.2
RARE_LOGIT, FINE_LOGIT, SCALE = -5, -1.5, 10


def from_score(history: History, task: ForecastTask, ranking: Floats, today: int) -> Floats:
    """Today's probabilities from a baseline's scores. Until outcomes are known, the hot level is an even chance."""
    return _calibrated(history, task, _distance(history, task, ranking[:, : today + 1])[..., None], today)


def from_probability(history: History, task: ForecastTask, risk: Floats, today: int) -> Floats:
    """Today's probabilities from a classifier's, corrected by how its earlier ones turned out."""
    return _calibrated(history, task, logit(np.clip(risk[:, : today + 1, None], 1e-6, 1 - 1e-6)), today)


def signs_of_onset(history: History, task: ForecastTask, ranking: Floats) -> Floats:
    """Cells by issue days by signs: a baseline's scores, the month's, and the KPIs' nearness with its trend."""
    nearness, week, month = history.nearness
    before = np.pad(week, ((0, 0), (WEEK, 0)), constant_values=np.nan)[:, :-WEEK]
    usual = (2 * week + month + np.where(np.isnan(same := same_weekday(nearness, task.horizon)), week, same)) / 4
    near = np.nan_to_num(np.log((usual + 1e-3) / (history.hot_above + 1e-3)))
    trend = np.nan_to_num(np.log((week + 1e-3) / (before + 1e-3)))
    of_month = np.nan_to_num(SCALE * (np.sqrt(history.monthly) - np.sqrt(history.weekly)))
    # Many fine cells tie at a score of 0, so nearness has some weight from the start.
    first = _distance(history, task, ranking) + FINE_LOGIT + NEAR_WEIGHT * near
    return np.stack([first, of_month, near, trend], axis=-1)


def from_signs(history: History, task: ForecastTask, signs: Floats, today: int) -> Floats:
    """As `from_score`, but fitted only to cells that were fine. The further signs count once some turned hot."""
    return _calibrated(history, task, signs, today, among=history.is_fine)


def _distance(history: History, task: ForecastTask, ranking: Floats) -> Floats:
    return SCALE * (np.sqrt(ranking) - np.sqrt(history.hot_above)) + (0 if task.target == BE else RARE_LOGIT)


def _calibrated(history: History, task: ForecastTask, signs: Floats, today: int, among: Flags | None = None) -> Floats:
    """A logistic regression, which starts from the first sign as the log odds."""
    examples = history.examples(task, today, MOST_OF_EACH)
    issued = signs[examples.cells, examples.days]
    is_used = ~np.isnan(issued[:, 0]) & (True if among is None else among[examples.cells, examples.days])
    outcomes, weights = examples.outcomes[is_used], examples.weights[is_used]
    if outcomes.sum() < LEAST_HOT_FOR_FURTHER_SIGNS:
        signs, issued = signs[..., :1], issued[:, :1]
    design = np.column_stack([np.ones(is_used.sum()), issued[is_used]])
    start = curve = np.eye(design.shape[1])[1]
    # Newton's method. scikit-learn's regression can pull its curve only toward a flat one, not toward a given one.
    for _ in range(25):
        fitted = expit(design @ curve)
        gradient = design.T @ (weights * (fitted - outcomes)) + PRIOR_STRENGTH * (curve - start)
        hessian = (design.T * weights * fitted * (1 - fitted)) @ design + PRIOR_STRENGTH * np.eye(len(curve))
        step = np.linalg.solve(hessian, gradient)
        curve = curve - step * min(1, 0.5 / (np.abs(step).max() + 1e-12))
        if np.abs(step).max() < 1e-9:
            break
    slopes = np.concatenate([[max(curve[1], LEAST_SLOPE)], curve[2:]])
    # Softened, not clipped: the hottest cells would otherwise all tie at 1.
    return MOST_CERTAIN * expit(20 * np.arcsinh((curve[0] + signs[:, today] @ slopes) / 20))
