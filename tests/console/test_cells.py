"""The worst cells, the page of one cell, and before and after a change."""

import json

import numpy as np
import pandas as pd
import pytest

from storage.workspace.database import Session, connect
from storage.workspace.paging import Pages
from tests.console.rules.networks import HANDOVERS, network
from tests.support import console


def load_handovers(cellwatch):
    """On the last day, A_1 fails a fifth of its handovers at noon, its busy hour, and B_1 fails half of very few."""
    times = pd.date_range("2025-03-03", periods=8 * 24, freq="h")
    is_noon, is_last = times.hour == 12, times.day == 10
    cells = {
        "A_1": (np.where(is_noon, 2300, 100), np.where(is_noon & is_last, 80, 100)),
        "A_2": (200, 99),
        "B_1": (2, np.where(is_last, 50, 100)),
    }
    cellwatch.load(
        pd.concat(
            pd.DataFrame(
                {"time": times, "site": cell[0], "cell": cell, "ho_attempts": attempts, "ho_success_pct": rate}
            )
            for cell, (attempts, rate) in cells.items()
        )
    )


@pytest.fixture
def loaded(prepared):
    return prepared(load_handovers)


def worst(cellwatch, *options):
    return [
        (row["name"], row["value"], row["week_before"]) for row in json.loads(cellwatch("cells", "--json", *options))
    ]


def test_the_worst_come_first_by_span_busy_hour_floor_and_site(loaded):
    rate = ("--kpi", "ho_success_pct")
    assert worst(loaded, *rate) == [("B_1", 50, 100), ("A_1", 90, 100), ("A_2", 99, 99)]  # noon has half the attempts
    assert worst(loaded, *rate, "--floor", 50, "--busy-hour") == [("A_1", 80, 100), ("A_2", 99, 99)]
    assert worst(loaded, *rate, "--over", "6h", "--filter", "a_") == [("A_2", 99, 99), ("A_1", 100, 100)]
    assert worst(loaded, *rate, "--by", "site")[1][:2] == ("A", pytest.approx((4600 * 90 + 4800 * 99) / 9400))
    assert json.loads(loaded("cells", "--json", *rate))[0]["place"] == "B"
    assert "'ho_attempts'" in loaded.refuses("cells", "--kpi", "ho_atempts")


@pytest.mark.slow
def test_groups_and_views_are_saved(loaded):
    loaded("cells", "group", "VIP", "A_2", "B_1")
    loaded("cells", "--kpi", "ho_success_pct", "--group", "VIP", "--save", "morning")
    assert [name for name, *_ in worst(loaded, "--view", "morning")] == ["B_1", "A_2"]
    assert "cell named 'C'" in loaded.refuses("cells", "group", "VIP", "C")


def test_a_change_is_judged_against_the_cells_that_were_left_alone(cellwatch):
    times = pd.date_range("2025-03-03", periods=14, freq="D")
    growth = {"CHANGED": 3.0, **{f"C{n}": 1.5 + n / 100 for n in range(-5, 6)}}
    cellwatch.load(
        pd.concat(
            pd.DataFrame(
                {"time": times, "cell": cell, "dl_user_thp_mbps": np.repeat([10, 10 * factor], 7), "avg_cqi": 9}
            )
            for cell, factor in growth.items()
        )
    )
    comparison = json.loads(cellwatch("cells", "change", "CHANGED", "--at", "10 Mar", "--json"))
    assert [tuple(row.values()) for row in comparison["shifts"]] == [
        ("dl_user_thp_mbps", 10, 30, 15, 1, "better"),
        ("avg_cqi", 9, 9, 9, 0, ""),
    ]
    assert "a day of data" in cellwatch.refuses("cells", "change", "CHANGED", "--at", "2025-03-03")


def test_rows_are_fetched_a_page_at_a_time():
    made = []
    sql = (
        "SELECT range AS number, range::VARCHAR AS key, 'Row ' || range AS words FROM range(100000) ORDER BY range DESC"
    )
    pages = Pages.of(Session(connect()), lambda number: made.append(number) or number, sql)
    assert (len(pages), pages[0], pages[-1], pages[199:201]) == (100_000, 99_999, 0, [99_800, 99_799])
    assert pages.index_of(5) == 99_994
    assert len(made) == 600
    assert list(pages.filtered(["ROW", "1234", "5"])) == [51234, 12345]


@pytest.mark.slow
async def test_the_list(loaded, snapshot):
    async with console(loaded.workspace) as terminal:
        await terminal.press("6", "p")
        await terminal.type("succ")
        assert await terminal.press("enter", "j") == snapshot
        assert "B_1" not in await terminal.press("f", "home", "5", "enter")
        assert "Site" in await terminal.press("s")
        assert "A_2" in await terminal.press("enter")
        await terminal.press("space", "n")
        await terminal.type("mine")
        await terminal.press("enter", "v", "up", "enter")
        assert "in mine" in terminal.text and "A_2" not in terminal.text


@pytest.mark.slow
async def test_the_page_of_a_cell(cellwatch, snapshot):
    rows = network([("HILL_A", "2025-03-14 09:00", HANDOVERS), ("HILL_A", "2025-03-11 10:00", HANDOVERS)])
    cellwatch.load(rows.assign(site=rows["cell"].str[:4]))
    cellwatch("rules", "mine")
    async with console(cellwatch.workspace) as terminal:
        await terminal.press("J", *"hla", "enter", "j", "t")
        await terminal.type("14 Mar 08:00")
        assert await terminal.press("enter", "right") == snapshot
        assert "Fri 14 Mar 09:00  61, last week 99.5" in await terminal.press("w")
        assert "61, HILL_B 99.5" in await terminal.press("s", "plus")
        assert "Rule 1" not in await terminal.press("left_square_bracket")
        assert "11 Mar 10:00  Rule 1" in await terminal.press("i")
        assert "1 unchanged cell" in await terminal.press("escape", "B", "enter")


def test_an_expected_share_is_never_negative(cellwatch):
    times = pd.date_range("2025-03-03", periods=48, freq="h")
    loads = {"IDLE": [0] * 48, **{f"C{n}": [50] * 24 + [20] * 24 for n in range(3)}}
    cellwatch.load(
        pd.concat(pd.DataFrame({"time": times, "cell": cell, "prb_util_pct": loads[cell]}) for cell in loads)
    )
    assert (
        json.loads(cellwatch("cells", "change", "IDLE", "--at", "2025-03-04", "--json"))["shifts"][0]["expected"] == 0
    )
