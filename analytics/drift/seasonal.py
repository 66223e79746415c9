"""Forecasts from a cell's own past weeks. Frames have a row for each issue day and a column for each cell."""

import warnings

import numpy as np
import pandas as pd

from analytics.panel import observed_mean

LEVEL_DAYS = (7, 14, 28, 56, 112)
MEDIAN_WEEKS = (2, 4, 8)
PROFILE_WEEKS = 8


def seasonal_median(actual: pd.DataFrame, horizon: int, weeks: int = 4) -> pd.DataFrame:
    """The baseline: the median of the last known days that fall on the target's weekday."""
    return _weekday_median(actual, weeks).shift(-horizon % 7)


def seasonal_blend(actual: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """The mean of several seasonal medians, and of several recent levels times the weekday's usual share."""
    profile = _weekday_median(_finite(actual / actual.rolling(7, min_periods=5).mean()), PROFILE_WEEKS)
    flattened, target_profile = _finite(actual / profile), profile.shift(-horizon % 7)
    members = [flattened.rolling(days, min_periods=1).median() * target_profile for days in LEVEL_DAYS]
    members += [seasonal_median(actual, horizon, weeks) for weeks in MEDIAN_WEEKS]
    return pd.DataFrame(observed_mean(np.stack(members), axis=0), actual.index, actual.columns)


def _weekday_median(frame: pd.DataFrame, weeks: int) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # weeks that are all missing
        median = np.nanmedian([frame.shift(7 * week) for week in range(weeks)], axis=0)
    return pd.DataFrame(median, frame.index, frame.columns)


def _finite(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.where(np.isfinite(frame))
