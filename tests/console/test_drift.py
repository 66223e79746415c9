import json

import pandas as pd
import pytest

from analytics.core.wording import DAY
from analytics.drift.models import families
from sample_data.simulator import simulate
from storage.workspace import Workspace
from tests.support import Commands, console


@pytest.fixture(scope="module")
def kpis():
    return simulate(sites=20, period=DAY, plant=["traffic_shift"]).kpis


@pytest.fixture
def shifted(cellwatch, kpis):
    cellwatch.load(kpis[kpis["time"] < "2025-05-08"])
    return cellwatch


async def test_the_screen_explains_the_drift(shifted, snapshot):
    shifted("drift", "--limit", "150")
    async with console(shifted.workspace) as terminal:
        assert await terminal.press("enter") == snapshot(name="overview")
        assert await terminal.press("enter") == snapshot(name="bin")
        assert await terminal.press("escape", "w") == snapshot(name="worst")
        assert "urban cells" in terminal.text.split("Share of those errors:")[1].split("%")[0]
        assert await terminal.press("escape", "v") == snapshot(name="leagram")
        assert await terminal.press("escape", "L") == snapshot(name="crossings")
        line = (await terminal.press("escape")).splitlines()[-2]
        for keys in (["left"], ["plus"], ["f"]):
            assert line != (line := (await terminal.press(*keys)).splitlines()[-2])
        assert "Daily bias" in await terminal.press("e", "a")
        assert "never retrained" in await terminal.press("i")


async def test_a_drift_is_mitigated_and_rolled_back_by_keys(shifted, snapshot):
    def latest():
        return shifted.export("forecasts").query("strategy == 'auto'").groupby("issued")["forecast"].sum()

    shifted("drift")
    before = latest()
    async with console(shifted.workspace) as terminal:
        assert await terminal.press("enter", "m") == snapshot
        await terminal.press("y")
        assert "Mitigated on 7 May" in " ".join((await terminal.finish_job()).split())
        assert (latest() != before).to_numpy().nonzero()[0].tolist() == [len(before) - 1]
        await terminal.press("u")
        await terminal.finish_job()
        assert "rolled back 7 May" in await terminal.press("h")
    assert latest().equals(before)
    assert "is in force" in shifted.refuses("drift", "rollback")


async def test_an_option_is_changed_and_the_others_are_kept(shifted):
    shifted("drift", "--horizon", "10d")
    async with console(shifted.workspace) as terminal:
        await terminal.press("2", "o", *"well", "enter", *"avg_users", "enter")
        assert "p: 1 more" in await terminal.finish_job()
        await terminal.press("s")
        assert "periodic 90d" in await terminal.finish_job()
    forecasts = shifted.export("forecasts")
    assert set(forecasts["kpi"]) == {"dl_volume_gb", "avg_users"}
    assert (forecasts["time"] - forecasts["issued"] == 10 * DAY).all()


async def test_the_baseline_is_not_compared_with_itself_and_cannot_be_mitigated(shifted):
    shifted("drift", "--strategy", "seasonal")
    async with console(shifted.workspace) as terminal:
        assert "auto had" in await terminal.press("2")
        assert "nothing to retrain" in await terminal.press("m")


def test_forecasts_run_past_the_end_beside_the_baseline(shifted):
    shifted("drift", "--kpi", "avg_users", "--horizon", "10d", "--by", "site")
    forecasts = shifted.export("forecasts")
    assert set(forecasts["strategy"]) == {"auto", "seasonal", "static", "periodic"}
    assert forecasts["cell"].nunique() == 20
    assert forecasts["time"].max() == shifted.export("kpis")["time"].max() + 10 * DAY
    last = forecasts.query("strategy == 'auto'").tail(5)
    assert (last["low"] < last["high"]).all()


@pytest.mark.parametrize("strategy", ["auto", "leaf"])
def test_new_data_goes_on_from_the_stored_state_and_gives_what_a_full_replay_would(
    cellwatch, kpis, tmp_path, monkeypatch, strategy
):
    fits, fit = [], families.fit_lightgbm
    monkeypatch.setattr(families, "fit_lightgbm", lambda *given: fits.append(1) or fit(*given))
    cellwatch.load(kpis[kpis["time"] < "2025-04-01"])
    cellwatch("drift", "--horizon", "7d", "--strategy", strategy, "--unattended")
    for last in ("2025-05-08", "2025-05-23", "2025-05-26"):
        cellwatch.load(kpis[kpis["time"] < last])
        fits.clear()
        cellwatch("drift", "--keep")
    stepwise, fitted = cellwatch.export("forecasts"), len(fits)

    at_once = Commands(Workspace(tmp_path / "other"))
    at_once.load(kpis[kpis["time"] < "2025-04-01"])
    at_once("drift", "--strategy", "seasonal", "--unattended")
    at_once.load(kpis)
    fits.clear()
    at_once("drift", "--keep", "--horizon", "7d", "--strategy", strategy)
    pd.testing.assert_frame_equal(stepwise, at_once.export("forecasts"))
    assert fitted < len(fits)
    decided = [[row["day"] for row in json.loads(run("drift", "history", "--json"))] for run in (cellwatch, at_once)]
    assert decided[0] == decided[1] != []


def test_a_correction_of_old_data_is_replayed_in_full(shifted, kpis):
    shifted("drift", "--horizon", "7d")
    before = shifted.export("forecasts").query("strategy == 'static'")["forecast"].mean()
    shifted.load(kpis[kpis["time"] < "2025-02-01"].assign(dl_volume_gb=1.0))
    shifted("drift", "--keep")
    assert shifted.export("forecasts").query("strategy == 'static'")["forecast"].mean() == pytest.approx(1) != before


async def test_another_tools_forecasts_are_watched_and_explained(shifted, kpis, write):
    usual = (
        kpis[kpis["time"] < "2025-02-03"]
        .groupby(["cell", kpis["time"].dt.day_of_week], observed=True)["dl_volume_gb"]
        .mean()
    )
    days = pd.date_range("2025-02-03", "2025-05-31")
    rows = [
        f"{cell};{day - lead * DAY:%d.%m.%Y};{day:%d.%m.%Y};{value * lead / 30:.2f}"
        for (cell, weekday), value in usual.items()
        for day in days[days.day_of_week == weekday]
        for lead in (30, 60)
    ]
    path = write("Cell;Issued;Date;Forecast\n" + "\n".join(rows) + "\n")
    assert "high in urban cells since 22 Apr" in shifted(
        "drift", "import", path, "--kpi", "dl_volume_gb", "--name", "planner"
    )
    async with console(shifted.workspace) as terminal:
        assert "planner had" in await terminal.press("2")
        assert "Error of planner by" in await terminal.press("v")
    assert "no column 'issued'" in shifted.refuses(
        "drift", "import", write("cell,time,value\nA,2025-03-13,1\n"), "--kpi", "avg_users"
    )
    late = write("cell,issued,time,value\nA,2025-03-13,2025-03-13,1\n")
    assert "line 2 forecasts a day that is not after" in shifted.refuses("drift", "import", late, "--kpi", "avg_users")


def test_the_papers_clock_is_labelled_and_tuning_names_its_best(shifted):
    assert "ON THE PAPER'S CLOCK" in shifted("drift", "compare", "--paper-clock", "--every", "7d", "--window", "7d")
    best = shifted("drift", "tune", "--horizon", "7d").splitlines()[-1].split("cellwatch ")[1]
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


@pytest.mark.parametrize("horizon", ["7d", "180d"])
async def test_one_flat_cell_with_a_short_history_is_too_early_to_judge(cellwatch, horizon):
    cellwatch.load(pd.DataFrame({"date": pd.date_range("2025-03-03", periods=15), "cell": "A", "riders": 0}))
    cellwatch("drift", "--horizon", horizon)
    async with console(cellwatch.workspace) as terminal:
        for key in "vwmihd":
            await terminal.press("2", "right", "a", "f", "plus", key, "escape")
        assert "Too early to judge" in await terminal.press("2")
