"""A cell's week. Frames have a row for each day and a column for each cell."""

import numpy as np
import pandas as pd

PROFILE_WEEKS = (8, 26)


def seasonal_median(actual: pd.DataFrame, horizon: int, weeks: int = 4) -> pd.DataFrame:
    """The baseline, by issue day: the median of the last known days that fall on the target's weekday."""
    return weekday_median(actual, weeks).shift(-horizon % 7)


def weekday_profile(actual: pd.DataFrame) -> pd.DataFrame:
    """The usual ratio of each day's weekday to its week's mean. It is 1 until that is known."""
    shares = finite(actual / actual.rolling(7, min_periods=5).mean())
    recent, long = (weekday_median(shares, weeks) for weeks in PROFILE_WEEKS)
    return ((recent.fillna(long) + long) / 2).fillna(1)


def rolling_median(frame: pd.DataFrame, rows: int) -> pd.DataFrame:
    """Each cell's rolling median. pandas would loop over cells in Python, so they are laid end to end, with gaps."""
    rows = max(min(rows, len(frame)), 1)
    spaced = np.pad(frame.to_numpy(float).T, ((0, 0), (rows - 1, 0)), constant_values=np.nan)
    medians = pd.Series(spaced.ravel()).rolling(rows, min_periods=1).median().to_numpy()
    return pd.DataFrame(medians.reshape(spaced.shape)[:, rows - 1 :].T, frame.index, frame.columns)


def finite(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with NaN in place of infinities."""
    return frame.where(np.isfinite(frame))


def weekday_median(frame: pd.DataFrame, weeks: int) -> pd.DataFrame:
    """The median of each day and the same weekday in the weeks before it."""
    medians = np.empty(frame.shape)
    for weekday in range(7):
        medians[weekday::7] = rolling_median(frame.iloc[weekday::7], weeks)
    return pd.DataFrame(medians, frame.index, frame.columns)
