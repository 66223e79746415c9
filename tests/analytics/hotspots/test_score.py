from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from analytics.core.errors import AnalysisError
from analytics.hotspots.default_score import propose_hot_above, propose_terms
from analytics.hotspots.models.features import PERCENTILES, daily_percentiles
from analytics.hotspots.score import parse_term, score_cells
from analytics.panel import Panel

NAN = np.nan
QUARTER_DAY = timedelta(hours=6)


def one_cell(**kpis):
    frame = pd.DataFrame(kpis, dtype=float)
    frame = frame.assign(cell="A", time=pd.date_range("2025-01-06", periods=len(frame), freq=QUARTER_DAY))
    return Panel.from_frame(frame, QUARTER_DAY)


def scored(panel, *terms):
    return score_cells(panel, [parse_term(term, panel.kpis) for term in terms])


def test_the_score_is_the_weighted_share_of_breached_terms():
    scores = scored(one_cell(load=[10, 60, 60, 50], speed=[9, 9, 1, 1]), "3: load > 50", "speed < 2")
    assert scores.hourly[0, 0].tolist() == [0, 0.75, 1, 0.25]
    assert scores.daily.tolist() == [[0.5]]
    assert scores.hot(0.49).tolist() == [[1]]
    assert scores.hot(0.5).tolist() == [[0]]


def test_a_missing_value_does_not_dilute_the_score():
    scores = scored(one_cell(load=[60, 60, NAN, NAN], speed=[NAN, 1, 1, NAN]), "3: load > 50", "speed < 2")
    assert scores.daily.tolist() == [[1]]


def test_a_day_that_is_mostly_missing_is_neither_hot_nor_fine_and_an_unfinished_day_is_left_out():
    scores = scored(one_cell(load=[10, NAN, NAN, NAN, 10, 10, 10, 10, 99, 99, 99]), "load > 50")
    np.testing.assert_array_equal(scores.hot(0.1), [[NAN, 0]])


def test_a_rate_with_no_attempts_is_no_failure_unless_the_cell_is_idle_all_day():
    idle, missing, dead = [0, 0, 9, 9], [9, 9, 9, 9], [0, 0, 0, 0]
    panel = one_cell(ho_attempts=idle + missing + dead, ho_success_pct=[NAN, NAN, 50, 100] * 2 + [NAN] * 4)
    np.testing.assert_array_equal(scored(panel, "ho_success_pct < 99").daily, [[0.25, 0.5, NAN]])


@pytest.mark.parametrize("weight", ["0", "-1", "two", "nan", "inf", ""])
def test_a_weight_must_be_a_positive_number(weight):
    with pytest.raises(AnalysisError, match="positive weight"):
        parse_term(f"{weight}: load > 1", ["load"])


@given(arrays(float, 24, elements=st.floats(-1e6, 1e6) | st.just(NAN), fill=st.nothing()))
def test_daily_percentiles_are_numpys(day):
    known = day[~np.isnan(day)]
    percentiles = daily_percentiles(day[None])[0]
    if len(known):
        assert (np.percentile(known, PERCENTILES, method="lower") <= percentiles).all()
        assert (percentiles <= np.percentile(known, PERCENTILES, method="higher")).all()
    else:
        assert np.isnan(percentiles).all()


def test_a_usual_limit_is_kept_where_it_tells_cells_apart_and_else_the_worst_twentieth_is_taken():
    panel = one_cell(
        ul_prb_util_pct=np.zeros(101),
        dl_prb_util_pct=np.linspace(0, 80, 101),
        ho_success_pct=np.linspace(99, 100, 101),
        availability_pct=np.full(101, 100),
        avg_users=np.arange(101),
    )
    assert list(map(str, propose_terms(panel))) == [
        "2: dl_prb_util_pct > 70",
        "1: ho_success_pct < 99.05",
        "1: availability_pct < 99",
    ]


def test_an_unknown_kpi_gets_levels_from_its_own_values():
    terms = propose_terms(one_cell(**{"odd name": np.arange(101)}))
    assert [term.condition.text for term in terms] == ["`odd name` > 80", "`odd name` > 90", "`odd name` > 95"]


@given(arrays(float, 50, elements=st.integers(0, 45).map(lambda step: step / 50)))
def test_the_proposed_level_leaves_a_minority_hot(scores):
    assert np.mean(scores > propose_hot_above(scores)) <= 0.12


def test_a_day_is_not_fine_if_the_kpi_that_stopped_coming_could_have_made_it_hot():
    scores = scored(one_cell(load=[60] * 4 + [NAN] * 4, speed=[9] * 8), "3: load > 50", "speed < 2")
    np.testing.assert_array_equal(scores.hot(0.5), [[1, NAN]])
    np.testing.assert_array_equal(scores.hot(0.8), [[0, 0]])
