"""The network's year, in logarithms: its slow seasons, its days off, and its growth.

Seasons and days off look only at days over 300 days back, so they are known for any day that can be forecast.
"""

import numpy as np
import pandas as pd
from dateutil.easter import easter

from analytics.core.missing import observed_median
from analytics.panel import Flags, Floats

SEASON_DAYS = 121
YEARS_OF_DAYS_OFF = 4
LEAST_DIP = 0.1
GROWTH_DAMPING, MOST_GROWTH = 0.5, 0.1
LEVEL_AGE_DAYS = 21
"""About how old the middle of a level's window is."""


def network_level(flattened: pd.DataFrame) -> pd.Series:
    """The level net of weekday profiles. Each cell counts against its own past, so cells may come and go."""
    usual = flattened.rolling(364, min_periods=1).median()
    ratio = flattened.sum(axis=1) / usual.where(flattened.notna()).sum(axis=1)
    level = ratio.clip(lower=0.01) * usual.mean(axis=1).abs()
    return np.log(level.where(np.isfinite(level) & (level > 0)))


def season(level: pd.Series, days: pd.DatetimeIndex) -> Floats:
    """Each day's seasonal rise or dip, as far as both of the last two years had it. One odd year is not repeated."""
    swing = _week(level) - level.rolling(SEASON_DAYS, center=True, min_periods=SEASON_DAYS // 2).median()
    years = np.array([swing.reindex(days - pd.DateOffset(years=back)) for back in (1, 2)])
    return np.nan_to_num(np.clip(0, years.min(axis=0), years.max(axis=0)))


def dips(level: pd.Series, is_working_day: Flags) -> pd.Series:
    """How far each working day lay from its week. A holiday on a Sunday shows nothing.

    The day after a gap is often reported only in part, which is no day off.
    """
    return (level - _week(level)).where(is_working_day & level.shift().notna())


def recurring_days_off(dip: pd.Series, days: pd.DatetimeIndex) -> Floats:
    """Dips that earlier years had on the same date, or as far from Easter."""
    years = range(days[0].year - YEARS_OF_DAYS_OFF, days[-1].year + 1)
    easters = pd.Series(pd.DatetimeIndex([easter(year) for year in years]), years)
    from_easter = days - pd.DatetimeIndex(easters[days.year])
    backs = range(1, YEARS_OF_DAYS_OFF + 1)
    by_date = _median_over_years([dip.reindex(days - pd.DateOffset(years=back)) for back in backs])
    by_easter = _median_over_years(
        [dip.reindex(pd.DatetimeIndex(easters[days.year - back]) + from_easter) for back in backs]
    )
    larger = np.where(np.abs(by_date) > np.abs(by_easter), by_date, by_easter)
    return np.where(np.abs(larger) > LEAST_DIP, larger, 0)


def holiday_effect(dip: pd.Series, is_holiday: Flags) -> Floats:
    """By issue day: what the holidays so far have done. A dip is known once its week is."""
    return dip.where(is_holiday).expanding(2).median().shift(3).fillna(0).to_numpy()


def growth(level: pd.Series, horizon: int) -> Floats:
    """By issue day: a damped continuation of the last quarter's trend."""
    slope = (level.diff(28) / 28).rolling(91, min_periods=28).median().fillna(0).to_numpy()
    return np.clip(slope * GROWTH_DAMPING * (min(horizon, 90) + LEVEL_AGE_DAYS), -MOST_GROWTH, MOST_GROWTH)


def _week(level: pd.Series) -> pd.Series:
    return level.rolling(7, center=True, min_periods=3).median()


def _median_over_years(years: list[pd.Series]) -> Floats:
    """The median over the years. One year alone counts half."""
    seen = np.array(years)
    return np.nan_to_num(observed_median(seen, axis=0)) * np.where((~np.isnan(seen)).sum(axis=0) < 2, 0.5, 1)
