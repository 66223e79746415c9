"""`auto`: two learners and the past week's rate, blended on past days, for the network and for its areas."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analytics.core.model_selection import best_shares
from analytics.early_warning.history import DAYS_BACK, History, Observations
from analytics.early_warning.models.curves import Curve, companions, own_kpis
from analytics.early_warning.models.features import features
from analytics.early_warning.models.learners import Linear, Trees
from analytics.early_warning.models.thresholds import choose_threshold
from analytics.early_warning.models.training_data import LEAST_OF_A_CLASS, Examples, examples_before
from analytics.panel import Flags, Floats

NETWORK = ""
LEAST_CELLS_OF_AN_AREA, LEAST_OF_A_CLASS_IN_AN_AREA = 10, 200


@dataclass(frozen=True, eq=False)
class Blend:
    linear: Linear
    trees: Trees
    shares: Floats
    """Of the past week's rate, then of the two learners."""

    def opinions(self, rate: Floats, rows: Floats) -> Floats:
        return np.column_stack([rate, self.linear.risk(rows), self.trees.risk(rows)])

    def pushes(self, rows: Floats) -> Floats:
        return (self.linear.pushes(rows) + self.trees.pushes(rows)) / 2


@dataclass(frozen=True, eq=False)
class Model:
    curves: Sequence[Curve]
    blends: Mapping[str, Blend]
    """By area. None at all where there were too few breaches to learn from."""
    persistence: float
    """How often a breach went on into the horizon. With the past week's rate, it stands in for the learners."""
    threshold: float
    week_rate_threshold: float

    def risk(self, history: History, at: Observations) -> Floats:
        """NaN where nothing was learned and the last week is not known either."""
        is_blind = np.isnan(at.last(history.breach, DAYS_BACK * history.season)).all(axis=1)
        risk = np.where(is_blind, np.nan, _unlearned(history, at, self.persistence))
        for blend, served in self.serving(history, at):
            rows = features(history, self.curves, at[served])
            risk[served] = blend.opinions(history.weeks_rate(at[served]), rows) @ blend.shares
        return risk

    def serving(self, history: History, at: Observations) -> Iterator[tuple[Blend, Flags]]:
        areas = _areas(history, at)
        areas = np.where(np.isin(areas, list(self.blends)), areas, NETWORK)
        return ((blend, areas == area) for area, blend in self.blends.items() if (areas == area).any())


def fit_model(history: History, issue: int) -> Model:
    """Learn from the horizons that had ended by `issue`. The latest of them choose the blend and the threshold."""
    examples = examples_before(history, issue)
    at, later = examples.at, examples.later
    rate, going_on = history.weeks_rate(at), examples.labels[history.in_breach(at)]
    persistence = float((going_on.sum() + 1) / (len(going_on) + 2))
    tried, curves, blends = _unlearned(history, at, persistence), [], {}
    if examples.enough(examples.earlier):
        curves = [Curve.fit(history, [kpi], at) for kpi in (*own_kpis(history), *companions(history))]
        rows = features(history, curves, at)
        for area, among in _large_areas(history, examples):
            blends[area], tried[among & later] = _fit_blend(examples, among, rate, rows)
    thresholds = (choose_threshold(history, examples, risks[later]) for risks in (tried, rate))
    return Model(curves, blends, persistence, *thresholds)


def _fit_blend(examples: Examples, among: Flags, rate: Floats, rows: Floats) -> tuple[Blend, Floats]:
    """Also the risks that its trial gave to the later examples."""

    def fitted(which: Flags, shares: Floats) -> Blend:
        taught = rows[which], examples.labels[which], examples.weights[which]
        return Blend(Linear.fit(*taught), Trees.fit(*taught), shares)

    later, shares = among & examples.later, np.full(3, 1 / 3)
    if not later.any():
        return fitted(among, shares), np.empty(0)
    opinions = fitted(among & examples.earlier, shares).opinions(rate[later], rows[later])
    if examples.labels[later].sum() >= LEAST_OF_A_CLASS:
        shares = best_shares(opinions, examples.labels[later], examples.weights[later])
    return fitted(among, shares), opinions @ shares


def _unlearned(history: History, at: Observations, persistence: float) -> Floats:
    return np.maximum(history.weeks_rate(at), history.in_breach(at) * persistence, dtype=float)


def _areas(history: History, at: Observations) -> np.ndarray:
    if not history.plan.area:
        return np.full(len(at), NETWORK)
    return history.panel.attributes[history.plan.area].fillna(NETWORK).to_numpy(str)[at.rows]


def _large_areas(history: History, examples: Examples) -> Iterator[tuple[str, Flags]]:
    yield NETWORK, np.ones(len(examples.at), bool)
    areas = _areas(history, examples.at)
    for area in np.unique(areas[areas != NETWORK]):
        among = areas == area
        is_wide = len(np.unique(examples.at.rows[among])) >= LEAST_CELLS_OF_AN_AREA
        if is_wide and examples.enough(among & examples.earlier, LEAST_OF_A_CLASS_IN_AN_AREA):
            yield str(area), among
