import json

import pandas as pd
import pytest

from tests.support import console

SCORE = ("--term", "2: prb_util_pct > 50", "--term", "drop_pct > 1", "--hot-above", 0.12)


@pytest.fixture
def network(cellwatch):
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
                "prb_util_pct": [80.5 if time.hour < hours[time.day - 6] else 20.5 for time in times],
                "drop_pct": [2.5 if cell == "CHRONIC" and time.hour < 3 else 0.1 for time in times],
            }
        )
        for cell, hours in busy_hours.items()
    ]
    cellwatch.load(pd.concat(frames))
    return cellwatch


def test_the_command_ranks_and_stores_the_last_forecast(network):
    report = json.loads(network("hotspots", *SCORE, "--horizon", "3d", "--json"))
    assert [row["cell"] for row in report["cells"]] == ["CHRONIC", "[red]TURNED", "RISING", "CALM_2", "CALM_1"]
    assert report["cells"][0]["reason"] == "prb_util_pct > 50 (12 h/day), drop_pct > 1 (3 h/day)"
    stored = network.export("hotspots")
    assert set(zip(stored.target, stored.issued, stored.day, strict=True)) == {
        ("be", pd.Timestamp("2025-01-26"), pd.Timestamp("2025-01-29"))
    }
    assert stored.set_index(["model", "cell"]).risk["average", "CHRONIC"] == pytest.approx((2 * 12 + 3) / (3 * 24))


def test_a_backtest_stores_every_day_from_the_end_of_the_first_week(network):
    network("hotspots", *SCORE, "--backtest")
    issued = network.export("hotspots").query("model == 'auto' and cell == 'CALM_1'").issued
    assert list(issued) == list(pd.date_range("2025-01-12", "2025-01-26"))


def test_with_no_settings_it_says_what_it_chose(network):
    report = network("hotspots")
    assert "3 days ahead" in report
    assert "Terms, set from the first week: 2: prb_util_pct > 70; 1: drop_pct > 2." in report


def test_a_bad_option_is_explained_and_the_results_stay(network):
    network("hotspots", *SCORE)
    before = network("export", "hotspots")
    assert "Did you mean 'drop_pct'?" in network.refuses("hotspots", "--term", "1: drop_pc > 1")
    assert "from 0 to 1" in network.refuses("hotspots", "--hot-above", 12)
    assert "whole days" in network.refuses("hotspots", "--horizon", "6h")
    assert "1 to 29" in network.refuses("hotspots", "--horizon", "30d")
    assert network("export", "hotspots") == before


async def test_the_screen(network, snapshot):
    network("hotspots", *SCORE)
    async with console(network.workspace) as terminal:
        assert await terminal.press("3") == snapshot(name="list")
        assert await terminal.press("i") == snapshot(name="details")
        assert "CALM_1" in await terminal.press("escape", "a")
        assert "CHRONIC" not in await terminal.press("r")
        assert "CHRONIC  prb_util_pct" in await terminal.press("r", "g", "enter")


async def test_an_alert_opens_on_its_cell(network):
    network("hotspots", *SCORE)
    async with console(network.workspace) as terminal:
        assert "Turned hot: prb_util_pct > 50 (9 h/day)" in terminal.text
        assert "CHRONIC" not in terminal.text
        assert "[red]TURNED  hot on 5 of the last 7 days" in await terminal.press("enter")


async def test_a_network_with_nothing_hot(network):
    network("hotspots", "--term", "prb_util_pct > 99")
    async with console(network.workspace) as terminal:
        screen = await terminal.press("3", "enter")
        assert "No cell is hot or at risk" in screen
        assert "Too few past days" in screen
