"""The risk from which to warn. It is chosen on the latest days, which the trial model was not trained on."""

import numpy as np

from analytics.early_warning.models.training_data import LEAST_OF_A_CLASS, Examples
from analytics.panel import Floats

EVEN_ODDS = 0.5
LOWEST_THRESHOLD = 0.2
"""Where nothing predicts a condition, the best F1 comes from warning of nearly everything."""


def choose_threshold(examples: Examples, risks: Floats) -> float:
    """The threshold with the best F1. `risks` are those of the validation examples."""
    labels, weights = examples.labels[examples.validation], examples.weights[examples.validation]
    if labels.sum() < LEAST_OF_A_CLASS:
        return EVEN_ODDS
    # Whatever a few days suggest, a breach that is more likely than not deserves a warning.
    return min(max(best_f1(risks, labels, weights), LOWEST_THRESHOLD), EVEN_ODDS)


def best_f1(risks: Floats, labels: Floats, weights: Floats) -> float:
    """The threshold with the highest weighted F1."""
    levels, level_of = np.unique(-risks.astype(float), return_inverse=True)
    alarms, hits = (np.bincount(level_of, amount).cumsum() for amount in (weights, labels * weights))
    return float(-levels[(hits / (alarms + hits[-1])).argmax()])
