"""What a planner takes from the forecast: how far off it may be, and when each cell reaches its limit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytics.core.kpi import Aggregation
from analytics.core.missing import observed_median
from analytics.drift.config import LONGEST_HORIZON
from analytics.drift.models.weekly import finite, weekday_median, weekday_profile
from analytics.drift.samples import Samples
from analytics.panel import Flags, Floats

NOMINAL_COVERAGE = 0.8
SPREAD_DAYS, POOLED_DAYS, FEWEST_DAYS = 112, 364, 14
CELLS_POOLED = 500
TREND_WEEKS, FEWEST_WEEKS = 13, 4
RECORD_DAYS_AHEAD, MOST_ORIGINS = 56, 12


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


@dataclass(frozen=True)
class CrossingRecord:
    """How the crossings that were predicted on past days turned out. A cell counts once for each such day."""

    days_ahead: int
    predicted: int
    happened: int
    hits: int
    hits_of_baseline: int
    """The baseline names as many cells, those that were nearest to the limit."""
    days_off: float | None
    """The median error of a hit's date."""


def crossings(samples: Samples, limit: float, *, from_below: bool) -> pd.DataFrame:
    """For each cell that has data: its `level` now, its `change` in 30 days, and the first `day` past the limit.

    A blend's levels barely slope, so this follows the cell's own trend: the Theil-Sen line through its last weeks,
    times its weekday profile. `day` is today for a cell that is past the limit on most of its busiest days already.
    """
    actual = samples.actual
    level, slope, path = _trends(actual, weekday_profile(actual))
    days = actual.index[-1] + pd.to_timedelta(_days_until(path > limit if from_below else path < limit), "D")
    table = pd.DataFrame({"cell": samples.daily.cells, "level": level, "change": 30 * slope, "day": days})
    return table[~np.isnan(level)]


def crossing_record(samples: Samples, limit: float, *, from_below: bool) -> CrossingRecord | None:
    """Backtest `crossings` on stretches of eight weeks that do not overlap. None if the history has no room for one.

    A cell has crossed once it is past the limit on one weekday in two weeks of three. Those already past do not count.
    """
    sign, actual = 1 if from_below else -1, samples.actual
    origins = range(len(actual) - RECORD_DAYS_AHEAD - 8, 7 * FEWEST_WEEKS, -RECORD_DAYS_AHEAD)[:MOST_ORIGINS]
    profile, lasting = weekday_profile(actual), weekday_median(actual, 3).to_numpy()
    counts, days_off = np.zeros(4, int), []
    for today in origins:
        path = _trends(actual[: today + 1], profile[: today + 1])[2]
        predicted = _days_until(sign * (path - limit) > 0)
        # A median of three weeks is centred a week back.
        coming = lasting[today + 8 : today + 8 + RECORD_DAYS_AHEAD]
        is_past = sign * (coming - limit) > 0
        was_past = (sign * (lasting[today + 1 : today + 8] - limit) > 0).any(axis=0)
        judged = np.flatnonzero(~np.isnan(path[0]) & (predicted != 0) & ~was_past & ~np.isnan(coming).all(axis=0))
        named, happened = predicted[judged] <= RECORD_DAYS_AHEAD, is_past.any(axis=0)[judged]
        nearest = np.argsort(-(sign * path[:7, judged]).max(axis=0), kind="stable")[: named.sum()]
        counts += [named.sum(), happened.sum(), (named & happened).sum(), happened[nearest].sum()]
        days_off += list(np.abs(predicted - 1 - is_past.argmax(axis=0))[judged[named & happened]])
    predictions, happenings, hits, baseline_hits = counts.tolist()
    median = float(np.median(days_off)) if days_off else None
    return CrossingRecord(RECORD_DAYS_AHEAD, predictions, happenings, hits, baseline_hits, median) if origins else None


def _days_until(is_past: Flags) -> Floats:
    """From a path of `_trends`, the days until each cell is first past the limit. NaN if it never is."""
    return np.where(is_past.any(axis=0), np.maximum(is_past.argmax(axis=0) - 6, 0), np.nan)


def _trends(actual: pd.DataFrame, profile: pd.DataFrame) -> tuple[Floats, Floats, Floats]:
    """Each cell's level, its daily slope, and its path from the start of the last week to the longest horizon."""
    weeks = min(TREND_WEEKS, len(actual) // 7)
    flat = finite(actual[-7 * weeks :] / profile[-7 * weeks :]).to_numpy().reshape(weeks, 7, -1)
    ages = 7.0 * np.arange(1 - weeks, 1)[:, None] - 3
    earlier, later = np.triu_indices(weeks, 1)
    weekly = observed_median(flat, axis=1)
    slope = observed_median((weekly[later] - weekly[earlier]) / (ages[later] - ages[earlier]), axis=0)
    slope = np.where((~np.isnan(weekly)).sum(axis=0) >= FEWEST_WEEKS, slope, 0)
    level = observed_median((weekly - slope * ages)[-3:], axis=0)
    ahead = np.arange(-6, LONGEST_HORIZON + 1)
    return level, slope, (level + slope * ahead[:, None]) * profile.to_numpy()[-7:][(ahead - 1) % 7]
