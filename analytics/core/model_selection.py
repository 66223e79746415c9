"""How each engine's `auto` picks or blends its candidates, by the record that was known at the time."""

import numpy as np
import pandas as pd

from analytics.panel import Floats

PRIOR_DAYS = 14
LEAST_DAYS_TO_WIN, LEAST_GAIN = 10, 0.02
STANDARD_ERRORS = 3
"""More than the usual two: the contest is held anew each day, and neighbouring days are much alike."""


def clearly_better(challenger: Floats, holder: Floats) -> bool:
    """Whether one model's daily marks beat another's by a margin that matters and that luck does not explain."""
    gains = (challenger - holder)[~np.isnan(challenger - holder)]
    if len(gains) < LEAST_DAYS_TO_WIN:
        return False
    return bool(gains.mean() > max(LEAST_GAIN, STANDARD_ERRORS * gains.std(ddof=1) / np.sqrt(len(gains))))


def weights_by_record(errors: Floats, horizon: int, keenness: float, half_life: int) -> Floats:
    """`errors` has a row for each issue day and a column for each member. So has the result, whose rows add up to 1.

    With a long record, a member that erred a tenth less than another gets exp(keenness / 10) times its weight. Errors
    a horizon apart or less tell much the same story, so a short record counts for little.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        relative = pd.DataFrame(np.log(errors / errors.mean(axis=1, keepdims=True) + 1e-3)).shift(horizon)
    days = relative.notna().cumsum()
    loss = (relative.ewm(halflife=half_life).mean() * days / (days + horizon + PRIOR_DAYS)).fillna(0).to_numpy()
    weights = np.exp(-keenness * (loss - loss.min(axis=1, keepdims=True)))
    return weights / weights.sum(axis=1, keepdims=True)


def best_shares(opinions: Floats, outcomes: Floats, weights: Floats) -> Floats:
    """The mix of the columns that would have erred least. Equal shares if none is of any use.

    >>> best_shares(np.array([[1.0, 0.0], [0.0, 1.0]]), np.array([0.6, 0.2]), np.ones(2)).round(2).tolist()
    [0.75, 0.25]
    """
    from scipy.optimize import nnls

    best = nnls(opinions * np.sqrt(weights)[:, None], outcomes * np.sqrt(weights))[0]
    return best / best.sum() if best.any() else np.full(len(best), 1 / len(best))
