"""The risk from which to warn. It is chosen on the latest days, which the trial model was not trained on."""

import numpy as np

from analytics.early_warning.history import History
from analytics.early_warning.models.training_data import LEAST_OF_A_CLASS, Examples
from analytics.panel import Floats

EVEN_ODDS = 0.5
LOWEST_THRESHOLD = 0.2
"""Where nothing predicts a condition, the best F1 comes from warning of nearly everything."""
LEAST_RISK = 1e-3


def choose_threshold(history: History, examples: Examples, risks: Floats) -> float:
    """The threshold that meets the budget, or else has the best F1. `risks` are those of the validation examples."""
    labels, weights = examples.labels[examples.validation], examples.weights[examples.validation]
    if budget := history.config.budget:
        # Warnings crowd into the busy hours, so the budget must hold in the worst span of the day.
        periods = min(max(budget.span // history.panel.period, 1), history.season)
        allowed = budget.warnings * history.step * history.panel.period / budget.span * examples.validation_issues
        phases = examples.at.issues[examples.validation] % history.season
        starts = range(0, history.season, max(periods // 4, 1))
        spans = ((phases - start) % history.season < periods for start in starts)
        return max(within_budget(risks[span], weights[span], allowed * periods / history.season) for span in spans)
    if labels.sum() < LEAST_OF_A_CLASS:
        return EVEN_ODDS
    # Whatever a few days suggest, a breach that is more likely than not deserves a warning.
    return min(max(best_f1(risks, labels, weights), LOWEST_THRESHOLD), EVEN_ODDS)


def best_f1(risks: Floats, labels: Floats, weights: Floats) -> float:
    """The threshold with the highest weighted F1."""
    levels, alarms, hits = _totals_by_risk(risks, weights, labels * weights)
    return float(levels[(hits / (alarms + hits[-1])).argmax()])


def within_budget(risks: Floats, weights: Floats, allowed: float) -> float:
    """The lowest threshold that would have given no more alarms than `allowed`."""
    levels, alarms = _totals_by_risk(risks, weights)
    too_low = levels[alarms > allowed]
    return max(float(np.nextafter(too_low[0], 2.0)) if len(too_low) else 0, LEAST_RISK)


def _totals_by_risk(risks: Floats, *amounts: Floats) -> list[Floats]:
    """Each distinct risk, the highest first, and how much of each amount lies at or above it."""
    levels, level_of = np.unique(-risks.astype(float), return_inverse=True)
    return [-levels, *(np.bincount(level_of, amount).cumsum() for amount in amounts)]
