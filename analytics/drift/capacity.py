"""What a planner takes from the forecast: how far off it may be, and when each cell reaches its limit."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytics.core.kpi import Aggregation
from analytics.drift.config import LONGEST_HORIZON
from analytics.drift.models.weekly import finite, weekday_profile
from analytics.drift.samples import Samples
from analytics.panel import Floats

NOMINAL_COVERAGE = 0.8
SPREAD_DAYS, POOLED_DAYS, FEWEST_DAYS = 112, 364, 14
CELLS_POOLED = 500
TREND_WEEKS, FEWEST_WEEKS = 13, 4


@dataclass(frozen=True)
class Intervals:
    """The bounds that should hold 80% of the outcomes, by issue day and cell."""

    low: Floats
    high: Floats
    coverage: float | None
    """The share of outcomes that fell inside."""


def intervals(samples: Samples, forecasts: Floats) -> Intervals:
    """Prediction intervals. A cell's recent error gives the width, and the network's errors give the shape."""
    horizon, miss = samples.horizon, samples.targets - forecasts
    width = pd.DataFrame(np.abs(miss)).shift(horizon).rolling(SPREAD_DAYS, FEWEST_DAYS // 2).mean().to_numpy()
    scaled = miss / np.where(width > 0, width, np.nan)
    bounds = np.full((2, len(miss), 1), np.nan)
    tail = (1 - NOMINAL_COVERAGE) / 2
    for day in range(horizon, len(miss), 7):
        past = scaled[: day - horizon + 1]
        if (~np.isnan(past)).any(axis=1).sum() >= FEWEST_DAYS:
            # Errors come in spells, so past ones understate the next. The tails shrink by what was missed.
            judged = ~np.isnan(past + bounds[0, : len(past)])
            outside = (past < bounds[0, : len(past)]) | (past > bounds[1, : len(past)])
            correction = 2 * tail - outside.sum() / judged.sum() if judged.any() else 0
            corrected = float(np.clip(tail + correction, 0.01, tail))
            pool = past[-POOLED_DAYS:][:, :: past.shape[1] // CELLS_POOLED + 1]
            if (~np.isnan(pool)).any():
                bounds[:, day : day + 7] = np.nanquantile(pool, [corrected, 1 - corrected])[:, None, None]
    low, high = (samples.clipped(forecasts + width * bound) for bound in bounds)
    if samples.daily.kpi(samples.kpi).aggregation is Aggregation.SUM:  # an amount cannot be negative
        low = np.maximum(low, np.minimum(forecasts, 0))
    judged = ~np.isnan(low + samples.targets)
    inside = (low <= samples.targets) & (samples.targets <= high)
    return Intervals(low, high, float(inside[judged].mean()) if judged.any() else None)


def crossings(samples: Samples, limit: float, *, from_below: bool) -> pd.DataFrame:
    """For each cell that has data: its `level` now, its `change` in 30 days, and the first `day` past the limit.

    A blend's levels barely slope, so this follows the cell's own trend: the Theil-Sen line through its last weeks,
    times its weekday profile. `day` is today for a cell that is past the limit on most of its busiest days already.
    """
    actual = samples.actual
    profile = weekday_profile(actual)
    weeks = min(TREND_WEEKS, len(actual) // 7)
    flat = finite(actual / profile).to_numpy()[len(actual) - 7 * weeks :].reshape(weeks, 7, -1)
    ages = 7.0 * np.arange(1 - weeks, 1)[:, None] - 3
    earlier, later = np.triu_indices(weeks, 1)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # weeks with no values
        weekly = np.nanmedian(flat, axis=1)
        slope = np.nanmedian((weekly[later] - weekly[earlier]) / (ages[later] - ages[earlier]), axis=0)
        slope = np.where((~np.isnan(weekly)).sum(axis=0) >= FEWEST_WEEKS, slope, 0)
        level = np.nanmedian((weekly - slope * ages)[-3:], axis=0)
    ahead = np.arange(-6, LONGEST_HORIZON + 1)
    path = (level + slope * ahead[:, None]) * profile.to_numpy()[-7:][(ahead - 1) % 7]
    is_past = path > limit if from_below else path < limit
    days = actual.index[-1] + pd.to_timedelta(np.maximum(ahead[is_past.argmax(axis=0)], 0), "D")
    table = {"cell": samples.daily.cells, "level": level, "change": 30 * slope, "day": days.where(is_past.any(axis=0))}
    return pd.DataFrame(table)[~np.isnan(level)]
