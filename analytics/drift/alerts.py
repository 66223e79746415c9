"""What a backtest found, as a sentence and as alerts."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from analytics.core import wording
from analytics.drift.areas import Area
from analytics.drift.backtest import MIN_REPORTING_SHARE, Backtest
from analytics.drift.config import Decision
from analytics.drift.detection import RECENT_DAYS, WINDOW_DAYS, Drift
from analytics.drift.samples import Samples
from analytics.triage.alert import Alert, Severity

NOTABLE_BIAS = 0.03
GAP_DAYS = 2


@dataclass(frozen=True)
class DriftSummary:
    """Whether a drift is open, where, and since when."""

    area: int
    """An index into the areas: the whole network, unless only a part of it has drifted."""
    open_drift: Drift | None
    since: int
    """The first day of the open drift, else of the last two weeks."""
    headline: str
    severity: Severity | None
    """That of the open drift."""
    is_judged: bool
    """False while there are too few errors, or no recent ones."""


def summarize(
    samples: Samples, backtest: Backtest, areas: Sequence[Area], decisions: Sequence[Decision]
) -> DriftSummary:
    """Find the open drift, if there is one, and word the headline."""
    times, subject = samples.daily.times, f"{samples.horizon}-day forecast of {samples.kpi}"
    area, open_rise = _drifting_area(backtest, areas)
    scored = np.flatnonzero(~np.isnan(backtest.errors[:, 0]))
    since = open_rise[0].since if open_rise else int(scored[-RECENT_DAYS:][0]) if len(scored) else samples.horizon
    drift, severity, is_judged = None, None, True
    if open_rise:
        drift, latest = open_rise
        growth = f"rose to {latest / drift.before:.1f} times what it was" if drift.before else "rose from zero"
        bias = _bias(samples, backtest, since, [areas[area]] if area else areas)
        error = f"Its error for {samples.kpi} there" if area else f"Its error for {samples.kpi}"
        headline = f"Forecast {bias} since {_day(samples, times[since])}. {error} {growth}."
        severity = Severity.MAJOR if latest >= 3 * drift.before else Severity.MINOR
        in_force = [decision.day for decision in decisions if decision.accepted and not decision.rolled_back]
        if mitigated := [day for day in in_force if day >= times[since]]:
            due = mitigated[-1] + samples.horizon * wording.DAY
            if due + wording.WEEK > times[-1]:
                headline += f" Mitigated on {_day(samples, mitigated[-1])}, with effect from {_day(samples, due)}."
                severity = Severity.WARNING
    elif len(scored) < WINDOW_DAYS:
        checked = f"{len(scored)} of the {WINDOW_DAYS} days needed"
        headline, is_judged = f"Too early to judge drift: the {subject} has been checked on {checked}.", False
    elif scored[-1] < len(times) - 7:
        last = wording.day(times[scored[-1]], year=True)
        headline, is_judged = f"Cannot judge drift: no values since {last} to check the {subject} against.", False
    else:
        headline = f"No drift is open in the {subject}. Lately it {_bias(samples, backtest, since, areas)}."
    return DriftSummary(area, drift, since, headline, severity=severity, is_judged=is_judged)


def alerts_of(samples: Samples, backtest: Backtest, areas: Sequence[Area], summary: DriftSummary) -> list[Alert]:
    """Alerts for an open drift, a recent fall in the error, and recent gaps in the data."""
    times, kpi, silent_areas = samples.daily.times, samples.kpi, _silent_areas(backtest)
    recent, alerts = len(times) - RECENT_DAYS, []

    def add(kind: str, day: int, text: str, severity: Severity = Severity.WARNING) -> None:
        alerts.append(Alert(f"{kpi} {kind}", severity, cell=None, since=times[day], text=text, kpi=kpi, subject=kpi))

    def when(day: int) -> str:
        return _day(samples, times[day])

    if summary.severity:
        add("rose", summary.since, summary.headline, summary.severity)
    elif summary.is_judged and not silent_areas:  # an area that drops out takes its error with it
        for drift in backtest.monitors[0].drifts[-1:]:
            if not drift.rose and drift.detected >= recent:
                fall = 1 - drift.after / drift.before
                add("fell", drift.since, f"Forecast error for {kpi} fell by {fall:.0%} on {when(drift.since)}.")
    for first, last in gaps(samples)[-1:]:
        if last >= recent and last - first + 1 >= GAP_DAYS:
            add("gap", first, f"A gap, not drift: most cells lack {kpi} from {when(first)} to {when(last)}.")
    for index, first in silent_areas.items():
        area = areas[index]
        add(f"gap {area.name}", first, f"A gap, not drift: most cells{area.where} lack {kpi} since {when(first)}.")
    return alerts


def gaps(samples: Samples) -> list[tuple[int, int]]:
    """The first and last day of each stretch on which too few cells reported."""
    reporting = samples.actual.notna().sum(axis=1)
    is_gap = (reporting < MIN_REPORTING_SHARE * samples.alive.sum(axis=1)) | (
        (reporting == 0) & (reporting.cummax() > 0)
    )
    edges = np.flatnonzero(np.diff(is_gap.to_numpy(), prepend=False, append=False))
    return [(int(first), int(after) - 1) for first, after in edges.reshape(-1, 2)]


def _silent_areas(backtest: Backtest) -> dict[int, int]:
    """By area, the day on which it fell silent while the network as a whole went on, within the detector's window."""
    scored = ~np.isnan(backtest.errors)
    firsts = len(scored) - scored[::-1].argmax(axis=0)
    is_silent = scored[-1, 0] & (firsts <= len(scored) - GAP_DAYS) & (firsts > len(scored) - WINDOW_DAYS)
    return {int(area): int(firsts[area]) for area in np.flatnonzero(is_silent)}


def _day(samples: Samples, time: datetime) -> str:
    return wording.day(time, year=time.year != samples.daily.times[-1].year)


def _drifting_area(backtest: Backtest, areas: Sequence[Area]) -> tuple[int, tuple[Drift, float] | None]:
    """The network, unless it has no open drift and an area has. Big cells' noise hides a shift among small ones."""
    rises = [monitor.open_rise() for monitor in backtest.monitors]
    added_error = [
        area.cells.sum() * (rise[1] ** 2 - rise[0].before ** 2) if rise else 0
        for area, rise in zip(areas, rises, strict=True)
    ]
    index = 0 if rises[0] else int(np.argmax(added_error))
    return index, rises[index]


def _bias(samples: Samples, backtest: Backtest, since: int, areas: Sequence[Area]) -> str:
    """Whether the forecast runs high or low in the network, or in an area that stands out from it."""
    days = slice(since - samples.horizon, None)
    misses = backtest.forecasts[days] - samples.targets[days]
    sizes = np.where(np.isnan(misses), np.nan, np.abs(samples.targets[days]))
    miss, size = (np.array([np.nansum(of[:, area.cells]) for area in areas]) for of in (misses, sizes))
    biases = miss / np.where(size > 0, size, np.inf)
    chosen = int((biases * miss).argmax())  # accounts for most of the miss, allowing for its size
    if abs(biases[chosen]) < max(1.25 * abs(biases[0]), 3 * NOTABLE_BIAS):
        chosen = 0
    bias, where = biases[chosen], areas[chosen].where
    if not np.nan_to_num(misses).any():
        return "is exact"
    if abs(bias) < NOTABLE_BIAS:
        return f"has no clear bias{where}"
    return f"runs {abs(bias):.0%} {'high' if bias > 0 else 'low'}{where}"
