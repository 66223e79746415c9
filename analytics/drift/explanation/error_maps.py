"""Where the error lies: the sums behind LEAplots and LEAgrams, and the cells behind those (sections 4.2 and 5)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from analytics.drift.areas import Area
from analytics.drift.explanation.groups import FINEST_BINS, Group
from analytics.drift.models.learned import TrainingRound
from analytics.drift.samples import Samples
from analytics.panel import Floats, Integers

TOP_SHARE = 0.05
CELLS_IN_A_BIN = 40


def binned_errors(keys: Integers, bins: Integers, errors: Floats, sizes: Floats) -> pd.DataFrame:
    """For each `key` and `bin` that has samples: their `count`, the sums of their errors, and of their `size`.

    Sums add up, so any span of days and any coarser bins can be had from these.
    """
    is_known = (bins >= 0) & ~np.isnan(errors)
    slots, errors = (np.broadcast_to(keys, bins.shape) * FINEST_BINS + bins)[is_known], errors[is_known]
    filled = np.flatnonzero(np.bincount(slots))
    weights = {
        "count": None,
        "total": errors,
        "squares": errors**2,
        "absolute": np.abs(errors),
        "size": sizes[is_known],
    }
    sums = {name: np.bincount(slots, values)[filled] for name, values in weights.items()}
    return pd.DataFrame({"key": filled // FINEST_BINS, "bin": filled % FINEST_BINS} | sums)


def errors_by_day(samples: Samples, group: Group, forecasts: Floats) -> pd.DataFrame:
    """As `binned_errors`, with the issue day as the key."""
    return binned_errors(np.arange(len(forecasts))[:, None], group.bins, samples.errors(forecasts), _sizes(samples))


def cells_by_bin(samples: Samples, group: Group, errors: Floats, days: slice) -> pd.DataFrame:
    """As `binned_errors`, with a cell's index as the key. Only the worst cells of each bin are kept."""
    sums = binned_errors(np.arange(errors.shape[1]), group.bins[days], errors[days], _sizes(samples, days))
    return sums.sort_values("squares", ascending=False, kind="stable").groupby("bin").head(CELLS_IN_A_BIN)


def worst_cells(samples: Samples, errors: Floats, days: slice) -> pd.DataFrame:
    """The cells behind the top 5% of errors: how many of those `days` each has, and its `bias` over all days."""
    errors = errors[days]
    sizes = np.abs(errors)
    known_sizes = sizes[~np.isnan(sizes)]
    is_top = (sizes >= np.quantile(known_sizes, 1 - TOP_SHARE)) & (sizes > 0) if len(known_sizes) else sizes > 0
    size = np.nansum(np.where(np.isnan(errors), np.nan, np.abs(samples.targets[days])), axis=0)
    cells = pd.DataFrame(
        {
            "cell": samples.daily.cells,
            "days": is_top.sum(axis=0),
            "nrmse": np.sqrt(np.nansum(errors**2, axis=0) / np.maximum((~np.isnan(errors)).sum(axis=0), 1)),
            "bias": np.nansum(errors, axis=0) * samples.scale / np.where(size > 0, size, np.nan),
        }
    )
    return cells[cells["days"] > 0]


def by_area(worst: pd.DataFrame, areas: Sequence[Area]) -> pd.DataFrame:
    """Each area's share of the `worst_cells`' days, beside its share of all cells."""
    days = worst["days"]
    return pd.DataFrame(
        {
            "area": area.name,
            "share_of_worst": days[area.cells[days.index]].sum() / days.sum(),
            "share_of_cells": area.cells.mean(),
        }
        for area in (areas if len(days) else ())
    )


def training_errors(group: Group, model: TrainingRound) -> pd.DataFrame:
    """As `binned_errors`, for a model on its own training set. These are not forecasts."""
    samples = model.samples
    errors = (model.predict_rows(model.rows) - samples.targets.ravel()[model.rows]) / samples.scale
    return binned_errors(np.zeros(1, int), group.bins.ravel()[model.rows], errors, _sizes(samples).ravel()[model.rows])


def _sizes(samples: Samples, days: slice = slice(None)) -> Floats:
    """What to divide a normalised error by, to have it in `Samples.error_unit`."""
    return samples.sizes[days] / (samples.scale * samples.error_unit[1])
