"""From a panel and a plan to the samples to forecast."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from analytics.catalogue import traffic_or_first
from analytics.core import wording
from analytics.core.errors import AnalysisError, NotApplicableError
from analytics.drift.config import LONGEST_HORIZON, Decision, Plan
from analytics.drift.samples import Samples
from analytics.panel import Floats, Panel

FEWEST_DAYS = 14
DEFAULT_HORIZONS = (28, 14, 7)
HORIZONS_OF_HISTORY = 4


def daily_panel(panel: Panel, by: str) -> Panel:
    daily = panel.rolled_up(panel.periods_per_day * panel.period)
    return daily if by == "cell" else daily.grouped(by)


def samples_for(daily: Panel, plan: Plan, imported: pd.DataFrame | None = None) -> Samples:
    filled = [one for one in daily.kpis.values() if not np.isnan(daily[one.name]).all()] or list(daily.kpis.values())
    name = (daily.kpi(plan.kpi) if plan.kpi else traffic_or_first(filled)).name
    history = int((~np.isnan(daily[name])).any(axis=0).sum())
    if history < FEWEST_DAYS:
        raise NotApplicableError(f"A forecast needs {FEWEST_DAYS} whole days of {name}, and there are {history}.")
    usual = next((days for days in DEFAULT_HORIZONS if history >= HORIZONS_OF_HISTORY * days), DEFAULT_HORIZONS[-1])
    horizon = plan.horizon or (usual if imported is None else (imported["time"] - imported["issued"]).min().days)
    if not 1 <= horizon <= LONGEST_HORIZON:
        raise AnalysisError(f"The horizon must be whole days, from 1d to {LONGEST_HORIZON}d.")
    return Samples(daily, name, horizon, plan.country)


def align_imported(samples: Samples, forecasts: pd.DataFrame, name: str) -> Floats:
    """Another tool's `cell`, `issued`, `time` and `value`: each day's last word from a horizon or more before."""
    early = forecasts[forecasts["time"] - forecasts["issued"] >= samples.horizon * wording.DAY]
    latest = early.sort_values("issued").drop_duplicates(["cell", "time"], keep="last")
    table = latest.pivot(index="time", columns="cell", values="value").reindex(
        index=samples.due, columns=samples.daily.cells
    )
    if table.isna().all(axis=None):
        raise AnalysisError(
            f"'{name}' has no forecast for a loaded cell and day that was issued {samples.horizon} or more days ahead."
        )
    return table.to_numpy(float)


def fingerprint(samples: Samples, plan: Plan, decisions: Sequence[Decision], day: int) -> str:
    """Of all that the forecasts issued before `day` depend on."""
    date = samples.daily.times[day]
    past = [(one.day, one.since, one.rolled_back if one.rolled_back and one.rolled_back < date else None)
            for one in decisions if one.accepted and one.day < date]  # fmt: skip
    settled = replace(plan, horizon=samples.horizon, limit=None, unattended_from=None)
    about = (
        settled,
        past,
        samples.daily.times[0],
        list(samples.daily.cells),
        samples.daily.kpi(samples.kpi).full_scale,
    )
    digest = hashlib.blake2b(repr(about).encode())
    for feature in samples.features:
        digest.update(np.nan_to_num(feature[: day + 1].astype(np.float32), nan=-1.5e38).tobytes())
    return digest.hexdigest()
