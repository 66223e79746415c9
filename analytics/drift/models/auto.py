"""The default forecaster: each cell's level times calendar factors, blended with smoothing and a learned model."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from analytics.core.metrics import rms
from analytics.core.model_selection import weights_by_past_error
from analytics.core.public_holidays import holiday_flags
from analytics.drift.config import Trial
from analytics.drift.models import yearly
from analytics.drift.models.forecaster import Forecaster, held_out_days, trial_of
from analytics.drift.models.smoothing import holt_winters
from analytics.drift.models.weekly import finite, rolling_median, weekday_profile
from analytics.drift.samples import Samples
from analytics.panel import Flags, Floats

PLAIN_DAYS, CALM_DAYS = (7, 112), (7, 14, 28, 56)
ABNORMAL_FACTOR = 2.5
"""A day is abnormal when the cells deviate this many times more from their levels than usual."""
NEW_NORMAL_DAYS = 28
RECORD_DAYS, FEWEST_RECORD_DAYS, CLEAR_WIN = 112, 28, 0.8
FORGETTING_DAYS, NEW_LEVEL_DAYS = 84, 14


class Auto(Forecaster):
    """The strategy `auto`. `learned` is the periodic model's forecasts, which get weight once they prove better."""

    def __init__(self, samples: Samples, learned: Floats) -> None:
        self._samples = samples
        actual, horizon = samples.actual, samples.horizon
        profile = weekday_profile(actual)
        ahead = profile.shift(-horizon % 7).fillna(1)
        flat = finite(actual / profile)
        level = yearly.network_level(flat)
        days = pd.date_range(actual.index[0], periods=len(actual) + horizon)
        weekday = profile.mean(axis=1)
        working = 0.9 * weekday.rolling(7, min_periods=1).median()
        dip, is_holiday = yearly.dips(level, weekday >= working), holiday_flags(samples.country, days)
        off = yearly.recurring_days_off(dip, days)[horizon:]
        off = np.where((off == 0) & is_holiday[horizon:], yearly.holiday_effect(dip, is_holiday[: len(actual)]), off)
        self._flat = flat.to_numpy()
        self._calendar = ahead.to_numpy() * np.exp(np.where(ahead.mean(axis=1) >= working, off, 0))[:, None]

        blend = self._from_levels(flat, level, self._calendar)
        season = yearly.season(level, days)
        if season.any():
            past, coming = season[: len(actual)], np.exp(season[horizon:, None])
            seasonal = self._from_levels(flat.div(np.exp(past), axis=0), level - past, self._calendar * coming)
            blend = self._blended([blend, seasonal], sharpness=15, half_life=90)
        blend = np.where(np.isnan(blend), samples.baseline, blend)
        # Smoothing follows a cell's own moves sooner than a median does. It skips only what moved most cells.
        is_abnormal = _abnormal_days((flat - _level(flat, CALM_DAYS[-1])).abs().median(axis=1))
        smoothed = holt_winters(np.where(is_abnormal[:, None], np.nan, actual), horizon)
        blend = self._blended([blend, np.where(np.isnan(smoothed), blend, smoothed)], sharpness=15, half_life=90)
        # Ratios fail for a KPI that is mostly zero, so the baseline steps in where it does clearly better.
        for other in (samples.baseline, learned):
            blend = self._with_share_of(blend, other)
        self._unmitigated = samples.clipped(blend)
        self.forecasts = self._unmitigated.copy()
        self._before: list[Floats] = []

    def unmitigated(self) -> "Auto":
        """A copy of this forecaster without its mitigations. Nothing is computed again."""
        copy = object.__new__(Auto)
        vars(copy).update(vars(self), forecasts=self._unmitigated.copy(), _before=[])
        return copy

    def trial(self, today: int, since: int) -> Trial | None:
        held = held_out_days(today, since)
        cut, horizon = held.start - 1, self._samples.horizon
        if not held or held.start < horizon:
            return None
        calendar, actual = self._calendar[held.start - horizon : held.stop - horizon], self._samples.actual.to_numpy()
        with np.errstate(invalid="ignore", divide="ignore"):
            current = self.forecasts[cut] / self._calendar[cut]
        moved = self._new_level(cut, since)
        mitigated = np.where(np.isnan(moved), current, moved)
        misses = (level * calendar - actual[held.start : held.stop] for level in (current, mitigated))
        return trial_of(len(held), *(miss / self._samples.scale for miss in misses))

    def mitigate(self, today: int, since: int) -> None:
        """Forgetting, for a forecaster that has no training set: cells that have moved lose their earlier days."""
        self._before.append(self.forecasts[today:].copy())
        for day in range(today, min(max(since + FORGETTING_DAYS, today + 7), len(self.forecasts))):
            forecast = self._new_level(day, since) * self._calendar[day]
            [mitigated] = self._samples.clipped(forecast[None], slice(day, day + 1))
            self.forecasts[day] = np.where(np.isnan(mitigated), self.forecasts[day], mitigated)

    def roll_back(self, today: int) -> None:
        self.forecasts[today:] = self._before.pop()[today - len(self.forecasts) :]

    def _new_level(self, today: int, since: int) -> Floats:
        """Each cell's level since the drift. NaN for a cell that has not moved, or that has come back."""
        before, after = self._flat[:since][-56:], self._flat[since : today + 1][-NEW_LEVEL_DAYS:]
        usual = _median(before)
        margin = 3 * _median(np.abs(before - usual))
        level, latest = _median(after), _median(after[-5:])
        has_moved = (np.abs(level - usual) > margin) & (np.abs(latest - level) < np.abs(latest - usual))
        return np.where(has_moved, level, np.nan)

    def _from_levels(self, flat: pd.DataFrame, network: pd.Series, calendar: Floats) -> Floats:
        """Medians of all days follow a lasting change. Medians of calm days ignore a festival or a strike."""
        is_abnormal = _abnormal_days(pd.Series(rms((flat - _level(flat, CALM_DAYS[-1])).to_numpy())))
        calm = flat.mask(np.broadcast_to(is_abnormal[:, None], flat.shape))
        plain = [_level(flat, days).to_numpy() * calendar for days in PLAIN_DAYS]
        calmed = [_level(calm, days).to_numpy() * calendar for days in CALM_DAYS]
        blend = self._blended([*plain, *(np.where(np.isnan(level), plain[0], level) for level in calmed)])
        return self._blended([blend, blend * np.exp(yearly.growth(network, self._samples.horizon))[:, None]])

    def _blended(self, members: Sequence[Floats], sharpness: float = 5, half_life: int = 180) -> Floats:
        errors = np.column_stack([rms(member - self._samples.targets) for member in members])
        weights = weights_by_past_error(errors, self._samples.horizon, sharpness, half_life)
        return np.sum([member * weights[:, [index]] for index, member in enumerate(members)], axis=0)

    def _with_share_of(self, blend: Floats, other: Floats) -> Floats:
        """Mix in `other` at the share that was best lately, once it has cut the median day's error by a fifth."""

        def once_due(daily: Floats) -> pd.Series:
            return pd.Series(daily).shift(self._samples.horizon)

        step, miss = other - blend, self._samples.targets - blend
        both = np.where(np.isnan(step + miss), np.nan, 1)
        with np.errstate(invalid="ignore", divide="ignore"):
            best = np.clip(np.nansum(step * miss, axis=1) / np.nansum(both * step**2, axis=1), 0, 1)
            share = once_due(best).rolling(RECORD_DAYS, FEWEST_RECORD_DAYS).median().to_numpy()
            gain = once_due(rms(miss - step) / rms(both * miss)).rolling(RECORD_DAYS, FEWEST_RECORD_DAYS).median()
        return blend + np.where(gain < CLEAR_WIN, np.nan_to_num(share), 0)[:, None] * np.nan_to_num(step)


def _abnormal_days(distance: pd.Series) -> Flags:
    """The days on which the cells' `distance` from their levels stands out, until that has become normal."""
    is_abnormal = distance > ABNORMAL_FACTOR * distance.rolling(112, min_periods=1).median()
    return (is_abnormal & ~(is_abnormal.rolling(NEW_NORMAL_DAYS).mean() > 0.9)).to_numpy()


def _level(frame: pd.DataFrame, days: int) -> pd.DataFrame:
    return rolling_median(frame, days).ffill()


def _median(values: Floats) -> Floats:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # cells with no values
        return np.nanmedian(values, axis=0)
