"""Metrics of predictions. They run for each day, so scikit-learn's input checks would cost more than the work."""

import numpy as np

from analytics.panel import Floats, observed_mean


def rms(errors: Floats) -> Floats:
    """The root mean square along the last axis. Of normalised errors, this is the NRMSE of LEAF's section 2.3."""
    return np.sqrt(observed_mean(errors**2))


def average_precision(risk: Floats, outcomes: Floats) -> float:
    """The area under the precision-recall curve, as scikit-learn defines it.

    >>> round(average_precision(np.array([0.9, 0.8, 0.7]), np.array([1, 0, 1])), 3)
    0.833
    """
    precision, recall = _curve(risk, outcomes)
    return float(precision @ np.diff(recall, prepend=0))


def precision_at_recalls(risk: Floats, outcomes: Floats, recalls: Floats) -> Floats:
    """The precision where the ranking first reaches each of these recalls."""
    precision, recall = _curve(risk, outcomes)
    return precision[np.minimum(np.searchsorted(recall, recalls - 1e-9), len(recall) - 1)]


def _curve(risk: Floats, outcomes: Floats) -> tuple[Floats, Floats]:
    """Precision and recall at each distinct risk, from the highest down."""
    order = np.argsort(-risk)
    ends = np.append(np.flatnonzero(np.diff(risk[order])), len(risk) - 1)
    hits = np.cumsum(outcomes[order], dtype=float)[ends]
    return hits / (ends + 1), hits / hits[-1]
