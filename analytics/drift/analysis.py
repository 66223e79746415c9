"""Can the forecast still be trusted, and if not, where and why?"""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from analytics import wording
from analytics.catalogue import traffic_kpi
from analytics.drift.areas import Area, areas_of
from analytics.drift.detection import RECENT, WINDOW, Drift, detect, unresolved
from analytics.drift.explanation import Leaplot, leaplots
from analytics.drift.replay import Replay, replay, rms
from analytics.drift.strategies import BASELINE, STRATEGIES
from analytics.errors import AnalysisError, NotApplicableError, unknown
from analytics.panel import Floats, Panel
from analytics.progress import Progress, portion, silent
from analytics.triage.alert import Alert, Severity

FEWEST_DAYS, LONGEST_HORIZON = 14, 180
DEFAULT_HORIZONS = (28, 14, 7)
HORIZONS_OF_HISTORY = 4
AREA_DAYS = 180
"""How far back an area's error is searched for drift."""
NOTABLE_BIAS = 0.03


@dataclass(frozen=True)
class Record:
    """Mean daily NRMSE, over the cells and days that both the strategy and the baseline forecast."""

    strategy: str
    days: int
    error: float
    error_of_baseline: float


@dataclass(frozen=True)
class DriftAnalysis:
    replay: Replay
    area: Area
    """The whole network, unless only a part of it has drifted."""
    errors: Floats
    """The watched strategy's NRMSE in that area, for each of `replay.days`."""
    drifts: list[Drift]
    recent: slice
    """The days of an open drift, else the last two weeks."""
    leaplots: list[Leaplot]
    records: list[Record]
    headline: str
    alerts: list[Alert]


def analyze_drift(
    panel: Panel, kpi: str | None, horizon: timedelta | None, strategy: str, progress: Progress = silent
) -> DriftAnalysis:
    if strategy not in STRATEGIES:
        raise unknown("strategy", strategy, STRATEGIES)
    filled = [one for one in panel.kpis.values() if not np.isnan(panel[one.name]).all()] or list(panel.kpis.values())
    name = (panel.kpi(kpi) if kpi else traffic_kpi(filled) or filled[0]).name
    daily = panel.rolled_up(panel.periods_per_day * panel.period)
    history = int((~np.isnan(daily[name])).any(axis=0).sum())
    if history < FEWEST_DAYS:
        raise NotApplicableError(f"A forecast needs {FEWEST_DAYS} whole days of {name}, and there are {history}.")
    replayed = replay(daily, name, _horizon_days(horizon, history), portion(progress, 0, 0.8))
    if np.isnan(replayed.forecasts[strategy]).all():
        raise NotApplicableError(f"The history is too short to train '{strategy}'. Use 'auto' or a shorter horizon.")

    progress(0.8, "looking for drift")
    areas = areas_of(daily.attributes)
    area, errors, drifts = _watch(replayed, strategy, areas)
    scored = np.flatnonzero(~np.isnan(errors))
    recent, alerts = slice(scored[-RECENT:][0] if len(scored) else 0, None), []
    subject = f"{replayed.horizon}-day forecast of {name}"
    if standing := unresolved(drifts, errors):
        drift, latest = standing
        recent, since = slice(drift.since, None), replayed.days[drift.since]
        when = wording.day(since, year=since.year != daily.times[-1].year)
        growth = f"is {latest / drift.before:.1f} times what it was" if drift.before else "has risen from none"
        bias = _bias(replayed, strategy, recent, [one for one in areas if (one.cells & area.cells).any()])
        headline = f"Forecast {bias} since {when}. Its error for {name}{area.where} {growth}."
        severity = Severity.MAJOR if latest >= 3 * drift.before else Severity.MINOR
        alerts = [Alert(name, severity, None, since, headline, name, subject=name)]
    elif len(scored) < WINDOW:
        headline = (
            f"Too early to judge drift: the {subject} has been checked on {len(scored)} of the {WINDOW} days needed."
        )
    elif (checked := replayed.days[scored[-1]]) < daily.end - wording.WEEK:
        headline = f"Cannot judge drift: the {subject} has met no values since {wording.day(checked, year=True)}."
    else:
        headline = f"No drift is open in the {subject}. Of late it {_bias(replayed, strategy, recent, areas)}."
    records = [record for one in STRATEGIES if (record := _record(replayed, one))]
    return DriftAnalysis(
        replayed, area, errors, drifts, recent, leaplots(replayed, strategy, recent), records, headline, alerts
    )


def _horizon_days(horizon: timedelta | None, history: int) -> int:
    if horizon is None:
        return next((days for days in DEFAULT_HORIZONS if history >= HORIZONS_OF_HISTORY * days), DEFAULT_HORIZONS[-1])
    if horizon % wording.DAY or horizon.days > LONGEST_HORIZON:
        raise AnalysisError(f"The horizon must be whole days, from 1d to {LONGEST_HORIZON}d.")
    return horizon.days


def _record(replayed: Replay, strategy: str) -> Record | None:
    own, baseline = replayed.errors(strategy), replayed.errors(BASELINE)
    both = ~np.isnan(own + baseline)
    days = both.any(axis=1)
    means = (float(rms(np.where(both, errors, np.nan)[days]).mean()) for errors in (own, baseline))
    return Record(strategy, int(days.sum()), *means) if days.any() else None


def _watch(replayed: Replay, strategy: str, areas: list[Area]) -> tuple[Area, Floats, list[Drift]]:
    """The network, unless it has no open drift and an area has. Big cells' noise hides a shift among small ones."""
    missed, watched = replayed.errors(strategy), []
    for area in areas:
        errors = rms(missed[:, area.cells])
        searched = np.arange(len(errors)) >= len(errors) - replayed.horizon - AREA_DAYS if area.name else True
        drifts = detect(np.where(searched, errors, np.nan))
        standing = unresolved(drifts, errors)
        if standing and not area.name:
            return area, errors, drifts
        added_error = area.cells.sum() * (standing[1] ** 2 - standing[0].before ** 2) if standing else 0
        watched.append((added_error, (area, errors, drifts)))
    return max(watched, key=lambda pair: pair[0])[1]


def _bias(replayed: Replay, strategy: str, days: slice, areas: list[Area]) -> str:
    """Which way the forecast errs in the network, or in an area that stands out from it."""
    misses = replayed.forecasts[strategy][days] - replayed.targets[days]
    sizes = np.where(np.isnan(misses), np.nan, np.abs(replayed.targets[days]))
    miss, size = (np.array([np.nansum(of[:, area.cells]) for area in areas]) for of in (misses, sizes))
    biases = miss / np.where(size > 0, size, np.inf)
    chosen = int((biases * miss).argmax())  # accounts for most of the miss, allowing for its size
    if abs(biases[chosen]) < max(1.25 * abs(biases[0]), 3 * NOTABLE_BIAS):
        chosen = 0
    bias, where = biases[chosen], areas[chosen].where
    if abs(bias) < NOTABLE_BIAS:
        return f"errs as much high as low{where}"
    return f"runs {abs(bias):.0%} {'high' if bias > 0 else 'low'}{where}"
