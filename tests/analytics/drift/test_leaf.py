"""The explanation and the mitigation, against small worked examples."""

import numpy as np
import pytest

from analytics.drift.comparison import Grid, compare, dispersion, search
from analytics.drift.config import DriftConfig, Resampling
from analytics.drift.explanation import error_maps
from analytics.drift.explanation.importance import bins_of, feature_groups, local_errors, permutation_importance
from analytics.drift.inputs import samples_for
from analytics.drift.mitigation import resampling
from analytics.drift.samples import Samples
from tests.analytics.drift.networks import analyzed, panel_of, simulated, steady


def test_local_errors_by_bin():
    errors, feature = np.array([3, -4, np.nan, 2.0]), np.array([0, 0.5, 1.5, 3.0])
    np.testing.assert_allclose(local_errors(errors, feature, np.arange(4.0)), [12.5**0.5, np.nan, 2])


def test_the_stored_sums_keep_the_sign():
    sums = error_maps.binned_errors(
        np.array([[0], [1]]),
        np.array([[0, 0, 2], [2, -1, 2]]),
        np.array([[3, -4, 1], [2, 9, np.nan]]),
        np.full((2, 3), 10),
    )
    assert sums.to_numpy().tolist() == [[0, 0, 2, -1, 25, 7, 20], [0, 2, 1, 1, 1, 1, 10], [1, 2, 1, 2, 4, 2, 10]]


def test_importance_is_what_shuffling_adds_to_the_error():
    samples = np.random.default_rng(0).normal(size=(500, 1, 3))
    importance = permutation_importance(
        lambda rows: 3 * rows[:, 0, 0] + rows[:, 0, 1], samples, samples[:, 0] @ [3, 1, 0], 3
    )
    # The difference of two standard normal values has the deviation of the root of 2.
    assert importance == pytest.approx([3 * 2**0.5, 2**0.5, 0], rel=0.15)


def test_correlated_features_share_their_most_important_as_representative():
    samples = np.array([[1, 2, 3, 4], [9, 7, 4, 1], [2, 4, 1, 3], [1, 2, 3, 5.0]]).T
    assert feature_groups(np.array([1, 3, 2, 0.0]), samples, 5) == [[1, 0], [2]]


def test_the_weights_of_algorithm_1():
    weights = resampling.error_weights(
        np.array([0.1, np.nan, 0.2, 0.4]), bins_of(np.array([-9, 1.5, 2, 9, np.nan]), np.arange(5.0))
    )
    assert weights.tolist() == [0.25, 0, 0.5, 1, 0]
    calm, bursty = (resampling.for_dispersion(Resampling(), np.array(values)) for values in ([1, 2, 3], [0, 0, 9]))
    assert resampling.forgetting_chances(weights, calm).tolist() == [0, 0, 0, 1, 0]
    assert resampling.forgetting_chances(weights, bursty).tolist() == [0.25, 0, 0.5, 1, 0]
    assert resampling.sampling_chances(weights, calm) == pytest.approx(np.array([1, 0, 2, 4, 0]) / 7)
    assert resampling.sampling_chances(weights, bursty) == pytest.approx(np.array([1, 0, 8, 64, 0]) / 73)


def test_a_round_forgets_and_over_samples_where_the_error_is():
    users = np.tile(np.arange(1.0, 21), (40, 1))
    users[30:, 19] = 40
    samples = Samples(panel_of(users=users), "users", 10)
    previous, latest = samples.rows_of(0, 10), samples.rows_of(20, 30)
    rows = resampling.next_training_set(samples, lambda matrix: matrix[:, 0, 0], 1, previous, latest, Resampling())
    old, new = rows[rows < 200], rows[rows >= 400]
    assert (set(old % 20), len(old), set(new % 20), len(new)) == (set(range(19)), 190, {19}, 200)


@pytest.mark.slow
@pytest.mark.parametrize("groups", [1, 3, 5])
def test_each_round_builds_on_the_last(groups):
    users = steady(260)
    users[100:, 6:] *= 0.6
    users[180:] *= 2
    analysis = analyzed(panel_of(users=users), horizon=7, strategy="leaf", groups=groups)
    first, second, third, *_ = analysis.learners["leaf"].rounds
    for earlier, later in ((first, second), (second, third)):
        latest = set(analysis.samples.latest_rows(later.day, 14))
        assert set() < set(later.rows) - latest <= set(earlier.rows)
        assert set(later.rows) & latest


def test_a_region_that_falls_silent_is_a_gap_and_no_fall_of_the_error():
    users = steady(120, 15)
    users[100:, 10:] = np.nan
    panel = panel_of(users=users)
    panel.attributes["region"] = ["north"] * 10 + ["south"] * 5
    [alert] = analyzed(panel, horizon=7).alerts
    assert (alert.key, alert.since) == ("users gap region south", panel.times[100])
    assert "in region south" in alert.text


@pytest.mark.slow
def test_the_comparison_is_equation_1_overall_and_by_morphology():
    config = DriftConfig(horizon=7)
    samples = samples_for(simulated(0, few_kpis=True, sites=12, plant=["traffic_shift"])[1], config)
    grid = Grid(["lightgbm"], [14], [1], intervals=[30, 60], seeds=1)
    schemes = {scheme.name: scheme for scheme in compare(samples, config, grid, iter(range(99)).__next__)}
    assert list(schemes) == ["static", "periodic 30d", "periodic 60d", "kswin", "adwin", "leaf", "seasonal", "auto"]
    # 140 days, of which the first 20 go to the first model.
    assert [schemes[name].retrains for name in ("static", "periodic 30d", "periodic 60d")] == [0, 3, 1]
    forecasts = analyzed(samples.daily, horizon=7).forecasts
    both = ~np.isnan(forecasts["static"] + forecasts["periodic"] + samples.targets)

    def error(name):
        return np.mean(
            [
                np.sqrt(np.mean(row[ok] ** 2))
                for row, ok in zip(forecasts[name] - samples.targets, both, strict=True)
                if ok.any()
            ]
        )

    assert schemes["periodic 30d"].changes[""] == pytest.approx(error("periodic") / error("static") - 1)
    assert "suburban cells" in schemes["leaf"].changes


@pytest.mark.slow
def test_models_windows_and_groups_are_compared_on_the_same_days_and_over_seeds():
    users = steady(130)
    users[70:, 6:] *= 0.6
    config = DriftConfig(horizon=7)
    samples = samples_for(panel_of(users=users), config)
    grid = Grid(["knn", "lightgbm"], [7, 28], [1, 3], intervals=[], seeds=3)
    compared = compare(samples, config, grid, iter(range(999)).__next__)
    schemes = {(scheme.model, scheme.window, scheme.name, scheme.groups): scheme for scheme in compared}
    assert len(schemes) == 2 * 2 * 5 + 2

    def error(**options):
        """From day 34 on, when the model with the longer window is first fitted."""
        forecasts = analyzed(samples.daily, horizon=7, **options).backtest.forecasts
        return np.sqrt(((forecasts - samples.targets)[34:-7] ** 2).mean(axis=1)).mean() / samples.scale

    static = error(strategy="static", family="knn", window=7)
    by_seed = [error(strategy="leaf", family="knn", window=7, groups=3, seed=seed) / static - 1 for seed in range(3)]
    leaf = schemes["knn", 7, "leaf", 3]
    assert schemes["knn", 7, "static", None].nrmse == pytest.approx(static)
    assert leaf.changes_by_seed == pytest.approx(by_seed) and len(set(by_seed)) == 3
    assert leaf.changes[""] == pytest.approx(sorted(by_seed)[1])


def test_dispersion_is_the_standard_deviation_over_the_mean():
    assert dispersion(Samples(panel_of(users=[[1, 3]] * 20), "users", 7)) == 0.5


@pytest.mark.slow
def test_the_search_ranks_by_the_earlier_days_alone():
    users = steady(150)
    users[60:, 6:] *= 0.6
    config = DriftConfig(horizon=7)
    ranked = search(samples_for(panel_of(users=users), config), config)
    users[110:] *= 3
    other = search(samples_for(panel_of(users=users), config), config)
    assert [(row.resampling, row.change) for row in ranked] == [(row.resampling, row.change) for row in other]
    assert ranked[0].change < ranked[-1].change
