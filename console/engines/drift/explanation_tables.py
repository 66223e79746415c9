"""Lay out where one KPI's error lies, as the tables behind the LEAplot, the LEAgram and the lists of cells."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from analytics.drift.analysis import DriftAnalysis
from analytics.drift.explanation import error_maps
from analytics.drift.explanation.groups import explain, periods_of


def explanation_tables(analysis: DriftAnalysis) -> dict[str, pd.DataFrame]:
    """The frames by table, without `kpi`."""
    samples, summary, horizon = analysis.samples, analysis.summary, analysis.samples.horizon
    watched, mitigation = analysis.backtest.forecasts, analysis.mitigation
    errors, learner = samples.errors(watched), analysis.learners.get(analysis.config.strategy)
    model = (learner.round_on(summary.described_from - horizon) or learner.rounds[0]) if learner else None
    drifts = analysis.backtest.monitors[summary.area].drifts
    periods, groups = explain(samples, watched, periods_of(summary, drifts), model)
    sides = {"before": mitigation.before, "after": mitigation.after} if mitigation else {"before": watched}
    in_area = np.where(analysis.areas[summary.area].cells, errors, np.nan)
    bins, bin_cells, worst, breakdowns = [], [], [], []
    for rank, group in enumerate(groups, 1):
        for side, forecasts in sides.items():
            sums = error_maps.errors_by_day(samples, group, forecasts)
            bins.append(sums.assign(rank=rank, side=side, day=samples.due[sums["key"]]))
        if model:
            sums = error_maps.training_errors(group, model)
            bins.append(sums.assign(rank=rank, side="training", day=samples.date(summary.since)))
    for period in periods:
        since, days = samples.date(period.since), period.issue_days(horizon)
        for rank, group in enumerate(groups, 1):
            sums = error_maps.cells_by_bin(samples, group, errors, days)
            bin_cells.append(sums.assign(since=since, rank=rank, cell=samples.daily.cells[sums["key"]]))
        cells = error_maps.worst_cells(samples, in_area, days)
        names = [", ".join(area.name for area in analysis.areas[1:] if area.cells[cell]) for cell in cells.index]
        worst.append(cells.assign(since=since, areas=names))
        breakdowns.append(error_maps.by_area(cells, [] if summary.area else analysis.areas[1:]).assign(since=since))
    return {
        "drift_groups": pd.DataFrame(
            {
                "rank": rank,
                "features": group.features,
                "basis": group.basis.value,
                "importance": group.importance,
                "labels": list(group.labels),
                "edges": group.edges.tolist(),
            }
            for rank, group in enumerate(groups, 1)
        ),
        "drift_periods": pd.DataFrame(
            {
                "since": samples.date(period.since),
                "first_day": samples.date(period.first),
                "until": samples.date(period.last),
                "kind": period.kind and period.kind.value,
                "growth": period.growth,
                "best_group": None if period.best_group is None else period.best_group + 1,
            }
            for period in periods
        ),
        "drift_bins": joined(bins).drop(columns="key", errors="ignore"),
        "drift_bin_cells": joined(bin_cells).drop(columns="key", errors="ignore"),
        "drift_worst_cells": joined(worst),
        "drift_breakdowns": joined(breakdowns),
    }


def joined(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The frames one below the other, also if there is none."""
    return pd.concat([frame for frame in frames if len(frame)] or [pd.DataFrame()])
