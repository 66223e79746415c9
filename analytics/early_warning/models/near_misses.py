"""Features for a cell that has not breached lately: how near it comes, and how easily chance would tip it over.

Breaches are few, but near misses are many, so they tell far better which of the clear cells is next.
"""

import numpy as np
from scipy.special import pdtrc

from analytics.core.missing import highest, lowest
from analytics.early_warning.history import DAYS_BACK, History, Observations
from analytics.early_warning.models.curves import AsinhScale
from analytics.panel import Floats, observed_mean

NEAR_DAYS, NEARBY_PERIODS = 14, 2
FURTHEST = 1.25
"""Nearness is 0 at the network's median and 1 at the limit. A value far past the limit says no more than this."""
PRIOR_FAILURES, PRIOR_ATTEMPTS = 0.5, 500


def nearness(history: History, scale: AsinhScale, at: Observations) -> Floats:
    """How near the limit the KPI has come: in these hours, around them, and lately. Nothing if there is no limit."""
    limit = history.condition.limit
    if limit is None or not limit.side:
        return np.empty((len(at), 0))
    slope = np.float32(limit.side / (abs(limit.level - scale.centre) or scale.spread))
    offsets = np.arange(-NEARBY_PERIODS, history.ahead + NEARBY_PERIODS)
    lags = np.maximum(history.lags(history.season, NEAR_DAYS)[:, None] - offsets, 1)
    around = history.judged_values(lambda kpi: at.lagged(kpi, lags))
    week = history.judged_values(lambda kpi: at.last(kpi, DAYS_BACK * history.season))
    around, week = (
        np.clip(1 + slope * (values - np.float32(limit.level)), 0, FURTHEST) ** 2 for values in (around, week)
    )
    recency = np.broadcast_to(0.5 ** (np.arange(NEAR_DAYS, dtype=np.float32) / DAYS_BACK), around.shape[:2])
    columns = []
    # The higher power counts little but the values close to the limit.
    for by_day, lately in ((around, week), (around * around * around, week * week * week)):
        peaks = highest(by_day[..., NEARBY_PERIODS:-NEARBY_PERIODS])
        columns += [observed_mean(daily, weights=recency) for daily in (peaks, observed_mean(by_day))]
        columns += [observed_mean(lately[:, -periods:]) for periods in (3, history.season, lately.shape[1])]
    return log_of_share(np.column_stack(columns))


def few_attempts(history: History, at: Observations) -> Floats:
    """For a rate: its attempts in these hours, and the chance that the cell's usual failures breach on so few."""
    limit = history.condition.limit
    kpi = limit and history.panel.kpi(limit.kpi)
    if not (limit and limit.side and kpi and kpi.attempts and kpi.full_scale):
        return np.empty((len(at), 0))
    perfect, days = kpi.full_scale if limit.side < 0 else 0, DAYS_BACK * history.season
    allowed = abs(limit.level - perfect) / kpi.full_scale
    attempts = at.last(history.panel[kpi.attempts], days)
    # One outage must not set a cell's usual rate of failures.
    failed = np.minimum(np.abs(at.last(history.panel[kpi.name], days) - perfect) / kpi.full_scale, 3 * allowed)
    usual = (np.nansum(failed * attempts, axis=1) + PRIOR_FAILURES) / (np.nansum(attempts, axis=1) + PRIOR_ATTEMPTS)
    coming = np.maximum(history.same_hours(history.panel[kpi.attempts], at), 0)
    chances = np.nan_to_num(pdtrc(np.floor(coming * allowed), coming * usual[:, None, None]))
    logs = np.log1p(coming)
    fewest, most = lowest(np.where(coming > 0, logs, np.nan)), highest(logs)
    sizes = [observed_mean(daily) for daily in (observed_mean(logs), fewest, most)]
    return np.column_stack([*sizes, log_of_share(chances.sum(axis=-1).mean(axis=-1)), np.log(np.maximum(usual, 1e-9))])


def log_of_share(shares: Floats) -> Floats:
    """On this scale, a rare event's rate adds to the log odds in proportion."""
    return np.log(shares + 1e-3)
