"""Labels, the baseline, thresholds and the choice of conditions, on examples small enough to work out."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics.core.wording import DAY, HOUR
from analytics.early_warning.backtest import Backtest, Risks
from analytics.early_warning.conditions import LabelledSpans, parse_kpi_condition
from analytics.early_warning.config import EarlyWarningConfig
from analytics.early_warning.default_conditions import default_conditions
from analytics.early_warning.explanation import Deviation, deviations, expected_onset, usual_pattern
from analytics.early_warning.history import History, Observations
from analytics.early_warning.metrics import track_records
from analytics.early_warning.models.thresholds import best_f1
from analytics.early_warning.models.training_data import examples_between
from analytics.panel import Panel


def one_cell(start="2025-03-03", **kpis):
    frame = pd.DataFrame(kpis, dtype=float)
    return Panel.from_frame(frame.assign(cell="A", time=pd.date_range(start, periods=len(frame), freq="h")), HOUR)


def history_of(values, hours=6, start="2025-03-03"):
    panel = one_cell(start, x=values)
    return History(panel, parse_kpi_condition(panel, "x > 0"), hours * HOUR)


@given(st.lists(st.sampled_from([0, 0, 1, np.nan]), min_size=2, max_size=30), st.integers(1, 6))
def test_a_label_is_any_breach_in_a_horizon_that_has_passed(values, hours):
    def label(horizon):
        if len(horizon) < hours:
            return np.nan
        return 1 if 1 in horizon else 0 if 2 * horizon.count(0) >= hours else np.nan

    expected = [label(values[issue : issue + hours]) for issue in range(len(values) + 1)]
    np.testing.assert_array_equal(history_of(values, hours).outcome[0], expected)


def test_the_weeks_rate_counts_days_with_a_breach_in_the_same_hours():
    days = np.zeros((9, 24))
    days[[0, 3, 3, 8], [2, 1, 5, 0]] = 1  # the first is more than a week old, and the next two share a day
    days[5, 6] = 1  # just after these hours
    days[6] = np.nan
    at = Observations(np.array([0]), np.array([days.size]))
    assert history_of(days.ravel()).week_rate(at) == pytest.approx([2 / 6])


def test_a_window_needs_half_its_points_and_one_of_the_latest():
    def has_enough_data(missing):
        values = np.zeros(24)
        values[missing] = np.nan
        return history_of(values).issues_with_enough_data(24, 24).item()

    assert [has_enough_data(gap) for gap in (slice(12), slice(13), slice(19, 24), slice(18, 24))] == [1, 0, 1, 0]


@pytest.mark.parametrize(
    ("last", "expected"), [(3, {0: Deviation("avg_cqi", "avg_cqi is 3, usually 10.")}), (8, {}), (17, {}), (np.nan, {})]
)
def test_a_deviation_is_a_precursor_kpi_far_on_its_bad_side(last, expected):
    panel = one_cell(x=np.zeros(8 * 24), avg_cqi=[*np.repeat([9, 11, 9, 11, 9, 11, 10, 10], 24)[:-1], last])
    history = History(panel, parse_kpi_condition(panel, "x > 0"), 6 * HOUR)
    assert deviations(history, Observations(np.array([0]), np.array([8 * 24]))) == expected


def test_past_issues_count_from_midnight_whenever_the_data_starts():
    history = history_of(np.zeros(8 * 24), start="2025-03-03 05:00")
    assert list(history.panel.times[history.past_issues].hour) == [6, 12, 18, 0]


def test_the_threshold_has_the_best_weighted_f1():
    risks, labels = np.array([0.9, 0.7, 0.5, 0.3]), np.array([1, 0, 1, 0])
    assert best_f1(risks, labels, np.ones(4)) == 0.5  # F1 4/5, against 2/3 at 0.9
    assert best_f1(risks, labels, np.array([1, 5, 1, 5])) == 0.9  # now 4/9


def judged(history, at, **risks):
    by_model = {model: Risks(risk, risk > 0.5) for model, risk in risks.items()}
    return track_records(history, Backtest(at, by_model, None, history.in_breach(at), history.was_clear(at)))


def test_models_are_judged_on_the_same_forecasts():
    values = np.zeros(60)
    values[[30, 42]] = 1
    at = Observations.grid(np.array([0]), np.array([24, 30, 36, 42]))
    risks = {"auto": np.array([0.1, 0.1, 0.1, 0.9]), "late": np.array([np.nan, np.nan, 0.1, 0.9])}
    records = judged(history_of(values), at, **risks, untrained=np.full(4, np.nan))
    assert {model: (record.horizons, record.breaches, record.hits) for model, record in records.items()} == {
        "auto": (2, 1, 1),
        "late": (2, 1, 1),
    }


def test_a_track_record_counts_each_onset_once_from_its_first_warning():
    values = np.zeros(60)
    values[[30, 36]] = 1
    history = replace(history_of(values), config=EarlyWarningConfig(step=2 * HOUR))
    at = Observations.grid(np.array([0]), np.array([24, 26, 28, 30, 32, 40, 42, 58]))
    risk = np.array([0.6, 0.1, 0.9, 0.9, 0.3, 0.7, np.nan, 0.9])  # the last two have no risk, and no outcome yet
    record = judged(history, at, auto=risk)["auto"]
    assert (record.horizons, record.breaches, record.alarms, record.hits) == (6, 4, 4, 2)
    assert record.average_precision == pytest.approx((1 + 1 + 3 / 5 + 4 / 6) / 4)
    assert (record.onsets, record.onset_hits, record.lead) == (1, 1, 2 * HOUR)
    assert (record.clear_alarms, record.clear_hits) == (3, 2)
    assert record.false_alarms_a_day == 4  # two in twelve hours
    assert record.calibration == [(1, 0.1, 1), (1, 0.3, 1), (2, pytest.approx(0.65), 0), (2, 0.9, 1)]


def test_a_breach_counts_once_it_has_lasted_and_only_above_the_floor():
    panel = one_cell(x=[1, 1, 1, 0, 1, 1, 1, np.nan, np.nan, 1], **{"a for b": [9, 9, 9, 9, 9, 2, 9, 9, 2, np.nan]})
    condition = parse_kpi_condition(panel, "x > 0 WHERE `a for b` >= 5 for 120min")
    np.testing.assert_array_equal(condition.flags(panel)[0], [0, 1, 1, 0, 0, 0, 0, np.nan, 0, np.nan])
    assert parse_kpi_condition(panel, condition.text) == condition
    assert condition.name == "x > 0 for 2 h"


def test_a_list_of_incidents_marks_the_periods_it_touches_and_covers_only_its_own_days():
    panel, day = one_cell(x=np.zeros(72)), pd.Timestamp("2025-03-04")
    spans = [("A", day + 1.5 * HOUR, day + 3 * HOUR), ("A", day + 23 * HOUR, day + 23 * HOUR), ("B", day, day + HOUR)]
    flags = LabelledSpans("tickets", spans, ("x",), is_complete=False).flags(panel)[0]
    assert list(np.flatnonzero(flags == 1)) == [25, 26, 47]
    assert list(np.flatnonzero(~np.isnan(flags))) == list(range(24, 48))


def test_a_breach_is_expected_when_the_cell_usually_has_it_or_is_at_its_worst():
    days = np.full((8, 24), -5.0)
    days[:, 2], days[[3, 5], 4] = -1, 1
    at = Observations(np.array([0]), np.array([days.size]))
    for values, hour in ((days, 4), (np.minimum(days, np.where(np.arange(24) == 4, -3, 0)), 2)):
        history = history_of(values.ravel())
        usual = usual_pattern(history, at)
        assert (usual[0, 2], usual[0, 24 + 2], expected_onset(history, at, usual)[0]) == (-1, -1, hour)


def test_conditions_start_from_the_usual_limits_and_move_until_they_can_be_learned():
    peak = np.zeros(14 * 24)
    peak[[20, 68]] = 1
    later = np.arange(len(peak)) >= 7 * 24  # must not affect the choice
    panel = one_cell(dl_prb_util_pct=30 + 25 * peak + 60 * later, ho_success_pct=100 - 5 * peak, ho_attempts=peak + 90)
    assert [condition.text for condition in default_conditions(panel, 6 * HOUR)] == [
        "dl_prb_util_pct > 50",
        "ho_success_pct < 97 where ho_attempts >= 50",
    ]


def test_a_proposed_limit_is_renewed_from_the_past_and_returns_to_the_usual_one_when_that_serves():
    hours = np.arange(70 * 24)
    load = 30 + 25 * (hours % 120 == 20) + 20 * (hours >= 40 * 24)  # peaks of 55, then of 75
    panel, start = one_cell(dl_prb_util_pct=load), pd.Timestamp("2025-03-03")
    by_day = {days: default_conditions(panel.before(start + days * DAY), 6 * HOUR)[0] for days in (7, 62, 63, 70)}
    assert {days: (each.text, each.is_relative, each.changed) for days, each in by_day.items()} == {
        **dict.fromkeys((7, 62), ("dl_prb_util_pct > 50", True, None)),
        **dict.fromkeys((63, 70), ("dl_prb_util_pct > 70", False, start + 63 * DAY)),
    }
    renewed = History(panel, by_day[70], 6 * HOUR)
    assert renewed.past_issues[0] == 63 * 24  # no track record from before the limit was chosen


def test_a_kpi_of_unknown_name_gets_its_first_weeks_top_hundredth():
    (condition,) = default_conditions(one_cell(flat=np.ones(300), riders=np.arange(300)), 6 * HOUR)
    assert condition.name == "riders > 165.3"  # 0.99 x 167


@pytest.mark.parametrize(
    ("text", "limit"), [("x > 5", 5), ("5 < x", 5), ("x > -100 and y < 3", -100), ("x / y > 2", None), ("x > y", None)]
)
def test_the_limit_to_plot_is_what_the_first_kpi_is_compared_with(text, limit):
    found = parse_kpi_condition(one_cell(x=[1], y=[1]), text).limit
    assert (found and found.level) == limit


def test_the_speed_of_a_cell_that_carries_next_to_nothing_is_no_breach():
    volume = np.resize([0.001, 2, 2, 2, 2, 2], 14 * 24)
    speed = np.where(volume < 1, 0.5, 30.0)
    speed[[20, 68]] = 1
    panel = one_cell(dl_user_thp_mbps=speed, dl_volume_gb=volume)
    [condition] = default_conditions(panel, 6 * HOUR)
    assert condition.text == "dl_user_thp_mbps < 3 where dl_volume_gb >= 2"
    assert np.flatnonzero(condition.flags(panel)).tolist() == [20, 68]


def test_the_weights_of_a_sample_restore_how_common_each_outcome_is():
    panel = one_cell(load=np.resize([90, 10, 10, 10], 400))
    examples = examples_between(History(panel, parse_kpi_condition(panel, "load > 50"), HOUR), 100, 299, most=20)
    assert [examples.weights[examples.labels == label].sum() for label in (0, 1)] == [150, 50]
