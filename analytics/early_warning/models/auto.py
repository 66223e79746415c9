"""`auto`: two learners and the past week's rate, blended on past days, for the network and for its areas."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analytics.core.model_selection import best_blend
from analytics.early_warning.history import DAYS_BACK, History, Observations
from analytics.early_warning.models.curves import CurveEncoder, main_kpis, precursor_kpis
from analytics.early_warning.models.features import features
from analytics.early_warning.models.learners import BoostedTrees, Logistic
from analytics.early_warning.models.thresholds import choose_threshold
from analytics.early_warning.models.training_data import LEAST_OF_A_CLASS, Examples, examples_before
from analytics.panel import Flags, Floats

NETWORK = ""
USUAL_SHARES = (0.0, 0.5, 0.5)
LEAST_CELLS_OF_AN_AREA, LEAST_OF_A_CLASS_IN_AN_AREA = 10, 200


@dataclass(frozen=True, eq=False)
class Blend:
    """A weighted mean of the past week's rate and the two learners. `shares` are their weights, in that order."""

    logistic: Logistic
    trees: BoostedTrees
    shares: Floats

    def member_risks(self, week_rate: Floats, matrix: Floats) -> Floats:
        return np.column_stack([week_rate, self.logistic.risk(matrix), self.trees.risk(matrix)])

    def contributions(self, week_rate: Floats, matrix: Floats, sources: Floats) -> tuple[Floats, Floats]:
        """The part of each risk that is the past week's rate, and the learners' part by source.

        `sources` is features by sources. A learner's part is split by what each source adds to its log odds.
        """
        parts = self.member_risks(week_rate, matrix) * self.shares
        by_source = np.zeros((len(matrix), sources.shape[1]))
        for index, of_learner in enumerate((self.logistic.contributions, self.trees.contributions), 1):
            added = np.maximum(of_learner(matrix) @ sources, 0)
            by_source += parts[:, [index]] * added / np.maximum(added.sum(axis=1, keepdims=True), 1e-12)
        return parts[:, 0], by_source


@dataclass(frozen=True, eq=False)
class AutoModel:
    """The default model as fitted at one issue time, with the risks from which it and the baseline warn."""

    encoders: Sequence[CurveEncoder]
    blends: Mapping[str, Blend]
    """By area. Empty where there were too few breaches to train on."""
    persistence: float
    """How often a breach went on into the horizon. With the past week's rate, it stands in for the learners."""
    threshold: float
    week_rate_threshold: float

    def risk(self, history: History, at: Observations) -> Floats:
        """The chance of a breach. It is NaN where nothing was trained and the last week is not known either."""
        is_unknown = np.isnan(at.last(history.breach, DAYS_BACK * history.season)).all(axis=1)
        risk = np.where(is_unknown, np.nan, _fallback_risk(history, at, self.persistence))
        for blend, served in self.blends_for(history, at):
            matrix = features(history, self.encoders, at[served])
            risk[served] = blend.member_risks(history.week_rate(at[served]), matrix) @ blend.shares
        return risk

    def blends_for(self, history: History, at: Observations) -> Iterator[tuple[Blend, Flags]]:
        """Each blend with the observations that it serves."""
        areas = _areas(history, at)
        areas = np.where(np.isin(areas, list(self.blends)), areas, NETWORK)
        return ((blend, areas == area) for area, blend in self.blends.items() if (areas == area).any())


def fit_auto(history: History, issue: int) -> AutoModel:
    """Train on the horizons that had ended by `issue`. The latest of them choose the blend and the threshold."""
    examples = examples_before(history, issue)
    at, validation = examples.at, examples.validation
    week_rate, after_breach = history.week_rate(at), examples.labels[history.in_breach(at)]
    persistence = float((after_breach.sum() + 1) / (len(after_breach) + 2))
    risks, encoders, blends = _fallback_risk(history, at, persistence), [], {}
    if examples.has_both_classes(examples.training):
        encoders = [CurveEncoder.fit(history, [kpi], at) for kpi in (*main_kpis(history), *precursor_kpis(history))]
        matrix = features(history, encoders, at)
        for area, among in _large_areas(history, examples):
            blends[area], risks[among & validation] = _fit_blend(examples, among, week_rate, matrix)
    threshold = choose_threshold(examples, risks[validation])
    week_rate_threshold = choose_threshold(examples, week_rate[validation])
    return AutoModel(encoders, blends, persistence, threshold=threshold, week_rate_threshold=week_rate_threshold)


def _fit_blend(examples: Examples, among: Flags, week_rate: Floats, matrix: Floats) -> tuple[Blend, Floats]:
    """The blend for these examples, and the risks that a trial fit gave to their validation part."""

    def fit(which: Flags, shares: Floats) -> Blend:
        data = matrix[which], examples.labels[which], examples.weights[which]
        return Blend(Logistic.fit(*data), BoostedTrees.fit(*data), shares)

    validation, shares = among & examples.validation, np.array(USUAL_SHARES)
    if not validation.any():
        return fit(among, shares), np.empty(0)
    risks = fit(among & examples.training, shares).member_risks(week_rate[validation], matrix[validation])
    if examples.labels[validation].sum() >= LEAST_OF_A_CLASS:
        # A few days of trial are too noisy to have the whole say.
        shares = (shares + best_blend(risks, examples.labels[validation], examples.weights[validation])) / 2
    return fit(among, shares), risks @ shares


def _fallback_risk(history: History, at: Observations, persistence: float) -> Floats:
    return np.maximum(history.week_rate(at), np.where(history.in_breach(at), persistence, 0), dtype=float)


def _areas(history: History, at: Observations) -> np.ndarray:
    if not history.config.area:
        return np.full(len(at), NETWORK)
    return history.panel.attributes[history.config.area].fillna(NETWORK).to_numpy(str)[at.rows]


def _large_areas(history: History, examples: Examples) -> Iterator[tuple[str, Flags]]:
    yield NETWORK, np.ones(len(examples.at), bool)
    areas = _areas(history, examples.at)
    for area in np.unique(areas[areas != NETWORK]):
        among = areas == area
        is_large = len(np.unique(examples.at.rows[among])) >= LEAST_CELLS_OF_AN_AREA
        if is_large and examples.has_both_classes(among & examples.training, LEAST_OF_A_CLASS_IN_AN_AREA):
            yield str(area), among
