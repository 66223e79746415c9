"""Arithmetic with missing values. It is several times as quick as `np.where`, which branches for each value."""

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analytics.core.masks import Flags

Floats = NDArray[np.floating[Any]]


def zero_unless(flags: Flags, values: Floats) -> Floats:
    """The flagged values, and 0 for the others. The bits are multiplied, since NaN times 0 would stay NaN.

    >>> zero_unless(np.array([True, False, False]), np.array([-1.5, np.nan, 2])).tolist()
    [-1.5, 0.0, 0.0]
    """
    return np.asarray(values.view(f"i{values.itemsize}") * flags).view(values.dtype)


def as_numbers(is_true: Flags, is_false: Flags, out: Floats | None = None) -> Floats:
    """1 where true, 0 where only false, and NaN where neither.

    >>> as_numbers(np.array([True, False, False]), np.array([False, True, False])).tolist()
    [1.0, 0.0, nan]
    """
    with np.errstate(invalid="ignore"):
        return np.asarray(np.divide(is_true, is_true | is_false, dtype=np.float32, out=out))


def observed_median(values: Floats, axis: int = -1) -> Floats:
    """As `np.nanmedian`, but much quicker, and with no warning, which threads could not suppress.

    >>> observed_median(np.array([[4, np.nan, 1], [np.nan] * 3])).tolist()
    [2.5, nan]
    """
    values = np.moveaxis(values, axis, -1)
    if not values.shape[-1]:
        return np.full(values.shape[:-1], np.nan)
    ordered, counts = np.sort(values), (~np.isnan(values)).sum(-1, keepdims=True)
    return np.take_along_axis(ordered, np.concatenate([(counts - 1) // 2, counts // 2], -1), -1).mean(-1)


def highest(values: Floats) -> Floats:
    """Along a short last axis, and ignoring NaN. `np.fmax.reduce` has a cost for each row.

    >>> highest(np.array([[1, np.nan, 3], [np.nan] * 3])).tolist()
    [3.0, nan]
    """
    return reduce(np.fmax, np.moveaxis(values, -1, 0))


def lowest(values: Floats) -> Floats:
    """As `highest`."""
    return reduce(np.fmin, np.moveaxis(values, -1, 0))
