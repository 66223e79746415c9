"""How good a forecast has been."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytics.core.metrics import rms
from analytics.drift.samples import Samples
from analytics.panel import Flags, Floats, observed_mean


@dataclass(frozen=True)
class TrackRecord:
    """The mean daily NRMSE of a forecast and of a reference, over the cells and days that both forecast."""

    days: int
    error: float
    error_of_reference: float

    @property
    def change(self) -> float | None:
        """Equation 1, as a share. None if only the reference was exact."""
        if not self.error_of_reference:
            return None if self.error else 0
        return self.error / self.error_of_reference - 1


def track_record(
    samples: Samples, forecasts: Floats, reference: Floats, cells: Flags | slice = slice(None)
) -> TrackRecord | None:
    """Score forecasts against a reference forecast (section 2.3). None if they have no scored day in common."""
    return paired_errors(samples, forecasts[:, cells], reference[:, cells], samples.targets_in(cells))


def paired_errors(samples: Samples, forecasts: Floats, reference: Floats, outcomes: Floats) -> TrackRecord | None:
    """As `track_record`, for any days by cells."""
    pair = (forecasts - outcomes) / samples.scale, (reference - outcomes) / samples.scale
    both = ~np.isnan(pair[0] + pair[1])
    days = both.any(axis=1)
    means = (float(rms(np.where(both, errors, np.nan)[days]).mean()) for errors in pair)
    return TrackRecord(int(days.sum()), *means) if days.any() else None


def daily_scores(samples: Samples, forecasts: Floats, cells: Flags) -> pd.DataFrame:
    """NRMSE, bias, MAE, MAPE and R2 by the day on which the forecasts came due. Bias and MAPE are in percent."""
    targets = samples.targets_in(cells)
    miss = forecasts[:, cells] - targets
    actual = np.where(np.isnan(miss), np.nan, targets)
    spread = rms(actual - observed_mean(actual)[:, None])
    with np.errstate(invalid="ignore", divide="ignore"):
        scores = {
            "nrmse": rms(miss) / samples.scale,
            "bias": 100 * observed_mean(miss) / observed_mean(np.abs(actual)),
            "mae": observed_mean(np.abs(miss)),
            "mape": 100 * observed_mean(np.abs(miss / np.where(actual == 0, np.nan, actual))),
            "r2": 1 - (rms(miss) / spread) ** 2,
        }
    frame = pd.DataFrame(scores, samples.due)
    return frame.where(np.isfinite(frame)).iloc[: max(len(frame) - samples.horizon, 0)]
