"""Whether a change came at once or slowly, and whether it has come before."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytics.panel import Floats

RAMP_DAYS = (28, 56, 112, 224, 448)
FEWEST_DAYS = 7
CLEARLY_BETTER = 0.8
ALIKE = 0.5


@dataclass(frozen=True)
class Rise:
    """The step or ramp that fits a series best. `start` is an index into the series."""

    start: int
    is_gradual: bool
    before: float
    after: float


def fitted_rise(series: Floats) -> Rise:
    """A step, unless a ramp of four weeks or more fits clearly better.

    >>> fitted_rise(np.r_[np.zeros(40), np.ones(20)]).start, fitted_rise(np.r_[np.zeros(40), np.arange(60)]).is_gradual
    (40, True)
    """
    smooth = pd.Series(series).rolling(7, min_periods=1, center=True).median().to_numpy()  # without single odd days
    ages = np.arange(len(smooth)) - np.arange(len(smooth))[:, None]
    step_loss, step = _best(
        smooth, (ages >= 0)[FEWEST_DAYS : 1 - FEWEST_DAYS].astype(float), FEWEST_DAYS, is_gradual=False
    )
    if len(smooth) <= RAMP_DAYS[0]:
        return step
    ramps = [_best(smooth, np.clip(ages[: -RAMP_DAYS[0]] / days, 0, 1), 0, is_gradual=True) for days in RAMP_DAYS]
    ramp_loss, ramp = min(ramps, key=lambda fit: fit[0])
    return ramp if ramp_loss < CLEARLY_BETTER * step_loss else step


def are_alike(first: Floats, second: Floats) -> bool:
    """Whether two drifts, as each cell's mean error, miss the same way in the same cells, by about as much."""
    is_known = ~np.isnan(first + second)
    first, second = first[is_known], second[is_known]
    return bool(np.linalg.norm(first - second) < ALIKE * max(np.linalg.norm(first), np.linalg.norm(second)))


def _best(series: Floats, shapes: Floats, first_start: int, *, is_gradual: bool) -> tuple[float, Rise]:
    """The least squared error among the rows of `shapes`, each scaled to the series but never turned upside down."""
    centred = shapes - shapes.mean(axis=1, keepdims=True)
    slopes = np.maximum(centred @ series / (centred**2).sum(axis=1), 0)
    fits = series.mean() + slopes[:, None] * centred
    losses = ((fits - series) ** 2).sum(axis=1)
    best = int(losses.argmin())
    return float(losses[best]), Rise(first_start + best, is_gradual, float(fits[best, 0]), float(fits[best, -1]))
