"""One LightGBM for the whole network (section 3.1), on the true clock."""

from collections.abc import Mapping
from dataclasses import dataclass

import lightgbm
import numpy as np
import pandas as pd

from analytics.panel import Floats, Panel
from analytics.progress import Progress

TRAINING_DAYS, RETRAINING_DAYS = 14, 30
MOST_ROWS = 50_000
WEEKDAY = "weekday"
SETTINGS = {"num_leaves": 15, "min_data_in_leaf": 5, "learning_rate": 0.15, "seed": 0, "verbosity": -1}
REPEATABLE = {"deterministic": True, "force_col_wise": True, "num_threads": 1}
ROUNDS = 60


@dataclass(frozen=True)
class Features:
    """What is known of each cell on each issue day, as arrays of days by cells."""

    arrays: Mapping[str, Floats]

    def rows(self, days: slice) -> Floats:
        return np.column_stack([array[days].ravel() for array in self.arrays.values()])


@dataclass(frozen=True)
class Learned:
    static: Floats
    """Forecasts of the first model, which is never retrained."""
    periodic: Floats
    fitted: Floats
    """The first model on its own training days. These are not forecasts."""
    latest: lightgbm.Booster | None


def features_of(daily: Panel, kpi: str, horizon: int, baseline: pd.DataFrame) -> Features:
    actual = pd.DataFrame(daily[kpi].T)
    weekdays = (daily.times.day_of_week.to_numpy() + horizon) % 7
    return Features(
        {
            f"{kpi} (week's mean)": actual.rolling(7, min_periods=1).mean().to_numpy(),
            f"{kpi} (same weekdays)": baseline.to_numpy(),
            **{name: daily[name].T for name in daily.kpis},
            WEEKDAY: np.broadcast_to(weekdays[:, None].astype(np.float32), actual.shape),
        }
    )


def replay_learned(features: Features, targets: Floats, horizon: int, progress: Progress) -> Learned:
    """A model fitted on day t learns from the last issue days whose targets, `horizon` days later, are known by t."""
    static, periodic, fitted = np.full((3, *targets.shape), np.nan)
    model = None

    def predict(booster: lightgbm.Booster, days: slice) -> Floats:
        return np.reshape(booster.predict(features.rows(days), num_threads=1), (-1, targets.shape[1]))

    for day in range(horizon + TRAINING_DAYS - 1, len(targets), RETRAINING_DAYS):
        progress(day / len(targets), "fitting LightGBM")
        training = slice(day - horizon - TRAINING_DAYS + 1, day - horizon + 1)
        retrained = _fit(features.rows(training), targets[training].ravel())
        if retrained and not model:
            static[day:], fitted[training] = predict(retrained, slice(day, None)), predict(retrained, training)
        if model := retrained or model:
            periodic[day : day + RETRAINING_DAYS] = predict(model, slice(day, day + RETRAINING_DAYS))
    return Learned(static, periodic, fitted, model)


def _fit(rows: Floats, targets: Floats) -> lightgbm.Booster | None:
    known = np.random.default_rng(0).permutation(np.flatnonzero(~np.isnan(targets)))[:MOST_ROWS]
    if len(known) < TRAINING_DAYS // 2:
        return None
    return lightgbm.train({**SETTINGS, **REPEATABLE}, lightgbm.Dataset(rows[known], targets[known]), ROUNDS)
