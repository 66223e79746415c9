"""The default forecaster: each cell's level times calendar factors, blended with smoothing and a learned model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from analytics.core.metrics import rms
from analytics.core.missing import observed_median
from analytics.core.model_selection import weights_by_past_error
from analytics.core.public_holidays import holiday_flags
from analytics.drift.config import Ending
from analytics.drift.models import yearly
from analytics.drift.models.forecaster import Forecaster
from analytics.drift.models.smoothing import holt_winters
from analytics.drift.models.weekly import finite, rolling_median, weekday_profile
from analytics.drift.samples import Samples
from analytics.panel import Flags, Floats

PLAIN_DAYS, CALM_DAYS = (7, 112), (7, 14, 28, 56)
ABNORMAL_FACTOR = 2.5
"""A day is abnormal when the cells deviate this many times more from their levels than usual."""
NEW_NORMAL_DAYS = 28
RECORD_DAYS, FEWEST_RECORD_DAYS, CLEAR_WIN = 112, 28, 0.8
FORGETTING_DAYS, FEWEST_MITIGATED_DAYS, NEW_LEVEL_DAYS = 84, 28, 14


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
        days_off = np.exp(np.where(ahead.mean(axis=1) >= working, off, 0))[:, None]
        self._calendar, self._days_off = ahead.to_numpy() * days_off, days_off

        blend, season = self._in_season(flat, level, np.zeros(len(days))), yearly.season(level, days)
        if season.any():
            blend = self._blended([blend, self._in_season(flat, level, season)], sharpness=15, half_life=90)
        # Ratios fail for a KPI that is mostly zero, so the baseline steps in where it does clearly better.
        for other in (samples.baseline, learned):
            blend = self._with_share_of(blend, other)
        self._unmitigated = samples.clipped(blend)
        self.forecasts = self._unmitigated.copy()
        self._in_force: list[tuple[Floats, int]] = []
        """For each mitigation, the forecasts that it replaced and the day on which it expires."""

    def unmitigated(self) -> "Auto":
        """A copy of this forecaster without its mitigations. Nothing is computed again."""
        copy = object.__new__(Auto)
        vars(copy).update(vars(self), forecasts=self._unmitigated.copy(), _in_force=[])
        return copy

    def as_of(self, today: int, issue_days: slice) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            return self._at_level(self.forecasts[today] / self._calendar[today], issue_days)

    def if_mitigated(self, day: int, since: int, issue_days: slice) -> Floats:
        return self._at_level(self._new_level(day, since), issue_days)

    def mitigate(self, today: int, since: int) -> bool:
        """Forgetting, for a forecaster that has no training set: cells that have moved lose their earlier days."""
        expiry = max(since + FORGETTING_DAYS, today + FEWEST_MITIGATED_DAYS)
        self._in_force.append((self.forecasts[today:].copy(), expiry))
        for day in range(today, min(expiry, len(self.forecasts))):
            self.forecasts[day : day + 1] = self.if_mitigated(day, since, slice(day, day + 1))
        return True

    def roll_back(self, today: int) -> None:
        before, _ = self._in_force.pop()
        self.forecasts[today:] = before[today - len(self.forecasts) :]

    def ending(self, today: int) -> Ending | None:
        if any(today < expiry for _, expiry in self._in_force):
            return None
        self._in_force.clear()
        return Ending.EXPIRY

    def _at_level(self, level: Floats, issue_days: slice) -> Floats:
        """The forecasts that follow from each cell's level. A cell with none keeps those that it has."""
        forecasts = self._samples.clipped(level * self._calendar[issue_days], issue_days)
        return np.where(np.isfinite(forecasts), forecasts, self.forecasts[issue_days])

    def _new_level(self, today: int, since: int) -> Floats:
        """Each cell's level since the drift. NaN for a cell that has not moved, or that has come back."""
        before, after = self._flat[:since][-56:], self._flat[since : today + 1][-NEW_LEVEL_DAYS:]
        usual = observed_median(before, axis=0)
        margin = 3 * observed_median(np.abs(before - usual), axis=0)
        level, latest = observed_median(after, axis=0), observed_median(after[-5:], axis=0)
        has_moved = (np.abs(level - usual) > margin) & (np.abs(latest - level) < np.abs(latest - usual))
        return np.where(has_moved, level, np.nan)

    def _in_season(self, flat: pd.DataFrame, network: pd.Series, season: Floats) -> Floats:
        """Blend the medians and exponential smoothing. `season` is taken out of the past, and put into the forecast."""
        samples, past_season = self._samples, season[: len(flat)]
        past, coming = np.exp(past_season)[:, None], np.exp(season[samples.horizon :])[:, None]
        flat = flat / past
        deviations = flat - _level(flat, CALM_DAYS[-1])
        medians = self._from_medians(flat, deviations, network - past_season, self._calendar * coming)
        medians = np.where(np.isnan(medians), samples.baseline, medians)
        # Smoothing follows a cell's own moves sooner than a median does, so it skips only what moved most cells.
        calm = np.where(_abnormal_days(deviations.abs().median(axis=1))[:, None], np.nan, samples.actual / past)
        smoothed = holt_winters(calm, samples.horizon) * self._days_off * coming
        return self._blended([medians, np.where(np.isnan(smoothed), medians, smoothed)], sharpness=15, half_life=90)

    def _from_medians(
        self, flat: pd.DataFrame, deviations: pd.DataFrame, network: pd.Series, calendar: Floats
    ) -> Floats:
        """Medians of all days follow a lasting change. Medians of calm days ignore a festival or a strike."""
        is_abnormal = _abnormal_days(pd.Series(rms(deviations.to_numpy())))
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
