"""The Network screen, the rankings behind it, and the daily workbook."""

import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.support import console

TIMES = pd.date_range("2025-03-03", periods=15 * 24, freq="h")
IS_LAST_DAY = TIMES.day == 17
PLACES = {"A1": ("A", "North"), "A2": ("A", "North"), "=B1": ("B", "North"), "C1": ("C", "South")}


def network(**on_the_last_day):
    """Each cell has 1,000 attempts an hour at 99%, but C1 has 100 at 90%. The last day may have others."""
    frames = []
    for cell, (site, region) in PLACES.items():
        usual = (100, 90) if cell == "C1" else (1000, 99)
        attempts, rate = np.where(IS_LAST_DAY[:, None], on_the_last_day.get(cell, usual), usual).T
        kpis = {"rrc_success_pct": rate, "rrc_attempts": attempts, "dl_volume_gb": attempts / 100}
        failures = attempts * (100 - rate) / 100
        causes = {"rrc_fail_no_reply": failures * 0.75, "rrc_fail_rejected": failures * 0.25, "ho_fail_prep": 1}
        where = {"site": site, "region": region, "band": 800 if cell.endswith("1") else 1800}
        place = {"latitude": 50 + "ABC".index(site) ** 2 / 100, "longitude": 8}
        frames.append(pd.DataFrame({"time": TIMES, "cell": cell, **where, **place, **kpis, **causes}))
    return pd.concat(frames)


def load_a_fault(cellwatch):
    cellwatch.load(network(A2=(1000, 68)))


@pytest.fixture
def faulty(prepared):
    return prepared(load_a_fault)


def ranked(cellwatch, *options):
    return {row["name"]: row for row in json.loads(cellwatch("cells", "--kpi", "rrc_success_pct", *options, "--json"))}


def test_the_scorecard_weights_rates_and_adds_volumes(faulty):
    scores = {row["kpi"]: row for row in json.loads(faulty("network", "--json"))}
    rate, before = scores["rrc_success_pct"], 100 - 100 * 40 / 3100
    assert (rate["value"], rate["week_before"]) == pytest.approx((100 - 100 * 350 / 3100, before))
    assert (rate["limit"], rate["past_limit"], rate["unusual"]) == (98, 2, True)
    assert rate["trend"] == pytest.approx([before] * 13 + [rate["value"]])
    assert (scores["dl_volume_gb"]["value"], scores["dl_volume_gb"]["unusual"]) == (31 * 24, False)
    assert "fell 10 points on the week. A2 makes 100%" in faulty("network")


def test_a_shift_of_traffic_is_told_from_a_change_in_the_cells(cellwatch):
    cellwatch.load(network(C1=(3000, 90)))
    rows, whole = ranked(cellwatch, "--rank", "change"), 100 * (40 / 3100 - 330 / 6000)
    assert next(iter(rows)) == "C1" and all(row["own_change"] == pytest.approx(0) for row in rows.values())
    assert sum(row["traffic_shift"] for row in rows.values()) == pytest.approx(whole)
    assert "mostly a shift of traffic" in cellwatch("network")


@pytest.mark.parametrize("by", ["cell", "site", "band"])
def test_the_parts_add_up_to_the_whole_change_also_when_a_cell_falls_silent(cellwatch, by):
    rows = network(A1=(400, 80), C1=(700, 95))
    cellwatch.load(rows[(rows["cell"] != "=B1") | (rows["time"].dt.day < 17)])
    for score in json.loads(cellwatch("network", "--json"))[:2]:
        parts = json.loads(cellwatch("cells", "--kpi", score["kpi"], "--rank", "change", "--by", by, "--json"))
        whole = sum(row["own_change"] + row["traffic_shift"] for row in parts)
        assert whole == pytest.approx(score["value"] - score["week_before"])
    assert "1 cell sent nothing in the last period: =B1" in cellwatch("network")


def test_a_fault_of_the_last_hours_shows_though_the_days_mean_is_fine(cellwatch):
    rows = network()
    rows.loc[(rows["cell"] == "A1") & (rows["time"] == TIMES[-1]), "rrc_success_pct"] = 90
    cellwatch.load(rows)
    rate = json.loads(cellwatch("network", "--json"))[0]
    assert (rate["past_limit"], rate["past_limit_now"]) == (1, 2)


def test_a_gap_is_not_a_loss_of_traffic_but_a_silent_cell_is_named_as_one(cellwatch):
    rows = network()
    rows = rows[(rows["time"].dt.day < 17) | ((rows["time"].dt.hour >= 14) & (rows["cell"] != "A1"))]
    cellwatch.load(rows)
    volume = json.loads(cellwatch("network", "--json"))[1]
    assert (volume["value"], volume["week_before"], volume["trend"][-2]) == (21 * 10, 31 * 10, 31 * 10)
    report = cellwatch("network")
    assert "14 of 24 periods are missing" in report
    assert "dl_volume_gb fell 32% on the week. 100% of the falls is from 1 cell with no value: A1." in report


def test_a_month_is_not_compared_with_itself(cellwatch):
    cellwatch.load(pd.DataFrame({"time": pd.date_range("2025-01", periods=6, freq="MS"), "cell": "A", "x": range(6)}))
    assert "Jun 2025" in cellwatch("network")
    assert [json.loads(cellwatch(command, "--json"))[0]["week_before"] for command in ("network", "cells")] == [
        None
    ] * 2


def test_cells_are_ranked_by_failures_or_days_between_two_dates(faulty):
    week = ("--from", "2025-03-10", "--to", "2025-03-16")
    assert next(iter(ranked(faulty, *week))) == "C1"
    assert [row["failures"] for row in ranked(faulty, *week).values()] == pytest.approx([10 * 24 * 7] * 4)
    by_failures = ranked(faulty, "--from", "2025-03-16", "--rank", "failures")
    assert next(iter(by_failures)) == "A2" and by_failures["A2"]["failures"] == pytest.approx(24 * (10 + 320))
    by_days = ranked(faulty, "--over", "7d", "--rank", "days")
    assert [(name, row["days_in_breach"]) for name, row in by_days.items()][:3] == [("C1", 7), ("A2", 1), ("=B1", 0)]


def test_a_condition_further_columns_and_an_area_are_saved_as_a_view(faulty):
    options = ("--where", "not rrc_success_pct >= 98", "--column", "dl_volume_gb", "--within", "region=North")
    assert {name: row["kpis"]["dl_volume_gb"] for name, row in ranked(faulty, *options).items()} == {"A2": 10}
    faulty("cells", *options, "--save", "weak")
    assert list(ranked(faulty, "--view", "weak")) == ["A2"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--from", "2025-04-01"], "No data lies between"),
        (["--kpi", "dl_volume_gb", "--rank", "failures"], "not a rate"),
        (["--kpi", "dl_volume_gb", "--rank", "days"], "no limit"),
        (["--over", "10d", "--rank", "change"], "a week before"),
        (["--where", "rrc_succes_pct < 1"], "Did you mean 'rrc_success_pct'"),
        (["--within", "region=Nord"], "Did you mean 'North'"),
    ],
)
def test_a_ranking_that_cannot_be_made_says_why(faulty, options, cause):
    assert cause in faulty.refuses("cells", *options)


async def test_one_period_is_enough(cellwatch):
    cellwatch.load(network(A2=(1000, 68)).query("time == time.max()"))
    async with console(cellwatch.workspace) as terminal:
        assert "A2 makes 91% of the 350 failures" in await terminal.press("0")
        assert "Most failures" in await terminal.press("c")


async def test_from_a_kpi_that_fell_to_its_cell_its_causes_and_its_event(faulty, write, snapshot):
    faulty("events", "import", write("Site,Time,Change\nA,2025-03-16 23:40,Tilt changed\n", "changes.csv"))
    async with console(faulty.workspace) as terminal:
        assert await terminal.press("0") == snapshot(name="network")
        assert "> North" in await terminal.press("enter")
        assert "> A " in await terminal.press("enter")
        assert "> A2" in await terminal.press("enter") and "=B1" not in terminal.text
        assert "E event" in await terminal.press("enter")
        assert await terminal.press("a") == snapshot(name="all KPIs")
        causes = await terminal.press("f")
        assert "75%" in causes and "rrc_fail_rejected" in causes and "ho_fail_prep" not in causes
        assert "1 A1  2 =B1  3 C1" in await terminal.press("n")
        assert "Before and after: A1, A2" in await terminal.press("e", "enter")
        assert "> 1800" in await terminal.press("escape", "0", "b", *"band", "enter")


async def test_a_wide_terminal_gets_more_panes_and_columns(faulty):
    async with console(faulty.workspace, size=(160, 48)) as terminal:
        assert "By traffic" in await terminal.press("0")
        assert "Days in breach" in await terminal.press("6")
        assert "The unusual first" in await terminal.press("enter") and "past range" in terminal.text


async def test_any_table_sorts_by_any_column_and_keeps_its_order(faulty):
    def names():
        return [row.name for row in terminal.app.page.table.rows]

    async with console(faulty.workspace) as terminal:
        await terminal.press("6", "greater_than_sign", *"Cell, h", "enter")
        assert names() == ["C1", "A2", "A1", "=B1"]
        await terminal.press("greater_than_sign", *"Attempts/h, l", "enter", "r", *"Fail", "enter")
        assert names()[:2] == ["C1", "A2"]  # 100 before 1,000, and then by failures


def test_the_daily_workbook(faulty, tmp_path):
    faulty("report", tmp_path / "day.xlsx")
    book = openpyxl.load_workbook(tmp_path / "day.xlsx")
    name, _, value, before, *_ = book["Scorecard"][3]
    assert (name.value, value.number_format) == ("rrc_success_pct", "0.00") and value.value == pytest.approx(88.7097)
    assert value.fill.start_color.rgb.endswith("FFC7CE") and before.fill.fill_type is None
    worst = [row[2] for row in book["Worst cells"].iter_rows(min_row=3)]
    assert [(cell.value, cell.data_type) for cell in worst[:3]] == [("A2", "s"), ("C1", "s"), ("=B1", "s")]
    assert all(sheet.freeze_panes == "B3" for sheet in book if sheet.title != "Charts")
    assert "has not been checked" in book["Incidents"]["A1"].value
    assert "xl/charts/chart1.xml" in zipfile.ZipFile(tmp_path / "day.xlsx").namelist()


def test_the_html_report_opens_with_the_scorecard_and_a_dash_is_standard_output(faulty, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = faulty("report", "-", "--format", "html")
    assert page.index("rrc_success_pct") < page.index("<h2>Open") and not (tmp_path / "-").exists()
