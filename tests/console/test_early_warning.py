"""`cellwatch warnings` and screen 4."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.support import console

WHEN = "dl_prb_util_pct > 50"
END = pd.Timestamp("2025-03-12 17:00")


def network():
    """Five cells pass 50 every evening, one always, one never, and one has gone silent."""
    times = pd.date_range("2025-03-03", END, freq="h", inclusive="left")
    evening = np.exp(-(((times.hour.to_numpy() - 20) / 2) ** 2))
    loads = {f"EVE_{n}": 20 + (40 + 5 * n) * evening for n in range(5)}
    loads |= {"FULL": 70 + 10 * evening, "CALM": 10 + 5 * evening, "[b]MUTE": (10 + 5 * evening)[:-15]}
    return pd.concat(
        pd.DataFrame({"time": times[: len(load)], "cell": cell, "dl_prb_util_pct": load.round(1), "avg_cqi": 9})
        for cell, load in loads.items()
    )


@pytest.fixture
def loaded(cellwatch):
    cellwatch.load(network())
    return cellwatch


def test_the_latest_warnings_are_issued_at_the_datas_end(loaded):
    assert "6 warnings for the 6 h to 12 Mar 23:00: 5 recurring, 1 already in breach." in loaded(
        "warnings", "--when", WHEN
    )
    rows = loaded.export("warnings")
    assert set(rows["issued"]) == {END} and set(rows["model"]) == {"auto", "week_rate"}
    auto = rows[rows["model"] == "auto"].set_index("cell")
    assert list(auto.index[~auto["alarm"]]) == ["CALM", "[b]MUTE"]
    assert list(auto.index[auto["risk"].isna()]) == ["[b]MUTE"]

    alerts = loaded.export("alerts")
    assert [cell[:3] for cell in alerts["cell"].dropna()] == ["EVE"] * 3
    assert alerts["text"].iloc[-1] == f"2 more cells at risk of {WHEN} within 6 h."


def test_a_backtest_stores_every_issue_after_the_first_week(loaded):
    report = json.loads(loaded("warnings", "--when", WHEN, "--horizon", "12h", "--backtest", "--json"))
    issued = loaded.export("warnings")["issued"].drop_duplicates()
    assert list(issued) == [*pd.date_range("2025-03-10", "2025-03-12 12:00", freq="12h"), END]
    assert [record["breaches"] for record in report["records"]] == [5 * 2 + 5] * 2  # two evenings, and FULL


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--when", "dl_prb_util > 50"], "Did you mean 'dl_prb_util_pct'?"),
        (["--when", "dl_prb_util_pct > 500"], "is never true"),
        (["--when", "dl_prb_util_pct > 0"], "is always true"),
        (["--horizon", "90min"], "whole number of 1 h periods"),
        (["--horizon", "5d"], "need 20 days of history"),
        (["--horizon", "soon"], "not a length of time"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(loaded, arguments, message):
    assert message in loaded.refuses("warnings", *arguments)


def test_daily_data_is_told_that_it_has_no_hours(cellwatch):
    cellwatch.load(network().query("time.dt.hour == 0"))
    assert "this data has no hours" in cellwatch.refuses("warnings")


async def test_the_screen_ranks_warnings_and_shows_their_evidence(loaded, snapshot):
    loaded("warnings", "--when", WHEN, "--when", "dl_prb_util_pct > 79", "--horizon", "1d")
    async with console(loaded.workspace) as terminal:
        assert await terminal.press("4", "j") == snapshot
        assert "Too much of [b]MUTE's last day is missing" in await terminal.press("G")
        text = await terminal.press("left")
        assert "Showing only" in text and WHEN not in text
        assert await terminal.press("i") == snapshot
        assert "[6 Cells]" in await terminal.press("escape", "c")


async def test_an_alert_opens_on_its_warning(loaded):
    loaded("warnings", "--when", WHEN)
    cell = loaded.export("alerts")["cell"].iloc[2]
    async with console(loaded.workspace) as terminal:
        text = await terminal.press("j", "j", "enter")
        assert "[4 Warnings]" in text and f"{cell}  dl_prb_util_pct" in text.partition("──")[2]
