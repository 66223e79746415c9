import json
import shutil
from functools import cache
from itertools import pairwise

import pandas as pd
import pytest

from analytics.core.wording import DAY
from analytics.drift.models import families
from sample_data.simulator import simulate
from storage.dumps.options import ReadOptions
from storage.results.drift.imports import read_forecasts
from storage.workspace import Workspace
from tests.analytics.drift.networks import steady, with_few_kpis
from tests.support import Commands, console


@cache
def network():
    return simulate(sites=20, period=DAY, plant=["traffic_shift"]).kpis


def rows_before(day):
    return with_few_kpis(network()[network()["time"] < day])


def load_to_the_shift(cellwatch):
    cellwatch.load(rows_before("2025-05-08"))


def forecast_ten_days_ahead(cellwatch):
    load_to_the_shift(cellwatch)
    cellwatch("drift", "--horizon", "10d", "--by", "site")


def go_unattended_before_the_shift(cellwatch):
    cellwatch.load(rows_before("2025-04-01"))
    cellwatch("drift", "--strategy", "seasonal", "--unattended")


@pytest.fixture
def shifted(prepared):
    """Loaded up to 16 days after the planted shift."""
    return prepared(load_to_the_shift)


@pytest.mark.slow
async def test_the_screen_explains_the_drift(cellwatch, snapshot):
    cellwatch.load(network()[network()["time"] < "2025-05-08"])
    cellwatch("drift", "--limit", "150")
    async with console(cellwatch.workspace) as terminal:
        assert await terminal.press("enter") == snapshot(name="overview")
        assert await terminal.press("m") == snapshot(name="preview")
        assert await terminal.press("escape", "enter") == snapshot(name="bin")
        assert await terminal.press("escape", "w") == snapshot(name="worst")
        assert "This counts only urban cells" in " ".join(terminal.text.split())
        assert await terminal.press("escape", "v") == snapshot(name="leagram")
        assert await terminal.press("escape", "L") == snapshot(name="crossings")
        line = (await terminal.press("escape")).splitlines()[-2]
        for keys in (["left"], ["f"], ["plus"]):
            assert line != (line := (await terminal.press(*keys)).splitlines()[-2])
        assert "Daily bias" in await terminal.press("e", "a")
        assert "never retrained" in await terminal.press("i")


@pytest.mark.slow
async def test_a_drift_is_mitigated_and_rolled_back_by_keys(shifted):
    def latest():
        return shifted.export("forecasts").query("strategy == 'auto'").groupby("issued")["forecast"].sum()

    shifted("drift")
    before = latest()
    async with console(shifted.workspace) as terminal:
        await terminal.press("enter", "m", "y")
        assert "Mitigated on 7 May" in " ".join((await terminal.finish_job()).split())
        assert (latest() != before).to_numpy().nonzero()[0].tolist() == [len(before) - 1]
        await terminal.press("u")
        await terminal.finish_job()
        assert "was rolled back 7 May" in await terminal.press("h")
    assert latest().equals(before)
    assert "the last was rolled back 7 May" in shifted.refuses("drift", "rollback")


@pytest.mark.slow
async def test_an_option_is_changed_and_the_others_are_kept(prepared):
    shifted = prepared(forecast_ten_days_ahead)
    async with console(shifted.workspace) as terminal:
        await terminal.press("2", "o")
        for choice in ("well", "avg_users"):
            await terminal.type(choice)
            await terminal.press("enter")
        assert "p: 1 more" in await terminal.finish_job()
        await terminal.press("s")
        assert "periodic 90d" in await terminal.finish_job()
    forecasts = shifted.export("forecasts")
    assert set(forecasts["kpi"]) == {"dl_volume_gb", "avg_users"}
    assert (forecasts["time"] - forecasts["issued"] == 10 * DAY).all()


async def test_the_baseline_is_not_compared_with_itself_and_cannot_be_mitigated(shifted):
    shifted("drift", "--strategy", "seasonal")
    async with console(shifted.workspace) as terminal:
        assert "days, auto had" in await terminal.press("2")
        assert "nothing to retrain" in await terminal.press("m")


def test_forecasts_run_past_the_end_beside_the_baseline(shifted):
    shifted("drift", "--kpi", "avg_users", "--horizon", "10d", "--by", "site")
    forecasts = shifted.export("forecasts")
    assert set(forecasts["strategy"]) == {"auto", "seasonal", "static", "periodic"}
    assert forecasts["cell"].nunique() == 20
    assert forecasts["time"].max() == shifted.export("kpis")["time"].max() + 10 * DAY
    last = forecasts.query("strategy == 'auto'").tail(5)
    assert (last["low"] < last["high"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["auto", "leaf"])
def test_new_data_continues_from_the_stored_state_and_equals_a_full_replay(prepared, tmp_path, monkeypatch, strategy):
    fits, fit = [], families.fit_lightgbm
    monkeypatch.setattr(families, "fit_lightgbm", lambda *given, seed: fits.append(1) or fit(*given, seed))
    stepwise = prepared(go_unattended_before_the_shift)
    at_once = Commands(Workspace(shutil.copytree(stepwise.workspace.folder, tmp_path / "other")))
    stepwise("drift", "--keep", "--horizon", "7d", "--strategy", strategy)
    for first, day in pairwise(["2025-04-01", "2025-05-08", "2025-05-23", "2025-05-26"]):
        stepwise.load(rows_before(day).query(f"time >= '{first}'"))
        fits.clear()
        stepwise("drift", "--keep")
    fits_to_continue = len(fits)

    at_once.load(rows_before("2025-05-26"))
    fits.clear()
    at_once("drift", "--keep", "--horizon", "7d", "--strategy", strategy)
    pd.testing.assert_frame_equal(stepwise.export("forecasts"), at_once.export("forecasts"))
    assert fits_to_continue < len(fits)
    decided = [[row["day"] for row in json.loads(run("drift", "history", "--json"))] for run in (stepwise, at_once)]
    assert decided[0] == decided[1] != []


@pytest.mark.slow
async def test_an_unattended_rollback_is_stored_and_shown_with_what_the_mitigation_did(cellwatch, monkeypatch):
    users = steady(160)
    users[100:130, 6:] *= 0.6
    rows = pd.DataFrame(users, pd.date_range("2025-03-03", periods=160, name="time")).add_prefix("C")
    rows = rows.rename_axis(columns="cell").stack().rename("avg_users").reset_index()
    cellwatch.load(rows[rows["time"] < "2025-07-01"])
    cellwatch("drift", "--horizon", "28d")
    assert json.loads(cellwatch("drift", "mitigate", "--json"))["advice"] == "mitigate"
    cellwatch("drift", "--keep", "--unattended")
    cellwatch.load(rows[rows["time"] >= "2025-07-01"])
    cellwatch("drift", "--keep")
    history = json.loads(cellwatch("drift", "history", "--json"))
    taken = history[0]
    assert (taken["day"][:10], taken["rolled_back"][:10], taken["rolled_back_unattended"]) == (
        "2025-06-30",
        "2025-08-03",
        True,
    )
    assert taken["change_at_best"] < 0 < taken["change"] and taken["days_scored"] == 13

    fits, fit = [], families.fit_lightgbm
    monkeypatch.setattr(families, "fit_lightgbm", lambda *given, seed: fits.append(1) or fit(*given, seed))
    cellwatch("drift", "--keep")
    assert len(fits) == 2  # the stored forecasts still hold, so only today's static and periodic models are fitted
    assert json.loads(cellwatch("drift", "history", "--json")) == history
    async with console(cellwatch.workspace) as terminal:
        text = " ".join((await terminal.press("2")).split())
    assert "error over 13 days. It was rolled back 3 Aug because it did harm" in text


@pytest.mark.slow
def test_several_kpis_and_settings_are_compared_side_by_side(shifted):
    options = "--kpi dl_volume_gb --kpi avg_users --by site --model knn --window 7d --window 14d --groups 1 --groups 3"
    arguments = ["drift", "compare", *options.split(), "--seeds", "2", "--every", "30d"]
    compared = json.loads(shifted(*arguments, "--json"))
    leaf = [row for row in compared["avg_users"] if row["name"] == "leaf"]
    assert [(row["window"], row["groups"], len(row["changes_by_seed"])) for row in leaf] == [
        (7, 1, 2),
        (7, 3, 2),
        (14, 1, 2),
        (14, 3, 2),
    ]
    volume = rows_before("2025-05-08").groupby(["time", "site"], observed=True)["dl_volume_gb"].sum()
    assert compared["dl_volume_gb"][0]["dispersion"] == pytest.approx(volume.std() / volume.mean(), rel=0.01)
    side_by_side = shifted(*arguments).split("Change by KPI")[1]
    assert "Dispersion" in side_by_side and "14d leaf 3 groups" in side_by_side


@pytest.mark.slow
def test_a_correction_of_old_data_is_replayed_in_full(prepared):
    shifted = prepared(forecast_ten_days_ahead)
    before = shifted.export("forecasts").query("strategy == 'static'")["forecast"].mean()
    shifted.load(rows_before("2025-02-01").assign(dl_volume_gb=1.0))
    shifted("drift", "--keep")
    # Each site has three cells.
    assert shifted.export("forecasts").query("strategy == 'static'")["forecast"].mean() == pytest.approx(3) != before


@pytest.mark.parametrize(
    ("written", "values"),
    [(("1,200", "0,75"), [1.2, 0.75]), (("1,200", "950.5"), [1200, 950.5]), (("1.200", "0,5"), [1200, 0.5])],
)
def test_an_imported_forecast_is_read_like_the_others_and_its_cell_as_an_id(write, written, values):
    rows = "".join(f"1,300;2025-03-13;2025-04-1{day};{value}\n" for day, value in enumerate(written))
    forecasts = read_forecasts(write(f"cell;issued;time;value\n{rows}"), ReadOptions())
    assert list(forecasts.values()) == values and {cell for cell, _, _ in forecasts} == {"1300"}


@pytest.mark.slow
async def test_another_tools_forecasts_are_watched_and_explained(shifted, write):
    early = rows_before("2025-02-03")
    usual = early.groupby(["cell", early["time"].dt.day_of_week], observed=True)["dl_volume_gb"].mean()
    days = pd.date_range("2025-02-03", "2025-05-31")
    rows = [
        f"{cell};{day - lead * DAY:%d.%m.%Y};{day:%d.%m.%Y};{value * lead / 30:.2f}"
        for (cell, weekday), value in usual.items()
        for day in days[days.day_of_week == weekday]
        for lead in (30, 60)
    ]
    path = write("Cell;Issued;Date;Forecast\n" + "\n".join(rows) + "\n")
    assert "high in urban cells: a sudden drift in dl_volume_gb since 22 Apr" in shifted(
        "drift", "import", path, "--kpi", "dl_volume_gb", "--name", "planner"
    )
    async with console(shifted.workspace) as terminal:
        assert "planner had" in await terminal.press("2")
        assert "Bias of the planner forecast" in await terminal.press("v")
    assert "no column 'issued'" in shifted.refuses(
        "drift", "import", write("cell,time,value\nA,2025-03-13,1\n"), "--kpi", "avg_users"
    )
    late = write("cell,issued,time,value\nA,2025-03-13,2025-03-13,1\n")
    assert "line 2 forecasts a day that is not after" in shifted.refuses("drift", "import", late, "--kpi", "avg_users")


@pytest.mark.slow
def test_the_papers_clock_is_labelled_and_tune_prints_a_command_that_runs(shifted):
    assert "ON THE PAPER'S CLOCK" in shifted(
        "drift", "compare", "--paper-clock", "--every", "21d", "--window", "7d", "--seeds", "1"
    )
    best = shifted("drift", "tune", "--horizon", "14d", "--by", "site").splitlines()[-1].split("cellwatch ")[1]
    assert "Drift" in shifted(*best.split())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--kpi", "avg_user"), "Did you mean 'avg_users'"),
        (("--horizon", "6h"), "whole days"),
        (("--horizon", "181d"), "from 1d to 180d"),
        (("--horizon", "180d", "--strategy", "static"), "too short"),
        (("--strategy", "leafs"), "Did you mean 'leaf'"),
        (("--country", "Atlantis"), "ISO code"),
        (("compare", "--horizon", "90d"), "comes due after 194 days"),
    ],
)
def test_a_bad_option_is_explained(shifted, options, cause):
    assert cause in shifted.refuses("drift", *options)


@pytest.mark.slow
@pytest.mark.parametrize("horizon", ["7d", "180d"])
async def test_one_flat_cell_with_a_short_history_is_too_early_to_judge(cellwatch, horizon):
    cellwatch.load(pd.DataFrame({"date": pd.date_range("2025-03-03", periods=15), "cell": "A", "riders": 0}))
    cellwatch("drift", "--horizon", horizon)
    async with console(cellwatch.workspace) as terminal:
        await terminal.press("2", *["right", "a", "f", "plus"] * 2)
        for key in "vwmihd":
            await terminal.press("2", key, "escape")
        assert "Too early to judge" in await terminal.press("2")
