"""Lay one KPI's analysis out as the tables of `0002_drift.sql`."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from analytics.core.kpi import Bad
from analytics.drift import capacity, error_maps
from analytics.drift.alerts import gaps
from analytics.drift.analysis import DriftAnalysis
from analytics.drift.config import BASELINE
from analytics.drift.metrics import daily_scores, track_record

MOST_PAST_DRIFTS = 20
LONGEST_DRIFT_DAYS = 56


def tables_of(analysis: DriftAnalysis, position: int, fingerprint: str) -> dict[str, pd.DataFrame]:
    """The frames by table, without `kpi`. `position` is this KPI's among those that are forecast."""
    samples, config, summary = analysis.samples, analysis.config, analysis.summary
    watched, area = analysis.backtest.forecasts, analysis.areas[summary.area]
    bounds, kpi = capacity.intervals(samples, watched), samples.daily.kpi(samples.kpi)
    limit, rising = kpi.limit if config.limit is None else config.limit, kpi.bad is not Bad.LOW
    times, trial, mitigation = samples.daily.times, analysis.trial, analysis.mitigation
    run = {
        "per": config.by,
        "horizon_days": samples.horizon,
        "strategy": config.strategy,
        "headline": summary.headline,
        "area": area.name,
        "today": times[-1],
        "since": _date(analysis, summary.since),
        "drifting": summary.open_drift is not None,
        "coverage": bounds.coverage,
        "level": limit,
        "mending": mitigation and mitigation.caption,
        "watched_side": "after" if mitigation and mitigation.after is watched else "before",
        "trial_days": trial and trial.days,
        "error_current": trial and trial.current,
        "error_mended": trial and trial.mitigated,
        "place": position,
        "fingerprint": fingerprint,
    }
    drifts = analysis.backtest.monitors[summary.area].drifts
    events = [(drift.since, drift.detected, drift.before, drift.after) for drift in drifts]
    events += [(first, last, np.nan, np.nan) for first, last in gaps(samples)]
    return {
        "drift_runs": pd.DataFrame([run]),
        "forecasts": _forecasts(analysis, bounds),
        "drift_training_sets": pd.DataFrame(
            {"strategy": name, "place": index, "day": times[day], "samples": rows}
            for name, learner in analysis.learners.items()
            for index, (day, rows) in enumerate(learner.resampled)
        ),
        "drift_scores": _joined(
            daily_scores(samples, analysis.forecasts[name], area.cells).reset_index(names="day").assign(strategy=name)
            for name in dict.fromkeys([config.strategy, BASELINE])
        ),
        "drift_events": pd.DataFrame(
            [(times[since], times[detected], *errors) for since, detected, *errors in events],
            columns=["since", "detected", "error_before", "error_after"],
        ),
        "drift_records": pd.DataFrame(
            {"strategy": name, "days": score.days, "error": score.error, "error_beside": score.error_of_reference}
            for name, forecasts in analysis.forecasts.items()
            if (score := track_record(samples, forecasts, samples.baseline))
        ),
        "drift_crossings": pd.DataFrame() if limit is None else capacity.crossings(samples, limit, from_below=rising),
        **_explanation(analysis),
    }


def _forecasts(analysis: DriftAnalysis, bounds: capacity.Intervals) -> pd.DataFrame:
    samples, names = analysis.samples, list(analysis.forecasts)
    forecasts = np.stack(list(analysis.forecasts.values()))
    strategies, days, cells = indices = np.nonzero(~np.isnan(forecasts))
    is_watched = strategies == names.index(analysis.config.strategy)
    extras = {"low": bounds.low, "high": bounds.high, "actual": samples.targets}
    return pd.DataFrame(
        {
            "strategy": pd.Categorical.from_codes(strategies, names),
            "cell": pd.Categorical.from_codes(cells, samples.daily.cells),
            "issued": samples.daily.times[days],
            "time": samples.due[days],
            "forecast": forecasts[indices],
            **{name: np.where(is_watched, values[days, cells], np.nan) for name, values in extras.items()},
        }
    )


def _explanation(analysis: DriftAnalysis) -> dict[str, pd.DataFrame]:
    samples, summary, horizon = analysis.samples, analysis.summary, analysis.samples.horizon
    watched, periods = analysis.backtest.forecasts, _periods(analysis)
    mitigation, watched_cells = analysis.mitigation, analysis.areas[summary.area].cells
    errors, learner = samples.errors(watched), analysis.learners.get(analysis.config.strategy)
    model = (learner.round_on(summary.since - horizon) or learner.rounds[0]) if learner else None
    latest = slice(summary.since - horizon, len(errors))
    groups = error_maps.ranked_groups(samples, watched, model, latest, watched_cells)
    sides = {"before": mitigation.before, "after": mitigation.after} if mitigation else {"before": watched}
    issue_days = np.arange(len(errors))[:, None]
    bins, bin_cells, worst, breakdowns = [], [], [], []
    for rank, group in enumerate(groups, 1):
        for side, forecasts in sides.items():
            sums = error_maps.binned_errors(issue_days, group.bins, samples.errors(forecasts))
            bins.append(sums.assign(rank=rank, side=side, day=samples.due[sums["key"]]))
        if model:
            sums = error_maps.training_errors(group, model)
            bins.append(sums.assign(rank=rank, side="training", day=_date(analysis, summary.since)))
    for first, last, _ in periods:
        since, days = _date(analysis, first), slice(first - horizon, max(last + 1 - horizon, 0))
        for rank, group in enumerate(groups, 1):
            sums = error_maps.cells_by_bin(group, errors, days)
            bin_cells.append(sums.assign(since=since, rank=rank, cell=samples.daily.cells[sums["key"]]))
        cells = error_maps.worst_cells(samples, np.where(watched_cells, errors, np.nan), days)
        names = [", ".join(area.name for area in analysis.areas[1:] if area.cells[cell]) for cell in cells.index]
        worst.append(cells.assign(since=since, areas=names))
        breakdowns.append(error_maps.by_area(cells, [] if summary.area else analysis.areas[1:]).assign(since=since))
    return {
        "drift_groups": pd.DataFrame(
            {"rank": rank, "features": group.features, "importance": group.importance, "edges": group.edges.tolist()}
            for rank, group in enumerate(groups, 1)
        ),
        "drift_bins": _joined(bins).drop(columns="key", errors="ignore"),
        "drift_periods": pd.DataFrame(
            {"since": _date(analysis, first), "until": _date(analysis, last), "growth": growth}
            for first, last, growth in periods
        ),
        "drift_bin_cells": _joined(bin_cells).drop(columns="key", errors="ignore"),
        "drift_worst_cells": _joined(worst),
        "drift_breakdowns": _joined(breakdowns),
    }


def _periods(analysis: DriftAnalysis) -> list[tuple[int, int, float]]:
    """The first and last day of the latest days, then of the largest past drifts, with how much the error grew."""
    summary, today = analysis.summary, len(analysis.samples.targets) - 1
    drifts = analysis.backtest.monitors[summary.area].drifts
    ends = [*(drift.since - 1 for drift in drifts[1:]), today]
    past = [
        (drift.since, min(end, drift.since + LONGEST_DRIFT_DAYS - 1), drift.growth)
        for drift, end in zip(drifts, ends, strict=False)
        if drift.rose and drift.since < summary.since
    ]
    latest = (summary.since, max(today, summary.since), summary.open_drift.growth if summary.open_drift else np.nan)
    return [latest, *sorted(past, key=lambda period: -period[2])[:MOST_PAST_DRIFTS]]


def _date(analysis: DriftAnalysis, day: int) -> pd.Timestamp:
    """The date of a day, which may be past the end of the data."""
    return analysis.samples.daily.times[0] + pd.Timedelta(days=day)


def _joined(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([frame for frame in frames if len(frame)] or [pd.DataFrame()])
