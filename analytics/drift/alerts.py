"""What a replay comes to, in a sentence and as alerts."""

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
    area: int
    """The whole network, unless only a part of it has drifted."""
    open_drift: Drift | None
    since: int
    """The first day of the open drift, else of the last two weeks."""
    headline: str
    alerts: Sequence[Alert]


def summarize(
    samples: Samples, replayed: Backtest, areas: Sequence[Area], decisions: Sequence[Decision]
) -> DriftSummary:
    times, kpi = samples.daily.times, samples.kpi
    place, standing = _drifting_area(replayed, areas)
    scored = np.flatnonzero(~np.isnan(replayed.errors[:, 0]))
    since = standing[0].since if standing else int(scored[-RECENT_DAYS:][0]) if len(scored) else samples.horizon
    subject, alerts = f"{samples.horizon}-day forecast of {kpi}", []

    silent = _silent_areas(replayed)

    def alert(kind: str, severity: Severity, day: int, text: str) -> Alert:
        return Alert(f"{kpi} {kind}", severity, None, times[day], text, kpi, subject=kpi)

    def when(time: datetime) -> str:
        return wording.day(time, year=time.year != times[-1].year)

    if standing:
        drift, latest = standing
        growth = f"rose to {latest / drift.before:.1f} times what it was" if drift.before else "rose from none"
        bias = _bias(samples, replayed, since, [areas[place]] if place else areas)
        headline = f"Forecast {bias} since {when(times[since])}. Its error for {kpi}{' there' * bool(place)} {growth}."
        severity = Severity.MAJOR if latest >= 3 * drift.before else Severity.MINOR
        if mended := [one.day for one in decisions if one.accepted and not one.rolled_back and one.day >= times[since]]:
            due = mended[-1] + samples.horizon * wording.DAY
            if due + wording.WEEK > times[-1]:
                headline += f" Mended on {when(mended[-1])}, which shows from {when(due)}."
                severity = Severity.WARNING
        alerts.append(alert("rose", severity, since, headline))
    elif len(scored) < WINDOW_DAYS:
        headline = f"Too early to judge drift: the {subject} has been checked on {len(scored)} of the {WINDOW_DAYS} days needed."
    elif scored[-1] < len(times) - 7:
        headline = (
            f"Cannot judge drift: the {subject} has met no values since {wording.day(times[scored[-1]], year=True)}."
        )
    else:
        headline = f"No drift is open in the {subject}. Of late it {_bias(samples, replayed, since, areas)}."
        falls = [] if silent else replayed.watches[0].drifts[-1:]  # an area that drops out takes its error with it
        for fall in (one for one in falls if not one.rose and one.detected >= len(times) - RECENT_DAYS):
            text = f"Forecast error for {kpi} fell by {1 - fall.after / fall.before:.0%} on {when(times[fall.since])}."
            alerts.append(alert("fell", Severity.WARNING, fall.since, text))
    for first, last in gaps(samples)[-1:]:
        if last >= len(times) - RECENT_DAYS and last - first + 1 >= GAP_DAYS:
            text = f"A gap, not drift: most cells lack {kpi} from {when(times[first])} to {when(times[last])}."
            alerts.append(alert("gap", Severity.WARNING, first, text))
    for area, first in silent.items():
        text = f"A gap, not drift: most cells{areas[area].where} lack {kpi} since {when(times[first])}."
        alerts.append(alert(f"gap {areas[area].name}", Severity.WARNING, first, text))
    return DriftSummary(place, standing[0] if standing else None, since, headline, alerts)


def gaps(samples: Samples) -> list[tuple[int, int]]:
    """The first and last day of each run on which too few cells reported."""
    reporting = samples.actual.notna().sum(axis=1)
    is_gap = (reporting < MIN_REPORTING_SHARE * samples.alive.sum(axis=1)) | (
        (reporting == 0) & (reporting.cummax() > 0)
    )
    edges = np.flatnonzero(np.diff(is_gap.to_numpy(), prepend=False, append=False))
    return [(int(first), int(after) - 1) for first, after in edges.reshape(-1, 2)]


def _silent_areas(replayed: Backtest) -> dict[int, int]:
    """By area, the day on which it fell silent while the network as a whole went on, within the detector's window."""
    scored = ~np.isnan(replayed.errors)
    firsts = len(scored) - scored[::-1].argmax(axis=0)
    is_silent = scored[-1, 0] & (firsts <= len(scored) - GAP_DAYS) & (firsts > len(scored) - WINDOW_DAYS)
    return {int(area): int(firsts[area]) for area in np.flatnonzero(is_silent)}


def _drifting_area(replayed: Backtest, areas: Sequence[Area]) -> tuple[int, tuple[Drift, float] | None]:
    """The network, unless it has no open drift and an area has. Big cells' noise hides a shift among small ones."""
    standing = [watch.unresolved() for watch in replayed.watches]
    added = [
        area.cells.sum() * (one[1] ** 2 - one[0].before ** 2) if one else 0
        for area, one in zip(areas, standing, strict=True)
    ]
    place = 0 if standing[0] else int(np.argmax(added))
    return place, standing[place]


def _bias(samples: Samples, replayed: Backtest, since: int, areas: Sequence[Area]) -> str:
    """Which way the forecast errs in the network, or in an area that stands out from it."""
    days = slice(since - samples.horizon, None)
    misses = replayed.forecasts[days] - samples.targets[days]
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
        return f"errs as much high as low{where}"
    return f"runs {abs(bias):.0%} {'high' if bias > 0 else 'low'}{where}"
