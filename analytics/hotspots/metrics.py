"""How past forecasts turned out (sections IV-B and V-A)."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from analytics.core.metrics import average_precision, precision_at_recalls
from analytics.hotspots.config import WEEK
from analytics.panel import Floats

LONGEST_TOP = 20
LEAST_DAYS_TO_JUDGE, LEAST_HOT_TO_JUDGE = 5, 10
RESAMPLES = 500
RECALLS = np.linspace(0.05, 1, 20)


@dataclass(frozen=True)
class Record:
    """Means over issue days. Each pair of bounds is a 95% interval."""

    days: int
    hot: int
    """How many of the cell-days that were judged came true."""
    enough: bool
    precision: float
    """Average precision."""
    precision_bounds: list[float]
    lift: float
    """Over Random."""
    lift_bounds: list[float]
    gain: float
    """Over Average, as a share."""
    gain_bounds: list[float]
    top: int
    top_hot: float
    """The share of each day's `top` cells that came true."""
    last_top_hot: int
    """How many did, on the last day that was judged."""
    last_day: int
    stability: float
    """The p-value of the KS test between the earlier and the later half of the days."""
    said: float
    came: float
    """The mean risk, and the share that came true."""
    curve: list[float]
    """The precision at each of RECALLS, over all days."""


def daily_precision(risk: Floats, outcomes: Floats) -> Floats:
    """By issue day. NaN until the outcome is known, and where all cells turned out alike."""
    precision = np.full(risk.shape[1], np.nan)
    for day in np.flatnonzero((outcomes == 1).any(axis=0) & ~np.isnan(risk).all(axis=0)):
        judged = ~np.isnan(risk[:, day] + outcomes[:, day])
        if 0 < outcomes[judged, day].sum() < judged.sum():
            precision[day] = average_precision(risk[judged, day], outcomes[judged, day])
    return precision


def record(risk: Floats, outcomes: Floats, of_random: Floats, of_average: Floats) -> Record | None:
    """`of_random` and `of_average` are those models' `daily_precision`."""
    own = daily_precision(risk, outcomes)
    days = np.flatnonzero(~np.isnan(own + of_random + of_average))
    if not len(days):
        return None
    own, of_random, of_average, risk, outcomes = (
        own[days],
        of_random[days],
        of_average[days],
        risk[:, days],
        outcomes[:, days],
    )
    judged, top = ~np.isnan(risk + outcomes), int(np.clip(len(risk) // 10, 1, LONGEST_TOP))
    best = np.argsort(-np.where(judged, risk, -np.inf), axis=0, kind="stable")[:top]
    hits = np.nansum(np.take_along_axis(np.where(judged, outcomes, 0), best, axis=0), axis=0)
    drawn = _resamples(len(days))

    def bounds(figures: Floats) -> list[float]:
        return np.quantile(figures, [0.025, 0.975]).tolist()

    means, halves = own[drawn].mean(axis=1), np.array_split(own, 2)
    return Record(
        days=len(days),
        hot=int(outcomes[judged].sum()),
        enough=len(days) >= LEAST_DAYS_TO_JUDGE and int(outcomes[judged].sum()) >= LEAST_HOT_TO_JUDGE,
        precision=float(own.mean()),
        precision_bounds=bounds(means),
        lift=float(own.mean() / of_random.mean()),
        lift_bounds=bounds(means / of_random[drawn].mean(axis=1)),
        gain=float(own.mean() / of_average.mean() - 1),
        gain_bounds=bounds(means / of_average[drawn].mean(axis=1) - 1),
        top=top,
        top_hot=float(hits.mean() / top),
        last_top_hot=int(hits[-1]),
        last_day=int(days[-1]),
        stability=float(stats.ks_2samp(*halves, method="asymp").pvalue) if len(halves[1]) > 1 else np.nan,
        said=float(risk[judged].mean()),
        came=float(outcomes[judged].mean()),
        curve=precision_at_recalls(risk[judged], outcomes[judged], RECALLS).tolist(),
    )


def _resamples(days: int) -> np.ndarray:
    """Runs of days are drawn together, since one day's forecast is much like the next."""
    run = int(np.clip(days // 4, 1, WEEK))
    starts = np.random.default_rng(0).integers(days, size=(RESAMPLES, -(-days // run), 1))
    return ((starts + np.arange(run)) % days).reshape(RESAMPLES, -1)[:, :days]
