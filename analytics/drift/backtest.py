"""Live through the history one day at a time, as the forecaster would have."""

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
    forecasts: Floats
    errors: Floats
    """Normalised, by the day on which it came due and by area."""
    watches: Sequence[DriftMonitor]
    """By area."""
    decisions: Sequence[Decision]
    """Those that were taken unattended in this replay."""


def replay(
    samples: Samples,
    forecaster: Forecaster,
    areas: Sequence[Area] = (),
    detector: str = KSWIN,
    decided: Sequence[Decision] = (),
    unattended_from: datetime | None = None,
    progress: Progress = silent,
) -> Backtest:
    """Only the `areas` are watched for drift, and the first of them must be the whole network."""
    times, horizon = list(samples.daily.times), samples.horizon
    members = np.array([area.cells for area in areas] or [np.ones(samples.targets.shape[1], bool)], float)
    errors, watches = (
        np.full((len(times), len(members)), np.nan),
        [DriftMonitor(detector, LEAST_CHANGE_IN_AN_AREA if area.name else LEAST_CHANGE) for area in areas],
    )
    taken: list[Decision] = []
    for today, date in enumerate(times):
        if today % 50 == 0:
            progress(today / len(times), "replaying the history")
        if today >= horizon:
            errors[today] = (
                _errors(forecaster.issued(today - horizon), samples.targets[today - horizon], members) / samples.scale
            )
        forecaster.observe(today, float(errors[today, 0]))
        found = [watch.update(today, float(error)) for watch, error in zip(watches, errors[today], strict=False)]
        if unattended_from is not None and date >= unattended_from:
            if (date - unattended_from).days % RECENT_DAYS == 0:  # what was open before, or whose trial showed no gain
                found += [standing[0] for watch in watches if (standing := watch.unresolved())]
            for drift in (one for one in found if one and one.rose):
                since = times[drift.since]
                is_due = not any(_settles(one, since, date) for one in (*decided, *taken))
                if is_due and (trial := forecaster.trial(today, drift.since)):
                    taken.append(Decision(date, since, trial.helps, trial, unattended=True))
        _carry_out(forecaster, [one for one in (*decided, *taken) if one.accepted], today, date)
    forecaster.issued(len(times) - 1)
    return Backtest(forecaster.forecasts, errors, watches, taken)


def _settles(decision: Decision, since: datetime, date: datetime) -> bool:
    """Whether it leaves nothing to decide on `date` about the drift that began at `since`."""
    is_final = decision.accepted or not decision.unattended
    is_about_it = decision.day <= date and abs((decision.since - since).days) <= RECENT_DAYS
    return is_about_it and (is_final or (date - decision.day).days < RECENT_DAYS)


def _carry_out(forecaster: Forecaster, accepted: Sequence[Decision], today: int, date: datetime) -> None:
    for one in accepted:
        if one.rolled_back == date > one.day:
            forecaster.roll_back(today)
    for one in accepted:
        if one.day == date != one.rolled_back:
            forecaster.mitigate(today, max(today - (date - one.since).days, 0))


def _errors(forecast: Floats, actual: Floats, members: Floats) -> Floats:
    """The network's RMSE, then each area's mean absolute error: in a small area, one big cell would decide an RMSE."""
    misses = np.abs(forecast - actual)
    reporting, expected = members @ ~np.isnan(misses), members @ ~np.isnan(forecast)
    errors = members @ np.nan_to_num(misses) / np.maximum(reporting, 1)
    errors[0] = np.sqrt(np.nansum(misses**2) / max(reporting[0], 1))
    return np.where((reporting >= MIN_REPORTING_SHARE * expected) & (reporting > 0), errors, np.nan)
