"""The spans of days that can be looked into, and the feature groups along which their errors are plotted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analytics.drift.config import Basis, Kind
from analytics.drift.detection.monitor import DAYS_BEFORE, Drift
from analytics.drift.detection.steps import LATEST_DAYS
from analytics.drift.explanation.features import MOST_GROUPS, Feature, explaining_groups, features_of
from analytics.drift.explanation.importance import bins_of, feature_groups, permutation_importance, quantile_edges
from analytics.drift.models.learned import FEWEST_ROWS, TrainingRound
from analytics.drift.samples import Samples
from analytics.drift.summary import DriftSummary
from analytics.panel import Floats, Integers

FINEST_BINS = 40
"""Errors are stored in this many bins of a feature, which a screen joins into fewer."""
MOST_PAST_DRIFTS, LONGEST_PAST_DAYS = 20, 56
ROWS_INSPECTED = 5_000


@dataclass(frozen=True)
class Period:
    """The latest days, or a past drift. Its days are those on which forecasts came due."""

    since: int
    first: int
    """The first day that is explained. It is later than `since` in a long drift."""
    last: int
    kind: Kind | None = None
    growth: float | None = None
    best_group: int | None = None
    """An index into the groups: the one that explains its error best, if any does."""

    def issue_days(self, horizon: int) -> slice:
        return slice(self.first - horizon, max(self.last + 1 - horizon, 0))


@dataclass(frozen=True)
class Group:
    """Correlated features, the representative first, and the representative's bins (section 4.2)."""

    features: list[str]
    basis: Basis
    importance: float
    """The share of the error that it explains. For `Basis.MODEL`, the NRMSE that shuffling the representative adds."""
    labels: Sequence[str]
    edges: Floats
    bins: Integers
    """By issue day and cell."""


def periods_of(summary: DriftSummary, drifts: Sequence[Drift]) -> list[Period]:
    """The latest days, then the largest past drifts."""
    latest = Period(summary.since, summary.described_from, summary.described_until)
    if summary.open_drift:
        latest = replace(latest, kind=summary.open_drift.kind, growth=summary.open_drift.growth)
    past = {}
    for drift in drifts:
        if drift.rose and drift.since != summary.since:
            recovered = latest.last if drift.ended is None else drift.ended - LATEST_DAYS // 2 - 1
            last = min([recovered, *(later.since - 1 for later in drifts if later.since > drift.detected)])
            last = max(min(last, drift.detected + LONGEST_PAST_DAYS // 2), drift.since)
            first = max(drift.since, last + 1 - LONGEST_PAST_DAYS)
            past[drift.since] = Period(drift.since, first, last, drift.kind, drift.growth)
    return [latest, *sorted(past.values(), key=lambda period: -(period.growth or 1))[:MOST_PAST_DRIFTS]]


def explain(
    samples: Samples, forecasts: Floats, periods: Sequence[Period], model: TrainingRound | None
) -> tuple[list[Period], list[Group]]:
    """The periods with their best groups, and the groups in the order of `Basis`. `model` made the latest errors."""
    features, horizon = features_of(samples), samples.horizon
    found: list[tuple[list[int], Basis, float]] = []
    explained = []
    for period in periods:
        before = slice(max(period.since - horizon - DAYS_BEFORE, 0), period.since - horizon)
        ranked = explaining_groups(samples, features, forecasts, period.issue_days(horizon), before)
        if period is periods[0]:
            found += [(members, Basis.ERROR, share) for members, share in ranked]
        elif ranked and _index_of(ranked[0][0][0], found) is None:
            found.append((ranked[0][0], Basis.PAST, ranked[0][1]))
        explained.append(replace(period, best_group=_index_of(ranked[0][0][0], found) if ranked else None))
    if model:
        found += _by_permutation(model, periods[0].issue_days(horizon))
    if _index_of(0, found) is None:
        found.append(([0], Basis.LEVEL, 0))
    return explained, [
        _group(samples, [features[index] for index in members], basis, importance)
        for members, basis, importance in found
    ]


def _index_of(feature: int, found: Sequence[tuple[list[int], Basis, float]]) -> int | None:
    return next((index for index, (members, _, _) in enumerate(found) if feature in members), None)


def _by_permutation(model: TrainingRound, days: slice) -> list[tuple[list[int], Basis, float]]:
    samples = model.samples
    rows = samples.rows_of(days.start, days.stop, ROWS_INSPECTED)
    if len(rows) < FEWEST_ROWS:
        return []
    matrix, targets = samples.matrix(rows, model.family.steps), samples.targets.ravel()[rows]
    importance = permutation_importance(model.predict, matrix, targets, len(samples.measured)) / samples.scale
    groups = feature_groups(importance, matrix[:, -1], MOST_GROUPS)
    return [(group, Basis.MODEL, float(importance[group[0]])) for group in groups if importance[group[0]] > 0]


def _group(samples: Samples, members: Sequence[Feature], basis: Basis, importance: float) -> Group:
    first = members[0]
    if first.labels:
        edges = np.arange(len(first.labels) + 1.0)
    else:
        edges = quantile_edges(first.values[~np.isnan(samples.targets)], FINEST_BINS)
    names = [feature.name for feature in members]
    return Group(names, basis, importance, first.labels, edges, bins_of(first.values, edges))
