"""The forecasting problem of section 2.2: what is known of each cell on each day, and what came a horizon later."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from analytics.core.kpi import Aggregation
from analytics.core.public_holidays import holiday_flags
from analytics.drift.models.weekly import seasonal_median
from analytics.drift.phrases import PERCENT
from analytics.panel import Flags, Floats, Integers, Panel

MIN_REPORTING_SHARE = 0.6
"""With fewer of the cells reporting, a day is a gap. Its error would only say which cells were left."""
MOST_RELATIVE_ERROR = 10
"""Where the outcome is nothing, a relative error would be infinite."""
RANGE_DAYS = 14
GONE_AFTER_DAYS = 35
MOST_ROWS = 50_000
ATTRIBUTE_FEATURES = ("region", "morphology", "band", "latitude", "longitude")


@dataclass(frozen=True, eq=False)
class Samples:
    """One KPI's features and targets. Arrays are issue days by cells, and a sample is a flat index into them."""

    daily: Panel
    kpi: str
    horizon: int
    country: str | None = None

    @cached_property
    def actual(self) -> pd.DataFrame:
        """The KPI by day and cell."""
        frame = pd.DataFrame(self.daily[self.kpi].T.astype(float), self.daily.times)
        if self.daily.kpi(self.kpi).aggregation is Aggregation.SUM and frame.shape[1] > 1:
            # A whole network that carried nothing after a week of traffic has lost its counters.
            total = frame.abs().sum(axis=1)
            frame.loc[(total == 0) & (total.shift().rolling(7).min() > 0).cummax()] = np.nan
        return frame

    @cached_property
    def outcomes(self) -> Floats:
        """`actual` without the days that are gaps, so that nothing is scored or fitted on them."""
        return np.where(self.gaps_in(slice(None))[:, None], np.nan, self.actual)

    @cached_property
    def targets(self) -> Floats:
        """The outcome a horizon after each issue day."""
        return pd.DataFrame(self.outcomes).shift(-self.horizon).to_numpy()

    @cached_property
    def error_unit(self) -> tuple[str, float]:
        """The unit in which errors are quoted, and the factor that turns a share of `sizes` into it.

        That is percent of the outcome, except for a share or a level such as dBm, whose errors keep its unit.
        """
        kpi = self.daily.kpi(self.kpi)
        if kpi.full_scale:
            return "points" if kpi.full_scale == 100 else "", max(self.scale, kpi.full_scale / 100)
        if kpi.unit.startswith("dB") or (self._first_days < 0).any(axis=None):
            return "dB" if kpi.unit.startswith("dB") else kpi.unit.replace(PERCENT, "points"), self.scale
        return PERCENT, 100

    @cached_property
    def sizes(self) -> Floats:
        """What each sample's error is taken as a share of: its outcome, or the KPI's range if errors keep its unit."""
        unit, factor = self.error_unit
        return np.abs(self.targets) if unit == PERCENT else np.where(np.isnan(self.targets), np.nan, factor)

    @cached_property
    def scale(self) -> float:
        """The range of the first days with data, so that later data never rescales past errors."""
        return float(self._first_days.max(axis=None) - self._first_days.min(axis=None)) or 1.0

    @cached_property
    def alive(self) -> Flags:
        """Whether each cell has reported recently enough to be forecast."""
        seen = self.actual.notna().cumsum()
        return (seen > seen.shift(GONE_AFTER_DAYS, fill_value=0)).to_numpy()

    @cached_property
    def due(self) -> pd.DatetimeIndex:
        """The day that each row forecasts."""
        return self.daily.times + pd.Timedelta(days=self.horizon)

    @cached_property
    def baseline(self) -> Floats:
        return self.clipped(seasonal_median(self.actual, self.horizon).to_numpy())

    @cached_property
    def measured(self) -> dict[str, Floats]:
        """The features along which errors can be plotted."""
        return {
            f"{self.kpi} (week's mean)": self.actual.rolling(7, min_periods=1).mean().to_numpy(),
            f"{self.kpi} (same weekdays)": self.baseline,
            **{name: self.daily[name].T for name in self.daily.kpis},
        }

    @cached_property
    def features(self) -> list[Floats]:
        """`measured`, then the calendar of the day that is forecast, then the cell's attributes."""
        calendar = (self.due.day_of_week, self.due.month, holiday_flags(self.country, self.due))
        attributes = [
            self._coded(self.daily.attributes[name]) for name in ATTRIBUTE_FEATURES if name in self.daily.attributes
        ]
        spread = [*(np.asarray(values, np.float32)[:, None] for values in calendar), *attributes]
        return [*self.measured.values(), *(np.broadcast_to(values, self.targets.shape) for values in spread)]

    def date(self, day: int) -> pd.Timestamp:
        """The date of a day, which may be past the end of the data."""
        return self.daily.times[0] + pd.Timedelta(days=day)

    def gaps_in(self, cells: Flags | slice) -> Flags:
        """Whether each day is a gap in these cells: too few reported, or it follows an empty day and is cut short."""
        actual = self.actual.loc[:, cells]
        reporting = actual.notna().sum(axis=1)
        is_empty = (reporting == 0) & (reporting.cummax() > 0)
        is_gap = is_empty | (reporting < MIN_REPORTING_SHARE * self.alive[:, cells].sum(axis=1))
        if self.daily.kpi(self.kpi).aggregation is Aggregation.SUM:
            amount = actual.mean(axis=1)
            weeks_least = amount.dropna().rolling(7).min().shift().reindex(amount.index)
            is_gap |= is_empty.shift(fill_value=False) & (amount < MIN_REPORTING_SHARE * weeks_least)
        return is_gap.to_numpy()

    def targets_in(self, cells: Flags | slice) -> Floats:
        """The `targets` of these cells, without the days that are gaps in them or in the network."""
        is_gap = pd.Series(self.gaps_in(cells)).shift(-self.horizon, fill_value=True).to_numpy()
        return np.where(is_gap[:, None], np.nan, self.targets[:, cells])

    def matrix(self, rows: Integers, steps: int = 1) -> Floats:
        """Samples by their last `steps` days by features."""
        days, cells = np.divmod(rows, self.targets.shape[1])
        days = np.maximum(days[:, None] + np.arange(1 - steps, 1), 0)
        return np.stack([feature[days, cells[:, None]] for feature in self.features], axis=-1, dtype=np.float32)

    def rows_of(self, start: int, stop: int, most: int = MOST_ROWS) -> Integers:
        """The samples of these issue days whose outcome is known, or as many of them as are worth fitting."""
        start = max(start, 0)
        days = slice(start, max(stop, start))
        rows = np.flatnonzero(~np.isnan(self.targets[days]) & self.alive[days]) + start * self.targets.shape[1]
        return rows if len(rows) <= most else np.sort(np.random.default_rng(0).choice(rows, most, replace=False))

    def latest_rows(self, today: int, window: int) -> Integers:
        """The samples of the last `window` issue days whose outcome is known by today."""
        return self.rows_of(today - self.horizon - window + 1, today - self.horizon + 1)

    def clipped(self, forecasts: Floats, days: slice = slice(None)) -> Floats:
        """The forecasts within the KPI's range, and only for cells that are still there."""
        if full_scale := self.daily.kpi(self.kpi).full_scale:
            forecasts = np.clip(forecasts, 0, full_scale)
        return np.where(self.alive[days], forecasts, np.nan)

    def errors(self, forecasts: Floats) -> Floats:
        """The paper's normalised error, NE. Above 0 is an over-forecast."""
        return (forecasts - self.targets) / self.scale

    @cached_property
    def _first_days(self) -> pd.DataFrame:
        return self.actual.dropna(how="all").head(RANGE_DAYS)

    def _coded(self, attribute: pd.Series) -> Floats:
        """Labels are numbered as they first had data, so that later cells change no earlier number."""
        if pd.api.types.is_numeric_dtype(attribute):
            return attribute.to_numpy(np.float32)
        arrival = (~self.alive).cumprod(axis=0).sum(axis=0)
        labels = pd.Index(attribute.iloc[np.argsort(arrival, kind="stable")].dropna().unique())
        return labels.get_indexer(attribute).astype(np.float32)
