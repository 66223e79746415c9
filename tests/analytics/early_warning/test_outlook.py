"""The whole method, on simulated networks."""

import numpy as np
import pandas as pd
import pytest

from analytics.early_warning.alerts import alerts_of
from analytics.early_warning.outlook import warn
from analytics.early_warning.standing import Standing
from analytics.panel import Panel
from analytics.triage.alert import Severity
from analytics.wording import DAY, HOUR
from sample_data.simulator import simulate


def panel_of(frame, period=HOUR):
    return Panel.from_frame(frame, period, ["latitude", "longitude"])


def table(outlook):
    panel, at, auto = outlook.history.panel, outlook.replay.at, outlook.replay.by_model["auto"]
    index = pd.MultiIndex.from_arrays([panel.cells[at.rows].astype(str), at.issues])
    return pd.DataFrame(vars(auto), index).sort_index()


@pytest.fixture(scope="module")
def small():
    return simulate(1, sites=4, days=18).kpis


@pytest.mark.parametrize(("horizon", "cut"), [(6 * HOUR, 14 * DAY), (2 * DAY, 16 * DAY)])
def test_later_data_and_later_cells_change_no_earlier_warning(small, horizon, cut):
    end = small["time"].min() + cut
    newcomer = small[(small["time"] >= end) & (small["cell"] == small["cell"].iloc[0])].assign(cell="AAA")
    when = [f"dl_prb_util_pct > {small['dl_prb_util_pct'].quantile(0.97):.0f}"]
    (full,) = warn(panel_of(pd.concat([small, newcomer])), when, horizon, backtest=True).outlooks
    (early,) = warn(panel_of(small[small["time"] < end]), when, horizon).outlooks
    assert early.replay.last_model.classifiers
    assert table(early).index[-1][1] == cut // HOUR
    pd.testing.assert_frame_equal(table(full).loc[table(early).index], table(early), atol=1e-9)


def test_a_silent_cell_has_no_risk_rather_than_a_low_one(small):
    cell, end = small["cell"].iloc[0], small["time"].max() - 3 * HOUR
    frame = small[(small["time"] < end) & ((small["cell"] != cell) | (small["time"] < end - 8 * HOUR))]
    (outlook,) = warn(panel_of(frame), ["dl_prb_util_pct > 30"]).outlooks
    row = outlook.history.panel.cells.get_loc(cell)
    assert outlook.standing[row] is Standing.NO_DATA
    assert np.isnan(outlook.now().risk[row]) and not outlook.now().alarm[row]
    assert np.isfinite(outlook.now().risk).sum() >= 10


def test_one_cell_at_15_minutes_is_warned_of_its_evening_peak():
    times = pd.date_range("2025-03-03", "2025-03-17 17:15", freq="15min")
    load = 30 + 50 * (times.hour == 20) + np.random.default_rng(0).normal(size=len(times))
    panel = panel_of(pd.DataFrame({"time": times, "cell": "A", "load": load}), HOUR / 4)
    evening, morning = (warn(one, ["load > 60"]).outlooks[0] for one in (panel, panel.before(panel.end - 9 * HOUR)))
    assert evening.now().risk[0] > 0.9 > 0.1 > morning.now().risk[0]
    assert evening.standing == [Standing.RECENT]


def test_planted_faults_are_warned_of_only_where_they_have_a_precursor():
    network = simulate(3, sites=30, days=70, plant=["interference", "drops"])
    panel, when, horizon = panel_of(network.kpis), ["erab_drop_pct > 2 and erab_attempts >= 50"], 3 * HOUR
    (outlook,) = warn(panel, when, horizon, backtest=True).outlooks
    issued = table(outlook)

    def planted(kind):
        """The cell and the last issue before each event, from when four weeks have been learned."""
        events = [e for e in network.events if e.kind == kind and panel.end - 42 * DAY < e.start < panel.end]
        assert len(events) >= 8
        return issued.loc[[(event.cells[0], (event.start - panel.times[0]) // horizon * 3) for event in events]]

    assert planted("interference")["alarm"].mean() >= 0.5
    assert planted("drops")["alarm"].mean() <= 0.1

    cell, issue = planted("interference")["risk"].idxmax()
    (then,) = warn(panel.before(panel.times[issue]), when, horizon).outlooks
    (alert,) = (alert for alert in alerts_of(then) if alert.cell == cell)
    assert (alert.kpi, alert.since) == ("ul_interference_dbm", panel.times[issue])
    assert alert.severity <= Severity.MINOR
