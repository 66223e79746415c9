"""The LEAplot and the LEAgram, on a plan that one band outgrows by a known amount."""

import json
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from analytics.core.wording import DAY
from tests.support import console

DAYS = pd.date_range("2025-01-06", periods=140)
BAND = "L800 <b>&"
pytestmark = pytest.mark.slow


def watch_a_plan(cellwatch):
    """From 28 April, a third of the cells carry twice their plan, so it runs 50% low there."""
    rows = pd.MultiIndex.from_product([DAYS, range(24)], names=["time", "number"]).to_frame(index=False)
    rows = rows.assign(cell="C" + rows["number"].astype(str), band=np.where(rows["number"] % 3, "L1800", BAND))
    plan = 10.0 + rows["number"]
    noise = np.where(rows["time"].dt.day_of_year % 2, 1.01, 0.99)
    doubled = np.where((rows["band"] == BAND) & (rows["time"] >= "2025-04-28"), 2, 1)
    cellwatch.load(rows[["time", "cell", "band"]].assign(dl_volume_gb=plan * noise * doubled))
    path = cellwatch.workspace.folder.parent / "plan.csv"
    rows[["cell", "time"]].assign(issued=rows["time"] - 7 * DAY, value=plan).to_csv(path, index=False)
    cellwatch("drift", "import", path, "--kpi", "dl_volume_gb")


@pytest.fixture
def watched(prepared):
    return prepared(watch_a_plan)


async def test_the_headline_and_both_pictures_state_the_same_finding(watched):
    finding = f"50% low in band {BAND}"
    async with console(watched.workspace) as terminal:
        screen = await terminal.press("2")
        assert f"Forecast runs {finding}" in screen and f"Runs {finding}, 28 Apr to 25 May 2025" in screen
        assert "Error (% of actual)" in screen and "band (explains 100% of the latest error)" in screen
        assert f"^ 50% low, error 50% (was 1%) in band {BAND}" in screen
        assert f"Worst, 28 Apr to 25 May 2025: {finding}" in await terminal.press("v")


async def test_the_growth_of_the_error_is_one_figure_everywhere(watched):
    [forecast] = json.loads(watched("drift", "--keep", "--json"))["forecasts"]
    [event] = forecast["events"]
    assert forecast["worst_areas"][0] == {"area": f"band {BAND}", "share_of_worst": 1, "share_of_cells": 1 / 3}
    growth = f"{event['error_after'] / event['error_before']:.1f} times"
    async with console(watched.workspace) as terminal:
        assert re.findall(r"[\d.]+ times", " ".join((await terminal.press("2")).split())) == [growth, growth]


async def test_the_leagram_fills_its_pane_and_its_cursor_reads_each_tile(watched):
    async with console(watched.workspace) as terminal:
        lines = (await terminal.press("2", "v")).splitlines()
        assert [len(line) for line in lines[4:19]] == [79] * 15
        assert lines[4].endswith("V" * 14) and lines[18].endswith("·" * 60)
        assert f"@ 28 to 30 Apr 2025: 50% low in band {BAND}" in lines[-2]
        assert re.search(r"25 to 27 Apr 2025: 0\.3% \w+ in band L800", await terminal.press("left"))
        assert "in band L1800" in await terminal.press("down", "down")
        assert "@ 25 Apr 2025: 1% low" in await terminal.press("plus", "plus")
        assert "@ 6 Mar 2025" in await terminal.press(*["left"] * 50)


async def test_a_wide_terminal_shows_before_and_after_side_by_side(watched):
    watched("drift", "--strategy", "static", "--horizon", "7d")
    async with console(watched.workspace, size=(160, 48)) as terminal:
        assert "Day that was forecast" in await terminal.press("2")
        subtitle = (await terminal.press("v")).splitlines()[3]
        assert subtitle.index("Before mitigation") < 80 < subtitle.index("After, by leaf")
    async with console(watched.workspace) as terminal:
        assert "Before mitigation" in await terminal.press("2", "v")
        assert "After, by leaf" in await terminal.press("b")


def test_the_html_report_has_both_pictures_and_names_stay_text(watched):
    figures = [
        ElementTree.fromstring(svg) for svg in re.findall(r"<svg.*?</svg>", watched("report", "--format", "html"))
    ]
    leaplot, leagram = figures
    assert all(f"% low in band {BAND}" in figure.get("aria-label") for figure in figures)
    assert BAND in [text.text for text in leaplot.iter("text")]
    assert sum(tile.findtext("title") == "50% low" and tile.get("fill") == "#2166ac" for tile in leagram) == 14


async def test_the_errors_of_a_rate_are_in_points_and_no_tick_is_repeated(cellwatch):
    rows = pd.MultiIndex.from_product([DAYS, range(20)], names=["time", "cell"]).to_frame(index=False)
    rate = 99.9 + rows["cell"] / 1000 - 0.5 * (rows["time"] >= "2025-05-06")
    cellwatch.load(rows.assign(cell="C" + rows["cell"].astype(str), rrc_success_pct=rate))
    cellwatch("drift", "--strategy", "seasonal")
    async with console(cellwatch.workspace) as terminal:
        screen = await terminal.press("2")
    ticks = screen.splitlines()[-4].split()
    assert "Runs 0.5 points high across all cells" in screen and "no feature explains" in screen
    assert len(set(ticks)) == len(ticks) > 3
