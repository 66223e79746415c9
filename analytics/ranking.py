"""How good an order is. scikit-learn's checks of its input cost more than the work, when this is done for each day."""

import numpy as np

from analytics.panel import Floats, Integers


def average_precision(risk: Floats, outcomes: Floats) -> float:
    """
    >>> round(average_precision(np.array([0.9, 0.8, 0.7]), np.array([1, 0, 1])), 3)
    0.833
    """
    precision, recall = _curve(risk, outcomes)
    return float(precision @ np.diff(recall, prepend=0))


def precision_at_recalls(risk: Floats, outcomes: Floats, recalls: Floats) -> Floats:
    precision, recall = _curve(risk, outcomes)
    return precision[np.minimum(np.searchsorted(recall, recalls - 1e-9), len(recall) - 1)]


def _curve(risk: Floats, outcomes: Floats) -> tuple[Floats, Floats]:
    """At each distinct risk, from the highest down."""
    order = np.argsort(-risk)
    ends = np.append(np.flatnonzero(np.diff(risk[order])), len(risk) - 1)
    hits = np.cumsum(outcomes[order], dtype=float)[ends]
    return hits / (ends + 1), hits / hits[-1]


def lowest(values: Floats, amount: int) -> Integers:
    """The start of a stable `argsort`, without sorting the rest.

    >>> lowest(np.array([3.0, 1.0, 2.0, 1.0, 2.0]), 3).tolist()
    [1, 3, 2]
    """
    last = min(amount, len(values)) - 1
    places = np.flatnonzero(~(values > np.partition(values, last)[last]))
    return places[np.argsort(values[places], kind="stable")[:amount]]
