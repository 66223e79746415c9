"""Every strategy's forecast from every past day."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytics.drift.learned import TRAINING_DAYS, Features, Learned, features_of, replay_learned
from analytics.drift.seasonal import seasonal_blend, seasonal_median
from analytics.drift.strategies import AUTO, BASELINE, PERIODIC, STATIC
from analytics.panel import Floats, Panel, observed_mean
from analytics.progress import Progress, silent

RECORD_DAYS, FEWEST_RECORD_DAYS = 56, 28
CLEAR_WIN = 0.9
GONE_AFTER_DAYS = 35
"""A cell that has been silent for this long gets no forecast."""


@dataclass(frozen=True)
class Replay:
    """Arrays have a row for each issue day and a column for each cell."""

    daily: Panel
    kpi: str
    horizon: int
    targets: Floats
    """What came to pass `horizon` days later."""
    scale: float
    forecasts: Mapping[str, Floats]
    features: Features
    learned: Learned

    @property
    def days(self) -> pd.DatetimeIndex:
        """The day that each row forecasts."""
        return self.daily.times + pd.Timedelta(days=self.horizon)

    def errors(self, strategy: str) -> Floats:
        """Normalised and signed: above 0 is an over-forecast."""
        return (self.forecasts[strategy] - self.targets) / self.scale


def rms(errors: Floats) -> Floats:
    """Along the last axis. Of normalised errors, this is the NRMSE of section 2.3."""
    return np.sqrt(observed_mean(errors**2))


def replay(daily: Panel, kpi: str, horizon: int, progress: Progress = silent) -> Replay:
    actual = pd.DataFrame(daily[kpi].T.astype(float))
    targets = actual.shift(-horizon).to_numpy()
    baseline = seasonal_median(actual, horizon)
    features = features_of(daily, kpi, horizon, baseline)
    learned = replay_learned(features, targets, horizon, progress)
    auto = _with_earned_share(seasonal_blend(actual, horizon).to_numpy(), learned.periodic, targets, horizon)
    alive = actual.notna().cumsum().pipe(lambda seen: seen > seen.shift(GONE_AFTER_DAYS, fill_value=0)).to_numpy()
    forecasts = {AUTO: auto, BASELINE: baseline.to_numpy(), STATIC: learned.static, PERIODIC: learned.periodic}
    kept = {name: np.where(alive, forecast, np.nan) for name, forecast in forecasts.items()}
    return Replay(daily, kpi, horizon, targets, _first_range(actual), kept, features, learned)


def _with_earned_share(blend: Floats, learned: Floats, targets: Floats, horizon: int) -> Floats:
    """LightGBM gets half the say on days when its known errors have been clearly below the blend's."""
    both = np.where(np.isnan(blend + learned), np.nan, targets)
    of_blend, of_learned = (
        pd.Series(rms(forecast - both)).shift(horizon).rolling(RECORD_DAYS, FEWEST_RECORD_DAYS).mean().to_numpy()
        for forecast in (blend, learned)
    )
    return np.where((of_learned < CLEAR_WIN * of_blend)[:, None], (blend + learned) / 2, blend)


def _first_range(actual: pd.DataFrame) -> float:
    """From the first days with data, so that later data never rescales past errors."""
    first = actual.dropna(how="all").head(TRAINING_DAYS)
    return float(first.max(axis=None) - first.min(axis=None)) or 1.0
