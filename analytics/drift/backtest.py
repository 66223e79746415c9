"""Replay the history one day at a time, as the forecaster would have met it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analytics.core.progress import Progress, silent
from analytics.drift.areas import Area
from analytics.drift.config import KSWIN
from analytics.drift.detection.monitor import DayError, Drift, DriftMonitor
from analytics.drift.detection.steps import LATEST_DAYS, LEAST_CHANGE, LEAST_CHANGE_IN_AN_AREA
from analytics.drift.mitigation.decisions import Decision, Effect, Mitigations
from analytics.drift.models.forecaster import Forecaster
from analytics.drift.samples import MIN_REPORTING_SHARE, MOST_RELATIVE_ERROR, Samples
from analytics.panel import Flags, Floats, observed_mean


@dataclass(frozen=True)
class Backtest:
    """What a forecaster issued on each day, its errors, and the drifts in them."""

    forecasts: Floats
    errors: Floats
    """Normalised, by the day on which it came due and by area."""
    monitors: Sequence[DriftMonitor]
    """One for each area."""
    decisions: Sequence[Decision]
    """As in `Mitigations`."""
    effects: Sequence[Effect]
    """One for each decision."""


def backtest(
    samples: Samples,
    forecaster: Forecaster,
    *,
    areas: Sequence[Area] = (),
    detector: str = KSWIN,
    mitigations: Mitigations | None = None,
    progress: Progress = silent,
) -> Backtest:
    """Backtest a forecaster. Only `areas` are watched for drift, and the first of them must be the whole network."""
    days, cells = samples.targets.shape
    members = np.array([area.cells for area in areas] or [np.ones(cells, bool)], float)
    errors = np.full((days, len(members)), np.nan)
    monitors = [_monitor(samples, forecaster, area, detector) for area in areas]

    def open_drift() -> tuple[Drift | None, Flags]:
        area = drifting_area(monitors, areas)
        return monitors[area].open_drift, areas[area].cells

    for today in range(days):
        if today % 50 == 0:
            progress(today / days, "replaying the history")
        if (issue_day := today - samples.horizon) >= 0:
            forecaster.issued(issue_day)
            missed = _day_errors(samples, forecaster.forecasts, issue_day, members)
            errors[today] = [of_area.error for of_area in missed]
            for monitor, of_area in zip(monitors, missed, strict=False):
                monitor.update(today, of_area)
        forecaster.observe(today, float(errors[today, 0]))
        if mitigations:
            mitigations.end_day(today, open_drift)
    forecaster.issued(days - 1)
    decisions, effects = (mitigations.decisions, mitigations.effects()) if mitigations else ([], [])
    return Backtest(forecaster.forecasts, errors, monitors, decisions, effects)


def drifting_area(monitors: Sequence[DriftMonitor], areas: Sequence[Area]) -> int:
    """The network, unless it has no open drift and an area has. Big cells' noise hides a shift among small ones."""
    if monitors[0].open_drift:
        return 0

    def is_current(area: int) -> bool:
        return monitors[area].last_day > monitors[0].last_day - LATEST_DAYS

    added_error = {
        index: area.cells.sum() * (drift.after**2 - drift.before**2)
        for index, (area, monitor) in enumerate(zip(areas, monitors, strict=True))
        if (drift := monitor.open_drift)
    }
    return max(added_error, key=lambda index: (is_current(index), added_error[index]), default=0)


def _monitor(samples: Samples, forecaster: Forecaster, area: Area, detector: str) -> DriftMonitor:
    def cell_errors(first: int, last: int) -> Floats:
        days = slice(first - samples.horizon, last + 1 - samples.horizon)
        return observed_mean((forecaster.forecasts[days] - samples.targets[days])[:, area.cells].T)

    return DriftMonitor(detector, LEAST_CHANGE_IN_AN_AREA if area.name else LEAST_CHANGE, cell_errors)


def _day_errors(samples: Samples, forecasts: Floats, issue_day: int, members: Floats) -> list[DayError]:
    """The network's error is an RMSE. An area's is the mean absolute error, since one big cell would decide an RMSE."""
    days = slice(max(issue_day - 2, 0), issue_day + 1)
    latest, forecast = forecasts[days] - samples.targets[days], forecasts[issue_day]
    misses, is_known = latest[-1], ~np.isnan(latest[-1])
    medians = np.sort(np.where(np.isnan(latest), misses, latest), axis=0)[len(latest) // 2]
    by_cell = np.where(is_known, [np.abs(misses), medians, samples.sizes[issue_day]], 0)
    absolute, total, size = by_cell @ members.T
    reporting, expected = members @ is_known, members @ ~np.isnan(forecast)
    cells = np.where((reporting >= MIN_REPORTING_SHARE * expected) & (reporting > 0), reporting, np.nan)
    errors = absolute / cells
    errors[0] = np.sqrt(by_cell[0] @ by_cell[0] / cells[0])
    size = np.maximum(size, absolute / MOST_RELATIVE_ERROR + 1e-12)
    columns = np.array([errors / samples.scale, absolute / size, total / size, size / cells])
    return [DayError(*of_area) for of_area in columns.T.tolist()]
