"""Random variation, as float32 grids of steps x cells."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Grid = NDArray[np.floating[Any]]  # NumPy's stubs lose track of float32 in arithmetic


def white_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> Grid:
    """Independent standard normal noise."""
    return rng.standard_normal(shape, dtype=np.float32)


def ar1_noise(rng: np.random.Generator, shape: tuple[int, ...], memory: float) -> Grid:
    """A stationary AR(1) series of variance 1 down each column; `memory` is its correlation from row to row."""
    series = white_noise(rng, shape)
    series[1:] *= math.sqrt(1 - memory**2)
    # Doubling the lag unrolls the recursion in a few passes, with no loop over the rows.
    lag = 1
    while lag < len(series) and memory**lag > 1e-3:
        series[lag:] += memory**lag * series[:-lag]
        lag *= 2
    return series


def lognormal(noise: Grid, spread: Grid | float) -> Grid:
    """A log-normal multiplier of mean 1, from standard normal noise."""
    return np.exp(spread * noise - spread**2 / 2)
