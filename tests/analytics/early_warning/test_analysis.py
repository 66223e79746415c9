"""The whole method, on simulated networks."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from analytics.core.wording import DAY, HOUR
from analytics.early_warning.alerts import alerts_of
from analytics.early_warning.conditions import LabelledSpans
from analytics.early_warning.config import CLASSIFIERS
from analytics.early_warning.explanation import drivers
from analytics.early_warning.metrics import track_records
from analytics.early_warning.models.store import ModelStore
from analytics.early_warning.state import CellState
from analytics.panel import Panel
from analytics.triage.alert import Severity
from sample_data.simulator import simulate
from tests.analytics.early_warning.asking import warn

pytestmark = pytest.mark.slow  # a fit imports scikit-fda


def panel_of(frame, period=HOUR):
    return Panel.from_frame(frame, period, ["latitude", "longitude"])


def table(analysis, model="auto"):
    panel, at, risks = analysis.history.panel, analysis.backtest.at, analysis.backtest.by_model[model]
    index = pd.MultiIndex.from_arrays([panel.cells[at.rows].astype(str), at.issues])
    return pd.DataFrame({"risk": risks.risk, "alarm": risks.alarm}, index).sort_index()


@pytest.fixture(scope="module")
def small():
    return simulate(1, sites=4, days=18).kpis


@pytest.mark.parametrize(("horizon", "cut"), [(6 * HOUR, 14 * DAY), (2 * DAY, 16 * DAY)])
def test_later_data_and_later_cells_change_no_earlier_warning(small, horizon, cut):
    end = small["time"].min() + cut
    newcomer = small[(small["time"] >= end) & (small["cell"] == small["cell"].iloc[0])].assign(cell="AAA")
    when = [f"dl_prb_util_pct > {small['dl_prb_util_pct'].quantile(0.97):.0f}"]
    (full,) = warn(
        panel_of(pd.concat([small, newcomer])), when, [horizon], full_backtest=True, models=tuple(CLASSIFIERS)
    )
    (early,) = warn(panel_of(small[small["time"] < end]), when, [horizon], models=tuple(CLASSIFIERS))
    assert early.backtest.latest.model.blends
    assert table(early).index[-1][1] == cut // HOUR
    for model in early.backtest.by_model:
        assert table(early, model)["risk"].notna().any()
        pd.testing.assert_frame_equal(table(full, model).loc[table(early).index], table(early, model), atol=1e-9)


def test_a_silent_cell_has_no_risk_rather_than_a_low_one(small):
    cell, end = small["cell"].iloc[0], small["time"].min() + 9 * DAY - 4 * HOUR
    frame = small[(small["time"] < end) & ((small["cell"] != cell) | (small["time"] < end - 8 * HOUR))]
    (analysis,) = warn(panel_of(frame), ["dl_prb_util_pct > 30"])
    row = analysis.history.panel.cells.get_loc(cell)
    assert analysis.states[row] is CellState.NO_DATA
    assert np.isnan(analysis.now().risk[row]) and not analysis.now().alarm[row]
    assert np.isfinite(analysis.now().risk).sum() >= 10


def test_one_cell_at_15_minutes_is_warned_of_its_evening_peak():
    times = pd.date_range("2025-03-03", "2025-03-17 17:15", freq="15min")
    load = 30 + 50 * (times.hour == 20) + np.random.default_rng(0).normal(size=len(times))
    panel = panel_of(pd.DataFrame({"time": times, "cell": "A", "load": load}), HOUR / 4)
    evening, morning = (warn(cut, ["load > 60"])[0] for cut in (panel, panel.before(panel.end - 9 * HOUR)))
    assert evening.now().risk[0] > 0.9 > 0.1 > morning.now().risk[0]
    assert evening.states == [CellState.RECENT]


def test_planted_faults_are_warned_of_only_where_they_have_a_precursor():
    network = simulate(3, sites=30, days=70, plant=["interference", "drops"])
    panel, when, horizon = panel_of(network.kpis), ["erab_drop_pct > 2 and erab_attempts >= 50"], 3 * HOUR
    store, retrain = ModelStore(), 21 * DAY  # it trains after one week, then after four
    (analysis,) = warn(panel, when, [horizon], retrain=retrain, full_backtest=True, store=store)
    issued = table(analysis)

    def planted(kind):
        """The cell and the last issue before each event, from when four weeks have been learned."""
        events = [event for event in network.events if event.kind == kind]
        events = [event for event in events if panel.end - 42 * DAY < event.start < panel.end]
        assert len(events) >= 8
        return issued.loc[[(event.cells[0], (event.start - panel.times[0]) // horizon * 3) for event in events]]

    assert planted("interference")["alarm"].mean() >= 0.5
    assert planted("drops")["alarm"].mean() <= 0.1

    cell, issue = planted("interference")["risk"].idxmax()
    (then,) = warn(panel.before(panel.times[issue]), when, [horizon], retrain=retrain, store=ModelStore(store.used))
    (alert,) = (alert for alert in alerts_of([then]) if alert.cell == cell)
    assert alert.kpi == "ul_interference_dbm" and panel.times[issue] <= alert.since < alert.until
    assert next(driver.kpi for row, driver in then.drivers if panel.cells[row] == cell) == "ul_interference_dbm"
    assert alert.severity <= Severity.MINOR


def toy(cells=24, days=16, flipped_from=None, flipped_cells=0):
    """`x` exceeds 1 three hours after `sign` jumps. In a flipped cell or time, it is a dip that comes before."""
    random, times = np.random.default_rng(0), pd.date_range("2025-03-03", periods=24 * days, freq="h")
    jumps = random.random((cells, len(times))) < 0.04
    is_flipped = (np.arange(cells) < flipped_cells)[:, None] | (np.arange(len(times)) >= 24 * (flipped_from or days))
    decoys = random.random(jumps.shape) < 0.04
    return Panel.from_frame(
        pd.DataFrame(
            {
                "time": np.tile(times, cells),
                "cell": np.repeat([f"C{n:02}" for n in range(cells)], len(times)),
                "region": np.repeat(
                    ["north"] * flipped_cells + ["tiny"] * 2 + ["south"] * (cells - flipped_cells - 2), len(times)
                ),
                "x": (2 * np.roll(jumps, 3, axis=1) + random.normal(0, 0.1, jumps.shape)).ravel(),
                "sign": (
                    np.where(is_flipped, -5, 5) * (1.0 * jumps - decoys) + random.normal(0, 0.1, jumps.shape)
                ).ravel(),
            }
        ),
        HOUR,
    )


def warn_on_toy(panel, when="x > 1", **options):
    return warn(panel, [when], [3 * HOUR], extra_kpis=("sign",), **options)[0]


def test_an_area_that_behaves_differently_gains_from_its_own_model_and_a_small_one_has_none():
    panel = toy(cells=60, days=10, flipped_cells=29)
    whole, by_area = warn_on_toy(panel), warn_on_toy(panel, area="region")
    assert list(by_area.backtest.latest.model.blends) == ["", "north", "south"]
    assert by_area.track_records["auto"].average_precision > 1.3 * whole.track_records["auto"].average_precision
    tiny = ["C29", "C30"]
    pd.testing.assert_series_equal(table(by_area).loc[tiny, "risk"], table(whole).loc[tiny, "risk"])


def test_a_model_is_trained_early_only_when_its_track_record_gets_worse():
    store = ModelStore()  # the first two weeks are the same, and so are their models
    steady = warn_on_toy(toy(days=17), store=store).backtest
    changed = warn_on_toy(toy(days=17, flipped_from=14), store=ModelStore(store.used)).backtest
    assert (steady.latest.fitted, steady.latest.retrained_early) == (14 * 24, False)
    assert (changed.latest.fitted, changed.latest.retrained_early) == (16 * 24, True)


def test_the_chosen_model_gives_the_warnings_and_explains_them():
    panel = toy(days=13)
    panel["sign"][0, -2] = 5
    analysis = warn_on_toy(panel, models=("svm", "tree"))
    assert analysis.backtest.model == "svm" and set(analysis.track_records) >= {"auto", "svm", "tree"}
    assert analysis.warned_rows == np.flatnonzero(analysis.now("svm").alarm).tolist()
    assert not np.allclose(analysis.now().risk, analysis.now("auto").risk)
    assert analysis.drivers and all("component" in driver.text for _, driver in analysis.drivers)


def test_a_member_with_no_weight_explains_nothing():
    analysis = warn_on_toy(toy(days=13))
    history, model = analysis.history, analysis.backtest.latest.model

    def texts(shares):
        blends = {area: replace(blend, shares=np.array(shares)) for area, blend in model.blends.items()}
        return [(row, driver.text) for row, driver in drivers(history, replace(model, blends=blends), history.now)]

    assert {text for _, text in texts([1, 0, 0])} == {"the cell's own past breaches"}
    assert texts([0, 1, 0]) != texts([0, 0, 1])
    assert any(text.startswith("sign is") for _, text in texts([0, 0, 1]))


def test_near_misses_tell_which_clear_cell_breaches_next():
    """Each cell's evening peak is noisy around a level of its own. Few have breached, but some come close."""
    random, times = np.random.default_rng(0), pd.date_range("2025-03-03", periods=24 * 22, freq="h")
    peaks = np.linspace(45, 66, 80)[:, None] * np.isin(times.hour, (19, 20, 21))
    load = np.maximum(peaks, 10) + random.normal(0, 5, peaks.shape)
    frame = pd.DataFrame({"time": np.tile(times, 80), "cell": np.repeat(np.arange(80), len(times)), "x": load.ravel()})
    (analysis,) = warn(Panel.from_frame(frame.astype({"cell": str}), HOUR), ["x > 70"])
    auto, week = (analysis.track_records[model] for model in ("auto", "week_rate"))
    assert auto.onsets >= 10 and auto.onset_gain > 1.2 * week.onset_gain
    assert auto.onset_gain_bounds[0] < auto.onset_gain < auto.onset_gain_bounds[1]
    before_onsets, otherwise = analysis.typical_windows
    assert before_onsets.windows == auto.onsets and max(before_onsets.middle) > max(otherwise.middle) + 5


def test_stored_models_score_new_data_without_a_fit_and_corrected_data_is_refitted(monkeypatch):
    panel, first = toy(days=9), ModelStore()
    fitted = warn_on_toy(panel)
    warn_on_toy(panel.before(panel.end - 5 * HOUR), store=first)
    monkeypatch.setitem(sys.modules, "skfda.preprocessing.dim_reduction", None)
    pd.testing.assert_frame_equal(table(warn_on_toy(panel, store=ModelStore(first.used))), table(fitted))
    panel["sign"][0, 100] += 1
    with pytest.raises(ImportError):
        warn_on_toy(panel, store=ModelStore(first.used))


def test_incidents_are_learned_from_even_if_their_list_ended_days_ago():
    panel = toy()
    rows, columns = np.nonzero(panel["x"][:, : 11 * 24] > 1)
    spans = list(zip(panel.cells[rows], panel.times[columns], panel.times[columns] + HOUR, strict=True))
    analysis = warn_on_toy(
        panel, "tickets", labels={"tickets": LabelledSpans("tickets", spans, ("sign",), is_complete=False)}
    )
    late = analysis.backtest.at.issues >= 14 * 24
    at, risk = analysis.backtest.at[late], analysis.backtest.by_model["auto"].risk[late]
    has_jumped = at.last(panel["sign"], 3).max(axis=1) > 3
    assert risk[has_jumped].mean() > 0.6 > 0.15 > risk[~has_jumped].mean()


def test_with_a_fifth_of_the_points_missing_the_ranking_is_nearly_as_good(small):
    whole = panel_of(small[small["time"] < small["time"].min() + 13 * DAY])
    is_lost = np.random.default_rng(0).random(whole["dl_prb_util_pct"].shape) < 0.2
    holed = replace(whole, values={name: np.where(is_lost, np.nan, values) for name, values in whole.values.items()})
    when = [f"dl_prb_util_pct > {small['dl_prb_util_pct'].quantile(0.9):.0f}"]
    full, gappy = (warn(panel, when)[0] for panel in (whole, holed))
    on_true_outcomes = track_records(full.history, gappy.backtest)["auto"]
    assert on_true_outcomes.average_precision > 0.9 * full.track_records["auto"].average_precision
