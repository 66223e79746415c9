"""Which features are offered as explaining an error."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics.drift.config import Basis
from analytics.drift.explanation.features import held_out_r2
from tests.analytics.drift.networks import against_plan, analyzed, drift_in_low_cqi, groups_of, panel_of, steady


def offered(analysis, basis=Basis.ERROR, model=None):
    return [group.features for group in groups_of(analysis, model) if group.basis is basis]


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(-9, 9)), min_size=3, max_size=20))
def test_the_held_out_score_equals_leaving_each_cell_out_in_turn(cells):
    bins, target = np.array(cells).T
    target = target - target.mean()
    others = (bins[:, None] == bins) & ~np.eye(len(bins), dtype=bool)
    predicted = np.array([target[row].mean() if row.any() else 0 for row in others])
    expected = 1 - ((target - predicted) ** 2).sum() / (target**2).sum() if target.any() else 0
    assert held_out_r2(bins[None], target[:, None]).item() == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "factor"), [(0, 0.5), (1, 1.3)])
def test_the_feature_behind_a_drift_is_offered_and_noise_is_not(seed, factor):
    assert offered(analyzed(drift_in_low_cqi(seed, factor), horizon=28)) == [["avg_cqi"]]


@pytest.mark.slow
def test_nothing_is_offered_when_nothing_explains_but_the_level_can_still_be_plotted():
    groups = groups_of(analyzed(drift_in_low_cqi(0, 1), horizon=28))
    assert [(group.features, group.basis) for group in groups] == [(["dl_volume_gb (week's mean)"], Basis.LEVEL)]


def test_an_attribute_explains_cells_that_turn_noisy_without_a_bias():
    factor = np.ones((120, 30))
    factor[100:, ::3] = np.resize([0.6, 1.4], (10, 20)).T
    attributes = {"band": ["L800", "L1800", "L1800"] * 10, "vendor": ["A", "B"] * 15}
    first, *_ = groups = groups_of(against_plan(factor, attributes=attributes))
    assert (first.features, first.labels, first.basis) == (["band"], ["L1800", "L800"], Basis.ERROR)
    assert first.bins[0, :3].tolist() == [1, 0, 0]
    assert ["vendor"] not in [group.features for group in groups]


def test_a_past_drift_brings_the_feature_that_explained_it():
    factor = np.ones((200, 30))
    factor[90:120, ::3] = 1.5
    analysis = against_plan(factor, attributes={"band": ["L800", "L1800", "L1800"] * 10})
    assert (offered(analysis), offered(analysis, Basis.PAST)) == ([], [["band"]])


def test_a_trained_model_keeps_its_permutation_importance():
    noise = np.random.default_rng(0).normal(size=(60, 12))
    analysis = analyzed(panel_of(noise=noise, users=steady(60)), kpis=("users",), horizon=7, strategy="static")
    first, *_ = offered(analysis, Basis.MODEL, analysis.learners["static"].rounds[0])
    assert "users" in first[0] and "noise" not in first
