"""From a panel and a config to the samples to forecast."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from analytics.catalogue import traffic_or_first
from analytics.core import wording
from analytics.core.blocks import current_workers
from analytics.core.errors import AnalysisError, NotApplicableError
from analytics.core.progress import Progress
from analytics.drift.config import LONGEST_HORIZON, DriftConfig
from analytics.drift.mitigation.decisions import Decision
from analytics.drift.samples import Samples
from analytics.feed import Feed
from analytics.panel import Floats, Panel
from analytics.partitions import Partitions

FEWEST_DAYS = 14
DEFAULT_HORIZONS = (28, 14, 7)
HORIZONS_OF_HISTORY = 4


def daily_panel(panel: Panel, by: str) -> Panel:
    """The panel rolled up to days, and to sites if `by` says so."""
    daily = panel.rolled_up(panel.periods_per_day * panel.period)
    return daily if by == "cell" else daily.grouped(by)


def daily_panel_of(partitions: Partitions, by: str, progress: Progress) -> Panel:
    """As `daily_panel`. Of a large network, this process gets only the days."""
    if not partitions.is_split:
        return daily_panel(partitions.sample().whole, by)
    stored, values = partitions.stored, dict[str, Floats]()
    units = stored.attributes["site"].nunique() if by == "site" and "site" in stored.attributes else len(stored.cells)
    current_workers().budget.reserve_days(stored.window(slice(units), 0))
    for rows, (times, its_values) in zip(partitions.rows, partitions.map(_days_of, progress=progress), strict=True):
        for name, array in its_values.items():
            values.setdefault(name, np.empty((len(stored.cells), len(times)), np.float32))[rows] = array
    return daily_panel(stored.with_other_rows(values=values, times=times, period=wording.DAY), by)


def _days_of(feed: Feed, _: Progress) -> tuple[pd.DatetimeIndex, dict[str, Floats]]:
    daily = daily_panel(feed.whole, "cell")
    return daily.times, dict(daily.values)


def samples_for(daily: Panel, config: DriftConfig, imported: pd.DataFrame | None = None) -> Samples:
    """Settle the KPI and the horizon where the config leaves them open, and check that there is enough history."""
    filled = [kpi for kpi in daily.kpis.values() if not np.isnan(daily[kpi.name]).all()] or list(daily.kpis.values())
    name = (daily.kpi(config.kpi) if config.kpi else traffic_or_first(filled)).name
    history = int((~np.isnan(daily[name])).any(axis=0).sum())
    if history < FEWEST_DAYS:
        raise NotApplicableError(f"A forecast needs {FEWEST_DAYS} whole days of {name}, and there are {history}.")
    usual = next((days for days in DEFAULT_HORIZONS if history >= HORIZONS_OF_HISTORY * days), DEFAULT_HORIZONS[-1])
    horizon = config.horizon or (usual if imported is None else (imported["time"] - imported["issued"]).min().days)
    if not 1 <= horizon <= LONGEST_HORIZON:
        raise AnalysisError(f"The horizon must be whole days, from 1d to {LONGEST_HORIZON}d.")
    return Samples(daily, name, horizon, config.country)


def align_imported(samples: Samples, forecasts: pd.DataFrame, name: str) -> Floats:
    """Another tool's forecasts by issue day and cell: for each day, the latest issued at least a horizon before."""
    early = forecasts[forecasts["time"] - forecasts["issued"] >= samples.horizon * wording.DAY]
    latest = early.sort_values("issued").drop_duplicates(["cell", "time"], keep="last")
    table = latest.pivot(index="time", columns="cell", values="value")
    table = table.reindex(index=samples.due, columns=samples.daily.cells)
    if table.isna().all(axis=None):
        raise AnalysisError(
            f"'{name}' has no forecast for a loaded cell and day that was issued {samples.horizon} or more days ahead."
        )
    return table.to_numpy(float)


def fingerprint(samples: Samples, config: DriftConfig, decisions: Sequence[Decision], day: int) -> str:
    """A hash of all that the forecasts issued before `day` depend on. Workspaces store it, so it must not change."""
    daily, date = samples.daily, samples.daily.times[day]
    past = [
        (taken.day, taken.since, taken.rolled_back if taken.rolled_back and taken.rolled_back < date else None)
        for taken in decisions
        if taken.accepted and taken.day < date
    ]
    options = replace(config, horizon=samples.horizon).fingerprint()
    text = f"({options}, {past}, {daily.times[0]!r}, {list(daily.cells)}, {daily.kpi(samples.kpi).full_scale!r})"
    # Models were once fitted on gaps too. Only a history that has one gets a new fingerprint.
    gaps = np.flatnonzero(samples.gaps_in(slice(None))[: day + 1])
    digest = hashlib.blake2b(text.encode() + gaps.astype("<i8").tobytes())
    for feature in samples.features:
        digest.update(np.nan_to_num(feature[: day + 1].astype(np.float32), nan=-1.5e38).tobytes())
    return digest.hexdigest()
