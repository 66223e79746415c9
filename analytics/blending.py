"""Weights for several forecasters, from the errors that were known when each forecast was issued."""

import numpy as np
import pandas as pd

from analytics.panel import Floats

PRIOR_DAYS = 14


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
