"""Lay one KPI's analysis out as the tables of `0002_drift.sql`."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from analytics.core.kpi import Bad
from analytics.drift import capacity, error_maps
from analytics.drift.alerts import gaps
from analytics.drift.analysis import DriftAnalysis
from analytics.drift.config import BASELINE
from analytics.drift.metrics import daily_scores, record

MOST_PAST_DRIFTS = 20
LONGEST_DRIFT_DAYS = 56


def tables_of(found: DriftAnalysis, place: int, fingerprint: str) -> dict[str, pd.DataFrame]:
    samples, plan, story, times = found.samples, found.plan, found.story, found.samples.daily.times
    watched, area = found.replayed.forecasts, found.areas[story.area]
    bounds, kpi = capacity.intervals(samples, watched), samples.daily.kpi(samples.kpi)
    limit = kpi.limit if plan.limit is None else plan.limit
    trial = (found.trial.days, found.trial.current, found.trial.mended) if found.trial else (None,) * 3
    run = {
        "per": plan.by,
        "horizon_days": samples.horizon,
        "strategy": plan.strategy,
        "headline": story.headline,
        "area": area.name,
        "today": times[-1],
        "since": _date(found, story.since),
        "drifting": story.open_drift is not None,
        "coverage": bounds.coverage,
        "level": limit,
        "mending": found.mending and found.mending.how,
        "watched_side": "after" if found.mending and found.mending.after is watched else "before",
        **dict(zip(("trial_days", "error_current", "error_mended"), trial, strict=True)),
        "place": place,
        "fingerprint": fingerprint,
    }
    events = [(one.since, one.detected, one.before, one.after) for one in found.replayed.watches[story.area].drifts]
    events += [(first, last, np.nan, np.nan) for first, last in gaps(samples)]
    return {
        "drift_runs": pd.DataFrame([run]),
        "forecasts": _forecasts(found, bounds),
        "drift_training_sets": pd.DataFrame(
            {"strategy": name, "place": turn, "day": times[day], "samples": rows}
            for name, learner in found.learners.items()
            for turn, (day, rows) in enumerate(learner.resampled)
        ),
        "drift_scores": _joined(
            daily_scores(samples, found.forecasts[name], area.cells)
            .rename_axis("day")
            .reset_index()
            .assign(strategy=name)
            for name in dict.fromkeys([plan.strategy, BASELINE])
        ),
        "drift_events": pd.DataFrame(
            [(times[since], times[detected], *errors) for since, detected, *errors in events],
            columns=["since", "detected", "error_before", "error_after"],
        ),
        "drift_records": pd.DataFrame(
            {"strategy": name, **vars(one)}
            for name, forecasts in found.forecasts.items()
            if (one := record(samples, forecasts, samples.baseline))
        ),
        "drift_crossings": pd.DataFrame()
        if limit is None
        else capacity.crossings(samples, limit, from_below=kpi.bad is not Bad.LOW),
        **_explanation(found),
    }


def _forecasts(found: DriftAnalysis, bounds: capacity.Intervals) -> pd.DataFrame:
    samples, names = found.samples, list(found.forecasts)
    forecasts = np.stack(list(found.forecasts.values()))
    strategies, days, cells = places = np.nonzero(~np.isnan(forecasts))
    is_watched = strategies == names.index(found.plan.strategy)
    extras = {"low": bounds.low, "high": bounds.high, "actual": samples.targets}
    return pd.DataFrame(
        {
            "strategy": pd.Categorical.from_codes(strategies, names),
            "cell": pd.Categorical.from_codes(cells, samples.daily.cells),
            "issued": samples.daily.times[days],
            "time": samples.due[days],
            "forecast": forecasts[places],
            **{name: np.where(is_watched, values[days, cells], np.nan) for name, values in extras.items()},
        }
    )


def _explanation(found: DriftAnalysis) -> dict[str, pd.DataFrame]:
    samples, story, horizon = found.samples, found.story, found.samples.horizon
    watched, periods = found.replayed.forecasts, _periods(found)
    errors, learner = samples.errors(watched), found.learners.get(found.plan.strategy)
    model = (learner.round_on(story.since - horizon) or learner.rounds[0]) if learner else None
    latest = slice(story.since - horizon, len(errors))
    groups = error_maps.ranked_groups(samples, watched, model, latest, found.areas[story.area].cells)
    sides = {"before": found.mending.before, "after": found.mending.after} if found.mending else {"before": watched}
    watched_area = found.areas[story.area]
    issue_days = np.arange(len(errors))[:, None]
    bins, bin_cells, worst, breakdowns = [], [], [], []
    for rank, group in enumerate(groups, 1):
        for side, forecasts in sides.items():
            sums = error_maps.binned_errors(issue_days, group.bins, samples.errors(forecasts))
            bins.append(sums.assign(rank=rank, side=side, day=samples.due[sums["key"]]))
        if model:
            bins.append(
                error_maps.training_errors(group, model).assign(
                    rank=rank, side="training", day=_date(found, story.since)
                )
            )
    for first, last, _ in periods:
        since, days = _date(found, first), slice(first - horizon, max(last + 1 - horizon, 0))
        for rank, group in enumerate(groups, 1):
            sums = error_maps.cells_by_bin(group, errors, days)
            bin_cells.append(sums.assign(since=since, rank=rank, cell=samples.daily.cells[sums["key"]]))
        cells = error_maps.worst_cells(samples, np.where(watched_area.cells, errors, np.nan), days)
        homes = [", ".join(area.name for area in found.areas[1:] if area.cells[cell]) for cell in cells.index]
        worst.append(cells.assign(since=since, areas=homes))
        breakdowns.append(error_maps.by_area(cells, [] if story.area else found.areas[1:]).assign(since=since))
    return {
        "drift_groups": pd.DataFrame(
            {"rank": rank, "features": one.features, "importance": one.importance, "edges": one.edges.tolist()}
            for rank, one in enumerate(groups, 1)
        ),
        "drift_bins": _joined(bins).drop(columns="key", errors="ignore"),
        "drift_periods": pd.DataFrame(
            {"since": _date(found, first), "until": _date(found, last), "growth": growth}
            for first, last, growth in periods
        ),
        "drift_bin_cells": _joined(bin_cells).drop(columns="key", errors="ignore"),
        "drift_worst_cells": _joined(worst),
        "drift_breakdowns": _joined(breakdowns),
    }


def _periods(found: DriftAnalysis) -> list[tuple[int, int, float]]:
    """The first and last day of the latest days, then of the largest past drifts, with how much the error grew."""
    story, today = found.story, len(found.samples.targets) - 1
    drifts = found.replayed.watches[story.area].drifts
    ends = [*(one.since - 1 for one in drifts[1:]), today]
    past = [
        (one.since, min(end, one.since + LONGEST_DRIFT_DAYS - 1), one.growth)
        for one, end in zip(drifts, ends, strict=False)
        if one.rose and one.since < story.since
    ]
    latest = (story.since, max(today, story.since), story.open_drift.growth if story.open_drift else np.nan)
    return [latest, *sorted(past, key=lambda one: -one[2])[:MOST_PAST_DRIFTS]]


def _date(found: DriftAnalysis, day: int) -> pd.Timestamp:
    """Also of a day past the end of the data."""
    return found.samples.daily.times[0] + pd.Timedelta(days=day)


def _joined(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([frame for frame in frames if len(frame)] or [pd.DataFrame()])
