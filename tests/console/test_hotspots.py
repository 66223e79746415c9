import json

import pandas as pd
import pytest

from tests.support import console

SCORE = ("--term", "2: prb_util_pct > 50", "--term", "drop_pct > 1", "--hot-above", 0.12)


def load_network(cellwatch):
    """Three weeks to Sunday 26 January. A busy day has twelve hours at 80%, and a warm one has four."""
    times = pd.date_range("2025-01-06", periods=21 * 24, freq="h")
    busy_hours = {
        "CHRONIC": [12] * 21,
        "[red]TURNED": [0] * 16 + [12] * 5,
        "RISING": [0] * 14 + [4] * 7,
        "CALM_1": [0] * 21,
        "CALM_2": [1] * 21,
    }
    frames = [
        pd.DataFrame(
            {
                "time": times,
                "cell": cell,
                "site": cell[:4],
                "latitude": 50 + len(cell) / 100,
                "longitude": 8 + sum(hours) / 1000,
                "prb_util_pct": [80.5 if time.hour < hours[time.day - 6] else 20.5 for time in times],
                "drop_pct": [2.5 if cell == "CHRONIC" and time.hour < 3 else 0.1 for time in times],
            }
        )
        for cell, hours in busy_hours.items()
    ]
    cellwatch.load(pd.concat(frames))


def load_and_rank(cellwatch):
    load_network(cellwatch)
    cellwatch("hotspots", *SCORE)


@pytest.fixture
def network(prepared):
    return prepared(load_network)


@pytest.fixture
def ranked(prepared):
    return prepared(load_and_rank)


@pytest.mark.slow
def test_the_command_ranks_and_stores_the_last_forecast(network):
    report = json.loads(network("hotspots", *SCORE, "--horizon", "3d", "--json"))
    assert [row["cell"] for row in report["cells"]] == ["CHRONIC", "[red]TURNED", "RISING", "CALM_2", "CALM_1"]
    assert report["cells"][0]["reason"] == "PRB util over 50% for 12 h a day, Drop over 1% for 3 h a day"
    stored = network.export("hotspots")
    assert set(zip(stored.target, stored.issued, stored.day, strict=True)) == {
        (target, pd.Timestamp("2025-01-26"), pd.Timestamp("2025-01-29")) for target in ("be", "become")
    }
    assert stored.set_index(["target", "model", "cell"]).risk["be", "average", "CHRONIC"] == pytest.approx(
        (2 * 12 + 3) / (3 * 24)
    )


@pytest.mark.slow
def test_options_and_track_records_keep_their_released_names(network):
    flags = "--horizon 2d --window 3d --training-days 2w --model tree --fill none --country DE --backtest"
    report = json.loads(network("hotspots", *SCORE, *flags.split(), "--json"))
    assert report["options"] == {
        "terms": ["2: prb_util_pct > 50", "drop_pct > 1"],
        "hot_above": 0.12,
        "horizon": "2d",
        "window": "3d",
        "training_days": "2w",
        "models": ["tree"],
        "fill": "none",
        "country": "DE",
        "backtest": True,
    }
    auto = next(row for row in report["records"] if (row["target"], row["model"]) == ("be", "auto"))
    assert (auto["days"], auto["hot"], auto["came"]) == (13, 13 + 5, pytest.approx(18 / (13 * 5)))
    assert auto["said"] == pytest.approx(auto["came"], abs=0.05)


@pytest.mark.slow
def test_a_designed_score_stays_until_it_is_reset(ranked):
    def score(*arguments):
        report = json.loads(ranked("hotspots", *arguments, "--json"))
        return report["terms"], report["hot_above"]

    assert score() == score("--horizon", "2d") == (["2: prb_util_pct > 50", "1: drop_pct > 1"], 0.12)
    assert score("--hot-above", 0.2) == (["2: prb_util_pct > 50", "1: drop_pct > 1"], 0.2)
    assert score("--reset")[0] == score()[0] == ["2: prb_util_pct > 70", "1: drop_pct > 2"]


def test_the_work_list_is_fit_to_send(ranked):
    rows = ranked.export("worklist").set_index("cell")
    assert list(rows.index[:3]) == ["CHRONIC", "[red]TURNED", "RISING"]
    assert (rows["risk"] == rows["risk"].round(3)).all()
    assert rows.loc["RISING", "reason"] == "PRB util over 50% for 4 h a day"


@pytest.mark.slow
def test_a_backtest_stores_every_day_from_the_end_of_the_first_week(network):
    network("hotspots", *SCORE, "--backtest")
    issued = network.export("hotspots").query("target == 'be' and model == 'auto' and cell == 'CALM_1'").issued
    assert list(issued) == list(pd.date_range("2025-01-12", "2025-01-26"))


@pytest.mark.slow
def test_with_no_settings_it_says_what_it_chose(network):
    report = network("hotspots")
    assert "3 days ahead" in report
    assert "weight: 2: prb_util_pct > 70; 1: drop_pct > 2." in report


@pytest.mark.slow
def test_a_bad_option_is_explained_and_the_results_stay(ranked):
    before = ranked("export", "hotspots")
    assert "'drop_pct'" in ranked.refuses("hotspots", "--term", "1: drop_pc > 1")
    assert "from 0 to 1" in ranked.refuses("hotspots", "--hot-above", 12)
    assert "whole days" in ranked.refuses("hotspots", "--horizon", "6h")
    assert "1 to 29" in ranked.refuses("hotspots", "--horizon", "30d")
    assert ranked("export", "hotspots") == before


@pytest.mark.slow
async def test_the_screen(ranked, snapshot):
    async with console(ranked.workspace) as terminal:
        assert await terminal.press("3") == snapshot(name="list")
        assert await terminal.press("i") == snapshot(name="details")
        assert "CALM_1" in await terminal.press("escape", "a")
        assert "chronic" not in await terminal.press("r")
        assert "[red]TURNED  prb_util_pct" in await terminal.press("r", "g", "enter")


async def test_an_alert_opens_on_its_cell_where_the_options_are_offered(ranked):
    async with console(ranked.workspace) as terminal:
        assert "PRB util over 50% for 9 h a day" in terminal.text
        assert "CHRONIC" not in terminal.text
        assert "[red]TURNED  hot on 5 of the last 7 days" in await terminal.press("enter")
        menu = await terminal.press("o")
        assert all(word in menu for word in ("Window", "Country", "gaps"))


@pytest.mark.slow
async def test_a_network_with_nothing_hot(network):
    network("hotspots", "--term", "prb_util_pct > 99")
    async with console(network.workspace) as terminal:
        screen = await terminal.press("3", "enter")
        assert "No cell is hot or at risk" in screen
        assert "Too few fine cells have turned hot" in screen


def test_scores_and_labels_export_by_hour_day_and_week(ranked):
    scores = ranked.export("hotspot_scores").query("cell == 'RISING'").groupby("per").tail(1).set_index("per")
    assert scores["score"].to_dict() == pytest.approx({"hour": 0, "day": 4 * 2 / 72, "week": 4 * 2 / 72}, abs=1e-6)
    assert not scores["hot"].any()
    assert "Hours hot in a day: 1: " in ranked("hotspots", "dynamics")


@pytest.mark.slow
async def test_the_other_views(ranked, snapshot, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    async with console(ranked.workspace) as terminal:
        assert await terminal.press("3", "v") == snapshot(name="hours")
        assert await terminal.press("v") == snapshot(name="map")
        assert "> RISING" in await terminal.press("t")
        assert "CALM_2" in await terminal.press("t", "s", *"CALM", "enter") and "CHRONIC  " not in terminal.text
        assert await terminal.press("d") == snapshot(name="dynamics")
        assert await terminal.press("escape", "b", "right") == snapshot(name="backtest")
        await terminal.press("s")
        await terminal.finish_job()
        assert "lift by horizon" in await terminal.press("right", "right")
        assert "importance by KPI" in await terminal.press("right", "right")
        await terminal.press("escape", "x", "enter")
        assert "file exists" in await terminal.press("x", "enter")
        await terminal.press("h", "down", "enter")
        assert "Tue 28 Jan" in await terminal.finish_job()
    assert pd.read_csv(tmp_path / "hot-spots-2025-01-29.csv")["cell"].tolist()[:2] == ["CHRONIC", "[red]TURNED"]


@pytest.mark.slow
async def test_the_maps_cursor_goes_from_place_to_place(ranked):
    async with console(ranked.workspace) as terminal:
        assert "@ [red]TURNED" in await terminal.press("3", "m")
        assert "@ CHRONIC" in await terminal.press("right") and " km" in terminal.text
        assert "[6 Cells]" in await terminal.press("enter") and "CHRONIC" in terminal.text


@pytest.mark.slow
async def test_comparing_all_models_leaves_the_chosen_one_in_charge(network):
    network("hotspots", *SCORE, "--model", "tree")
    async with console(network.workspace) as terminal:
        await terminal.press("3", "b", "m")
        await terminal.finish_job()
        assert terminal.app.status.analyses["hotspots"].options["models"][:3] == ["tree", "auto", "rf-r"]


@pytest.mark.slow
async def test_the_score_is_edited_with_its_histogram_in_view(ranked, snapshot):
    async with console(ranked.workspace) as terminal:
        # Of 70 cell-days, CHRONIC has 14 hot ones and TURNED 5. RISING's 7 have a score of 0.111.
        assert "27% of the cells" in await terminal.press("3", "e")
        assert await terminal.press("left") == snapshot
        assert "37% of the cells" in terminal.text
        await terminal.press("n")
        await terminal.type("drop > 1")
        assert "'drop_pct'" in await terminal.press("enter")
        await terminal.press("j", "d", "s")
        await terminal.finish_job()
        saved = terminal.app.status.analyses["hotspots"]
    assert saved.options == {"hot_above": 0.11, "terms": ["2: prb_util_pct > 50"]}
    assert "above 0.11" in saved.chose and "drop_pct" not in saved.chose
