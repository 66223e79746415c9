"""How each engine's `auto` picks or blends its candidates, by the track record that was known at the time."""

import numpy as np
import pandas as pd

from analytics.panel import Floats

PRIOR_DAYS = 14
LEAST_DAYS_TO_WIN, LEAST_GAIN = 10, 0.02
STANDARD_ERRORS = 3
"""More than the usual two: the comparison is repeated each day, and neighbouring days are much alike."""


def clearly_better(challenger: Floats, incumbent: Floats) -> bool:
    """Whether one model's daily scores beat another's by a margin that matters and that luck does not explain."""
    gains = (challenger - incumbent)[~np.isnan(challenger - incumbent)]
    if len(gains) < LEAST_DAYS_TO_WIN:
        return False
    return bool(gains.mean() > max(LEAST_GAIN, STANDARD_ERRORS * gains.std(ddof=1) / np.sqrt(len(gains))))


def weights_by_past_error(errors: Floats, horizon: int, sharpness: float, half_life: int) -> Floats:
    """Weights for an ensemble, from its members' past errors. Both are issue days by members; each row adds up to 1.

    With a long track record, a member with 10% lower error than another gets exp(sharpness / 10) times its weight.
    Errors up to a horizon apart are strongly correlated, so a short track record counts for little.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        relative = pd.DataFrame(np.log(errors / errors.mean(axis=1, keepdims=True) + 1e-3)).shift(horizon)
    days = relative.notna().cumsum()
    loss = (relative.ewm(halflife=half_life).mean() * days / (days + horizon + PRIOR_DAYS)).fillna(0).to_numpy()
    weights = np.exp(-sharpness * (loss - loss.min(axis=1, keepdims=True)))
    return weights / weights.sum(axis=1, keepdims=True)


def best_blend(predictions: Floats, outcomes: Floats, weights: Floats) -> Floats:
    """The blend of the columns with the lowest weighted squared error. Equal shares if none is of any use.

    >>> best_blend(np.array([[1.0, 0.0], [0.0, 1.0]]), np.array([0.6, 0.2]), np.ones(2)).round(2).tolist()
    [0.75, 0.25]
    """
    from scipy.optimize import nnls

    best = nnls(predictions * np.sqrt(weights)[:, None], outcomes * np.sqrt(weights))[0]
    return best / best.sum() if best.any() else np.full(len(best), 1 / len(best))
