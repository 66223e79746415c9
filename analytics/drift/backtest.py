"""Replay the history one day at a time, as the forecaster would have met it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from analytics.core.progress import Progress, silent
from analytics.drift.areas import Area
from analytics.drift.config import KSWIN, Decision
from analytics.drift.detection import LEAST_CHANGE, LEAST_CHANGE_IN_AN_AREA, RECENT_DAYS, DriftMonitor
from analytics.drift.models.forecaster import Forecaster
from analytics.drift.samples import Samples
from analytics.panel import Floats

MIN_REPORTING_SHARE = 0.6
"""With fewer of the forecast cells reporting, a day is a gap. Its error would only say which cells were left."""


@dataclass(frozen=True)
class Backtest:
    """What a forecaster issued on each day, its errors, and the drifts in them."""

    forecasts: Floats
    errors: Floats
    """Normalised, by the day on which it came due and by area."""
    monitors: Sequence[DriftMonitor]
    """One for each area."""
    decisions: Sequence[Decision]
    """Those that were taken unattended in this replay."""


def backtest(
    samples: Samples,
    forecaster: Forecaster,
    *,
    areas: Sequence[Area] = (),
    detector: str = KSWIN,
    decided: Sequence[Decision] = (),
    unattended_from: datetime | None = None,
    progress: Progress = silent,
) -> Backtest:
    """Backtest a forecaster. Only `areas` are watched for drift, and the first of them must be the whole network."""
    times, horizon, targets = list(samples.daily.times), samples.horizon, samples.targets
    members = np.array([area.cells for area in areas] or [np.ones(targets.shape[1], bool)], float)
    errors = np.full((len(times), len(members)), np.nan)
    monitors = [DriftMonitor(detector, LEAST_CHANGE_IN_AN_AREA if area.name else LEAST_CHANGE) for area in areas]
    decisions = list(decided)
    for today, date in enumerate(times):
        if today % 50 == 0:
            progress(today / len(times), "replaying the history")
        if (issue_day := today - horizon) >= 0:
            errors[today] = _errors(forecaster.issued(issue_day), targets[issue_day], members) / samples.scale
        forecaster.observe(today, float(errors[today, 0]))
        drifts = [monitor.update(today, float(error)) for monitor, error in zip(monitors, errors[today], strict=False)]
        if unattended_from is not None and date >= unattended_from:
            if (date - unattended_from).days % RECENT_DAYS == 0:  # what was open before, or whose trial showed no gain
                drifts += [rise[0] for monitor in monitors if (rise := monitor.open_rise())]
            for drift in filter(None, drifts):
                since = times[drift.since]
                is_due = drift.rose and not any(_settles(decision, since, date) for decision in decisions)
                if is_due and (trial := forecaster.trial(today, drift.since)):
                    decisions.append(Decision(date, since, accepted=trial.helps, trial=trial, unattended=True))
        _carry_out(forecaster, [decision for decision in decisions if decision.accepted], today, date)
    forecaster.issued(len(times) - 1)
    return Backtest(forecaster.forecasts, errors, monitors, decisions[len(decided) :])


def _settles(decision: Decision, since: datetime, date: datetime) -> bool:
    """Whether it leaves nothing to decide on `date` about the drift that began at `since`."""
    is_final = decision.accepted or not decision.unattended
    is_about_it = decision.day <= date and abs((decision.since - since).days) <= RECENT_DAYS
    return is_about_it and (is_final or (date - decision.day).days < RECENT_DAYS)


def _carry_out(forecaster: Forecaster, accepted: Sequence[Decision], today: int, date: datetime) -> None:
    for decision in accepted:
        if decision.rolled_back == date > decision.day:
            forecaster.roll_back(today)
    for decision in accepted:
        if decision.day == date != decision.rolled_back:
            forecaster.mitigate(today, max(today - (date - decision.since).days, 0))


def _errors(forecast: Floats, actual: Floats, members: Floats) -> Floats:
    """The network's RMSE, then each area's mean absolute error: in a small area, one big cell would decide an RMSE."""
    misses = np.abs(forecast - actual)
    reporting, expected = members @ ~np.isnan(misses), members @ ~np.isnan(forecast)
    errors = members @ np.nan_to_num(misses) / np.maximum(reporting, 1)
    errors[0] = np.sqrt(np.nansum(misses**2) / max(reporting[0], 1))
    return np.where((reporting >= MIN_REPORTING_SHARE * expected) & (reporting > 0), errors, np.nan)
