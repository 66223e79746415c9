"""`cellwatch warnings` and screen 4."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from textual.events import Paste

from console.engines.registry import ENGINES
from sample_data.simulator import simulate
from storage.kpis.datasets import DatasetSession, find_dataset
from storage.results.events import incidents_of
from tests.support import console

WHEN = "dl_prb_util_pct > 50"
END = pd.Timestamp("2025-03-12 17:00")
OLD_TICKETS = """cell,vendor,start,end
CALM,Nokia,2025-03-04 10:00,2025-03-04
FULL,ZTE,2025-03-04 10:00,2025-03-04 11:00
"""


def network():
    """Five cells exceed 50 every evening, one always, one never, and one has gone silent."""
    times = pd.date_range("2025-03-03", END, freq="h", inclusive="left")
    evening = np.exp(-(((times.hour.to_numpy() - 20) / 2) ** 2))
    loads = {f"EVE_{n}": 20 + (40 + 5 * n) * evening for n in range(5)}
    loads |= {"FULL": 70 + 10 * evening, "CALM": 10 + 5 * evening, "[b]MUTE": (10 + 5 * evening)[:-15]}
    return pd.concat(
        pd.DataFrame({"time": times[: len(load)], "cell": cell, "dl_prb_util_pct": load.round(1), "avg_cqi": 9})
        for cell, load in loads.items()
    )


def with_a_calm_yesterday():
    """So that this evening's breaches are new onsets."""
    rows = network()
    rows.loc[rows["cell"].str.startswith("EVE") & (rows["time"] > "2025-03-11"), "dl_prb_util_pct"] = 20
    return rows


def load_network(cellwatch):
    cellwatch.load(network())


def load_and_warn(cellwatch):
    load_network(cellwatch)
    cellwatch("warnings", "--when", WHEN)


@pytest.fixture
def loaded(prepared):
    return prepared(load_network)


@pytest.fixture
def warned(prepared):
    return prepared(load_and_warn)


@pytest.mark.slow
def test_an_older_methods_models_are_refitted_once_and_then_serve_the_next_hour(cellwatch, monkeypatch):
    def stored_models():
        with cellwatch.workspace.reading() as session:
            return dict(session.tuples("SELECT name, model FROM warning_models WHERE name NOT LIKE 'latest %'"))

    def load_an_hour(hours):
        cellwatch.load(last_hour.assign(time=(kpis["time"].max() + pd.Timedelta(hours=hours)).isoformat()))

    cellwatch("restore", Path(__file__).parents[1] / "stored" / "format-7.zip")
    released, kpis = stored_models(), simulate(sites=2, days=22).kpis
    last_hour = kpis[kpis["time"] == kpis["time"].max()]
    monkeypatch.setattr("console.jobs.analyze.ENGINES", {"early_warning": ENGINES["early_warning"]})
    load_an_hour(1)
    cellwatch("analyze")
    refitted = stored_models()
    assert any('"Trees"' in model for model in refitted.values()) and not released.keys() & refitted.keys()

    load_an_hour(2)
    monkeypatch.setattr("analytics.early_warning.models.store.fit_auto", None)
    with monkeypatch.context() as patch:  # `analyze` needs only the latest models
        patch.setattr("console.engines.early_warning.predicting.replay", None)
        cellwatch("analyze")
    quick = cellwatch.export("warnings")
    assert set(quick["issued"]) == {kpis["time"].max() + pd.Timedelta("3h")} and quick["risk"].notna().all()

    cellwatch("warnings")  # this backtests, and so looks up each model by its hash
    assert stored_models() == refitted
    pd.testing.assert_frame_equal(cellwatch.export("warnings"), quick)


@pytest.mark.slow
def test_the_latest_warnings_are_issued_at_the_datas_end(loaded):
    text = loaded("warnings", "--when", WHEN)
    assert all(
        fact in text for fact in ("No warning of a new onset", "6 h to 12 Mar 23:00", "In breach now: 1. Recurring: 5")
    )
    rows = loaded.export("warnings")
    assert set(rows["issued"]) == {END} and set(rows["model"]) == {"auto", "week_rate", "yesterday"}
    auto = rows[rows["model"] == "auto"].set_index("cell")
    assert list(auto.index[~auto["alarm"]]) == ["CALM", "[b]MUTE"]
    assert list(auto.index[auto["risk"].isna()]) == ["[b]MUTE"]

    alerts = loaded.export("alerts").query("engine == 'early_warning'")
    assert (
        list(alerts["severity"]) == ["warning"] and "Recurring breaches are likely in 6 cells" in alerts["text"].iloc[0]
    )


@pytest.mark.slow
def test_new_onsets_each_get_an_alert_until_there_are_too_many(cellwatch):
    cellwatch.load(with_a_calm_yesterday())
    assert "5 warnings of a new onset" in cellwatch("warnings", "--when", WHEN)
    alerts = cellwatch.export("alerts").query("engine == 'early_warning'")
    assert [cell[:3] for cell in alerts["cell"].dropna()] == ["EVE"] * 3
    assert alerts["text"].str.contains(f"2 more cells at risk of {WHEN}").sum() == 1


@pytest.mark.slow
def test_designed_conditions_stay_until_they_are_reset(warned):
    assert f"ahead for: {WHEN}." in warned("warnings", "--horizon", "3h")
    other = warned.run("warnings", "--when", "dl_prb_util_pct > 60")
    assert "6 h ahead for: dl_prb_util_pct > 60." in other.stdout and "last run: --horizon." in other.stderr
    assert "> 60." not in warned("warnings", "--reset")
    assert "> 60." not in warned("warnings")


@pytest.mark.slow
def test_a_budget_holds_from_hour_to_hour_across_conditions(cellwatch):
    rows, asked = network(), ("--when", WHEN, "--when", "dl_prb_util_pct > 60", "--budget", "3/day")
    cellwatch.load(rows[rows["time"] < "2025-03-11 16:00"])
    cellwatch("warnings", *asked)
    for hour in ("17:00", "18:00"):
        cellwatch.load(rows[rows["time"] < f"2025-03-11 {hour}"])
        cellwatch("analyze")
    quick = cellwatch.export("warnings")
    shown = cellwatch.export("past_warnings").query("shown")
    assert len(shown.drop_duplicates(["cell", "condition"])) == 3 and shown["issued"].nunique() > 1
    cellwatch("warnings", *asked)
    pd.testing.assert_frame_equal(cellwatch.export("warnings"), quick)


@pytest.mark.slow
def test_the_chosen_model_is_named_over_its_own_track_record(loaded):
    report = json.loads(loaded("warnings", "--when", WHEN, "--step", "1h", "--model", "tree", "--json"))
    of_tree = loaded.export("warnings").query("model == 'tree'").set_index("cell")["risk"].dropna()
    assert report["outlooks"][0]["model"] == "tree"
    listed = {row["cell"]: row["risk"] for row in report["warnings"] if row["risk"] is not None}
    assert listed == pytest.approx(of_tree.to_dict(), abs=1e-6)


@pytest.mark.slow
def test_a_backtest_stores_every_issue_after_the_first_week(loaded):
    report = json.loads(loaded("warnings", "--when", WHEN, "--horizon", "12h", "--backtest", "--json"))
    issued = loaded.export("warnings")["issued"].drop_duplicates()
    assert list(issued) == [*pd.date_range("2025-03-10", "2025-03-12 12:00", freq="12h"), END]
    assert [record["breaches"] for record in report["records"]] == [5 * 2 + 5] * 3  # two evenings, and FULL


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--when", "dl_prb_util > 50"], "Did you mean 'dl_prb_util_pct'?"),
        (["--when", "dl_prb_util_pct > 500"], "is never true"),
        (["--when", "dl_prb_util_pct > 0"], "is always true"),
        (["--horizon", "90min"], "whole number of 1 h periods"),
        (["--horizon", "5d"], "need 20 days of history"),
        (["--horizon", "soon"], "not a length of time"),
        (["--when", f"{WHEN} for 1h for 2h"], "'for' twice"),
        (["--when", "dl_prb_util_pct > 0 for 2h"], "is always true"),
        (["--when", "retainabilty"], "Did you mean 'retainability'?"),
        (["--when", "mobility"], "No KPI of mobility"),
        (["--when", "rule:1"], "no appraised rule 1"),
        (["--when", "incidents:x"], "cellwatch warnings import"),
        (["--budget", "ten"], "not a budget"),
        (["--window", "2h"], "from 4 to 700 periods"),
        (["--area", "region"], "no attribute of cells named 'region'"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(loaded, arguments, message):
    assert message in loaded.refuses("warnings", *arguments)


@pytest.mark.slow
def test_daily_data_has_a_window_of_weeks(cellwatch):
    days = pd.date_range("2025-01-06", "2025-04-17")  # to a Thursday
    weeks = [pd.DataFrame({"time": days, "cell": f"C{n}", "load": 10 + 50 * (days.day_of_week == n)}) for n in range(7)]
    cellwatch.load(pd.concat(weeks))
    cellwatch("warnings", "--when", "load > 30", "--horizon", "2d")
    assert list(cellwatch.export("warnings").query("model == 'auto' and alarm")["cell"]) == ["C4", "C5"]


@pytest.mark.slow
def test_a_warning_that_stays_true_is_one_alert_and_is_marked_once_its_horizon_has_passed(cellwatch):
    rows = network()
    calm_evening = (rows["cell"] == "EVE_4") & (rows["time"] > "2025-03-11 12:00")
    rows.loc[calm_evening, "dl_prb_util_pct"] = 20
    ids = []
    for hour in ("17:00", "18:00"):
        cellwatch.load(rows[rows["time"] < f"2025-03-11 {hour}"])
        cellwatch("warnings", "--when", WHEN, "--horizon", "6h", "--horizon", "12h")
        ids.append(cellwatch.export("alerts").query("state == 'open'").set_index("cell")["id"].to_dict())
    assert ids[0] == ids[1]
    assert set(cellwatch.export("past_warnings").query("shown")["outcome"]) == {"pending"}

    cellwatch.load(rows)
    cellwatch("warnings", "--when", "dl_prb_util_pct > 60")
    cellwatch("warnings", "--when", WHEN)
    first = cellwatch.export("past_warnings").query("until == '2025-03-11T23:00:00'")
    assert set(first["issued"]) == {pd.Timestamp("2025-03-11 17:00")}
    outcomes = dict.fromkeys(["EVE_0", "EVE_1", "EVE_2", "EVE_3", "FULL"], "hit") | {"EVE_4": "false alarm"}
    assert first.set_index("cell")["outcome"].to_dict() == outcomes
    assert first.set_index("cell")["began"]["EVE_0"] == "2025-03-11T19:00:00"  # 20 + 40 / e^0.25 is 51


@pytest.mark.slow
def test_imported_incidents_are_warned_of(loaded, write):
    nightly = "".join(f"EVE_0;{day}.03.2025 19:10;{day}.03.2025 20:30\n" for day in range(3, 14))
    path = write(f"Cell Name;Raised;Cleared\n{nightly}GONE;13.03.2025 01:00;13.03.2025 02:00\n", "tickets.csv")
    imported, _, left_out = loaded("warnings", "import", path).partition("Left out")
    assert "11 tickets" in imported and "'tickets'" in imported and "GONE" in left_out
    loaded("warnings", "--when", "incidents:tickets")
    assert list(loaded.export("warnings").query("model == 'auto' and alarm")["cell"]) == ["EVE_0"]
    assert "Did you mean 'tickets'?" in loaded.refuses("warnings", "--when", "incidents:ticket")
    backwards = write("cell,start,end\nCALM,2025-03-05,2025-03-04\n")
    assert "line 2 ends before it starts" in loaded.refuses("warnings", "import", backwards)


@pytest.mark.slow
def test_a_list_of_incidents_that_has_ended_is_pointed_out(loaded, write):
    loaded("warnings", "import", write(OLD_TICKETS, "old.csv"))
    assert "ends on 5 Mar" in loaded("warnings", "--when", "incidents:old")


def test_tickets_as_they_are_exported(loaded, write):
    loaded("warnings", "import", write(OLD_TICKETS, "old.csv"))
    loaded("warnings", "import", write("cell,start,end\nEVE_1,2025-03-11 10:00,\n"), "--name", "old")
    with loaded.workspace.reading() as session:
        ends = {cell: end for cell, _, end in incidents_of(DatasetSession(session, find_dataset(session, None)), "old")}
    assert ends == {"CALM": pd.Timestamp("2025-03-05"), "FULL": pd.Timestamp("2025-03-04 11:00"), "EVE_1": END}
    assert "No event falls in" in loaded.refuses(
        "warnings", "import", write("cell,start,end\nCALM,2024-03-15,2024-03-16\n")
    )


@pytest.mark.slow
def test_the_papers_classifiers_and_its_balanced_table(loaded):
    report = json.loads(loaded("warnings", "--when", WHEN, "--step", "1h", "--model", "all", "--balanced", "--json"))
    for balanced in (False, True):
        records = {record["model"]: record for record in report["records"] if record["balanced"] == balanced}
        assert all(records[model]["average_precision"] > 0.8 for model in ("neural", "tree", "svm"))
    assert records["svm"]["breaches"] / records["svm"]["horizons"] == pytest.approx(0.5, abs=0.1)


@pytest.mark.slow
async def test_a_condition_is_made_and_backtested_on_the_screen(warned, snapshot):
    async with console(warned.workspace) as terminal:
        await terminal.press("4", "n", "enter")
        terminal.app.post_message(Paste("dl_prb_util_pct > 600"))  # much quicker than typing
        await terminal.settle()
        await terminal.press("enter")
        assert "is never true" in await terminal.finish_job()
        await terminal.press("backspace", "enter")
        assert await terminal.finish_job() == snapshot
        assert "True negatives" in await terminal.press("right")


@pytest.mark.slow
async def test_the_screen_ranks_warnings_and_shows_their_evidence(loaded, snapshot):
    loaded("warnings", "--when", WHEN, "--when", "dl_prb_util_pct > 79", "--horizon", "1d")
    async with console(loaded.workspace) as terminal:
        assert await terminal.press("4", "r", "j") == snapshot(name="window")
        assert await terminal.press("v") == snapshot(name="drivers")
        assert await terminal.press("v") == snapshot(name="alike")
        assert "Too much of [b]MUTE's last 1 d is missing" in await terminal.press("v", "G")
        text = await terminal.press("left")
        assert "Only dl_prb_util_pct > 79" in text and WHEN not in text
        assert await terminal.press("p") == snapshot(name="past")
        assert "[6 Cells]" in await terminal.press("escape", "c")


@pytest.mark.slow
async def test_an_alert_opens_on_its_warning(cellwatch):
    cellwatch.load(with_a_calm_yesterday())
    cellwatch("warnings", "--when", WHEN)
    async with console(cellwatch.workspace) as terminal:
        cell = re.search(r">.*(EVE_\d)", await terminal.press("/", *"EVE", "enter", "j"))[1]
        text = await terminal.press("enter")
        assert "[4 Warnings]" in text and f"{cell}: " in text.partition("──")[2]


@pytest.mark.slow
async def test_recurring_breaches_are_folded_but_their_alert_opens_on_them(warned):
    async with console(warned.workspace) as terminal:
        assert "AGAIN" in await terminal.press("/", *"Recurring", "enter", "enter")
        folded = await terminal.press("r")
        assert "AGAIN" not in folded and "6 warnings of recurring breaches" in folded


@pytest.mark.slow
async def test_a_first_breach_that_is_going_on_is_not_called_recurring(cellwatch):
    rows = network()
    rows.loc[(rows["cell"] == "CALM") & (rows["time"] >= END - pd.Timedelta("3h")), "dl_prb_util_pct"] = 99
    cellwatch.load(rows)
    assert "In breach now: 2. Recurring: 5." in cellwatch("warnings", "--when", WHEN)
    assert "likely in 6 cells" in cellwatch.export("alerts").query("engine == 'early_warning'")["text"].iloc[0]
    async with console(cellwatch.workspace) as terminal:
        assert re.search("> STILL.*CALM", await terminal.press("4"))


@pytest.mark.slow
async def test_the_windows_length_is_swept_from_the_screen(warned):
    async with console(warned.workspace) as terminal:
        await terminal.press("4", "b", "s")
        await terminal.finish_job()
        assert "The window's length moves auto's precision" in await terminal.press("left")
    points = json.loads(warned("warnings", "sweep", "--json"))
    assert len({point["window"] for point in points}) == 5
    assert len({point["average_precision"] for point in points if point["model"] == "week_rate"}) == 1


async def test_a_condition_too_rare_to_train_on_has_its_backtest_and_options(loaded):
    loaded("warnings", "--when", "dl_prb_util_pct > 79.9", "--horizon", "1h")
    async with console(loaded.workspace) as terminal:
        assert "CALM" in await terminal.press("4")
        assert "Models by area" in await terminal.press("o")
        assert "Too few breaches" in await terminal.press("escape", "b")
