"""How past forecasts turned out (sections IV-B and V-A)."""

from collections.abc import Sequence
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
class TrackRecord:
    """How one model's past forecasts turned out, as means over issue days. Each pair of bounds is a 95% interval."""

    days: int
    hot: int
    """How many of the cell-days that were judged came true."""
    enough: bool
    precision: float
    """Average precision, on the days on which some cell came true."""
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
    top_hot_of_baseline: float
    """The same for the baseline that did best, on the same days."""
    last_top_hot: int
    """How many did, on the last day that was judged."""
    last_day: int
    stability: float
    """The p-value of the KS test between the earlier and the later half of the days."""
    mean_risk: float
    hot_share: float
    """The share that came true. It equals `mean_risk` if the risks are well calibrated."""
    curve: list[float]
    """The precision at each of RECALLS, over all days."""


def daily_precision(risk: Floats, outcomes: Floats) -> Floats:
    """Each issue day's average precision. NaN until the outcome is known, and where all cells turned out alike."""
    precision = np.full(risk.shape[1], np.nan)
    for day in np.flatnonzero((outcomes == 1).any(axis=0) & ~np.isnan(risk).all(axis=0)):
        judged = ~np.isnan(risk[:, day] + outcomes[:, day])
        if 0 < outcomes[judged, day].sum() < judged.sum():
            precision[day] = average_precision(risk[judged, day], outcomes[judged, day])
    return precision


def track_record(
    risk: Floats, outcomes: Floats, of_random: Floats, of_average: Floats, baselines: Sequence[Floats]
) -> TrackRecord | None:
    """Judge one model's risks, given the `daily_precision` of Random and of Average, and each baseline's risks."""
    of_model = daily_precision(risk, outcomes)
    days = np.flatnonzero(~np.isnan(of_model + of_random + of_average))
    if not len(days):
        return None
    of_model, of_random, of_average = of_model[days], of_random[days], of_average[days]
    # Precision needs a day on which some cell turned out hot. All else counts the days on which none did, too.
    all_days = np.flatnonzero((~np.isnan(risk + outcomes)).any(axis=0))
    risk, outcomes = risk[:, all_days], outcomes[:, all_days]
    judged, top = ~np.isnan(risk + outcomes), int(np.clip(len(risk) // 10, 1, LONGEST_TOP))
    rankings = (risk, *(baseline[:, all_days] for baseline in baselines))
    hits, *hits_of_baselines = (_hits(np.where(judged, ranking, np.nan), outcomes, top) for ranking in rankings)
    listed = np.minimum(judged.sum(axis=0), top).sum()
    drawn = _resamples(len(days))

    def bounds(figures: Floats) -> list[float]:
        return np.quantile(figures, [0.025, 0.975]).tolist()

    means, halves = of_model[drawn].mean(axis=1), np.array_split(of_model, 2)
    return TrackRecord(
        days=len(all_days),
        hot=int(outcomes[judged].sum()),
        enough=len(days) >= LEAST_DAYS_TO_JUDGE and int(outcomes[judged].sum()) >= LEAST_HOT_TO_JUDGE,
        precision=float(of_model.mean()),
        precision_bounds=bounds(means),
        lift=float(of_model.mean() / of_random.mean()),
        lift_bounds=bounds(means / of_random[drawn].mean(axis=1)),
        gain=float(of_model.mean() / of_average.mean() - 1),
        gain_bounds=bounds(means / of_average[drawn].mean(axis=1) - 1),
        top=top,
        top_hot=float(hits.sum() / listed),
        top_hot_of_baseline=float(max(map(np.sum, hits_of_baselines)) / listed),
        last_top_hot=round(hits[-1]),
        last_day=int(all_days[-1]),
        stability=float(stats.ks_2samp(*halves, method="asymp").pvalue) if len(halves[1]) > 1 else np.nan,
        mean_risk=float(risk[judged].mean()),
        hot_share=float(outcomes[judged].mean()),
        curve=precision_at_recalls(risk[judged], outcomes[judged], RECALLS).tolist(),
    )


def _hits(risk: Floats, outcomes: Floats, top: int) -> Floats:
    """How many of each day's `top` cells came true. Cells that tie for the last places share them."""
    risk, came = np.nan_to_num(risk, nan=-np.inf), np.where(np.isnan(risk), 0, outcomes)
    last = np.sort(risk, axis=0)[-min(top, len(risk))]
    above, tied = risk > last, risk == last
    return (came * above).sum(axis=0) + (came * tied).sum(axis=0) * (top - above.sum(axis=0)) / tied.sum(axis=0)


def _resamples(days: int) -> np.ndarray:
    """A block bootstrap: runs of days are drawn together, since one day's forecast is much like the next."""
    run = int(np.clip(days // 4, 1, WEEK))
    starts = np.random.default_rng(0).integers(days, size=(RESAMPLES, -(-days // run), 1))
    return ((starts + np.arange(run)) % days).reshape(RESAMPLES, -1)[:, :days]
