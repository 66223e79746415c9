"""The explanation and the mitigation, against small worked examples."""

import numpy as np
import pytest

from analytics.drift import error_maps, resampling
from analytics.drift.comparison import compare, search
from analytics.drift.config import Decision, DriftConfig, Resampling, Trial
from analytics.drift.explanation import bins_of, feature_groups, local_errors, permutation_importance
from analytics.drift.inputs import samples_for
from analytics.drift.samples import Samples
from tests.analytics.drift.networks import analyzed, panel_of, simulated, steady


def test_local_errors_by_bin():
    errors, feature = np.array([3, -4, np.nan, 2.0]), np.array([0, 0.5, 1.5, 3.0])
    np.testing.assert_allclose(local_errors(errors, feature, np.arange(4.0)), [12.5**0.5, np.nan, 2])


def test_the_stored_sums_keep_the_sign():
    sums = error_maps.binned_errors(
        np.array([[0], [1]]), np.array([[0, 0, 2], [2, -1, 2]]), np.array([[3, -4, 1], [2, 9, np.nan]])
    )
    assert sums.to_numpy().tolist() == [[0, 0, 2, -1, 25], [0, 2, 1, 1, 1], [1, 2, 1, 2, 4]]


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


def shifted(days=150):
    users = steady(days)
    users[100:, 6:] *= 0.6
    return panel_of(users=users)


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


def decision(panel, day, rolled_back=None):
    return Decision(panel.times[day], panel.times[100], True, Trial(7, 1, 0), rolled_back and panel.times[rolled_back])


@pytest.mark.parametrize("strategy", ["auto", "static"])
def test_a_mitigation_holds_from_its_day_until_it_is_rolled_back(strategy):
    panel = shifted()
    plain, mitigated = (
        analyzed(panel, decided, horizon=7, strategy=strategy) for decided in ([], [decision(panel, 114, 120)])
    )
    differs = ~np.isclose(plain.forecasts[strategy], mitigated.forecasts[strategy], equal_nan=True).all(axis=1)
    assert np.flatnonzero(differs).tolist() == list(range(114, 120))
    np.testing.assert_equal(mitigated.mitigation.before, plain.forecasts[strategy])


def test_mitigating_auto_resets_only_the_cells_that_moved():
    panel = shifted()
    plain, mitigated = (analyzed(panel, decided, horizon=28) for decided in ([], [decision(panel, 110)]))
    assert mitigated.forecasts["auto"][110] == pytest.approx(mitigated.samples.targets[110], rel=0.08)
    assert (plain.forecasts["auto"][110] == mitigated.forecasts["auto"][110]).tolist() == [True] * 6 + [False] * 6


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["auto", "static"])
def test_the_trial_is_not_shown_the_days_it_is_judged_on(strategy):
    panel = shifted(116)
    trial = analyzed(panel, horizon=7, strategy=strategy).trial
    assert trial.days == 7 and trial.mitigated < trial.current
    panel["users"][6:, 109:] *= 0.2  # so far off that both miss by the same, had neither seen it
    other = analyzed(panel, horizon=7, strategy=strategy).trial
    assert other.mitigated > 0.5 * other.current > trial.mitigated


@pytest.mark.slow
def test_unattended_mitigation_decides_once_for_each_drift():
    panel = shifted()
    analysis = analyzed(panel, horizon=28, unattended_from=panel.times[0])
    [taken] = [made for made in analysis.backtest.decisions if made.since == panel.times[100]]
    assert taken.accepted and taken.day <= panel.times[114]
    again = analyzed(panel, analysis.backtest.decisions, horizon=28, unattended_from=panel.times[0])
    assert not again.backtest.decisions
    np.testing.assert_equal(again.forecasts["auto"], analysis.forecasts["auto"])
    late = analyzed(panel, horizon=28, unattended_from=panel.times[115]).backtest.decisions
    assert (late[0].day, late[0].since) == (panel.times[115], panel.times[100])  # it was open already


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
    schemes = {scheme.name: scheme for scheme in compare(samples, config, [30, 60], iter(range(99)).__next__)}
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
def test_the_search_ranks_by_the_earlier_days_alone():
    users = steady(150)
    users[60:, 6:] *= 0.6
    config = DriftConfig(horizon=7)
    ranked = search(samples_for(panel_of(users=users), config), config)
    users[110:] *= 3
    other = search(samples_for(panel_of(users=users), config), config)
    assert [(row.resampling, row.change) for row in ranked] == [(row.resampling, row.change) for row in other]
    assert ranked[0].change < ranked[-1].change
