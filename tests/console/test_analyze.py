"""All four engines together: `analyze`, `status`, `export`, the demo and Triage."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from console.engines.drift import job as drift
from console.screens.registry import PAGES
from sample_data.simulator import simulate
from storage.workspace import Workspace
from tests.support import Commands, console

MANUAL = (Path(__file__).parents[2] / "docs/reference/scripting.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def demo_folder(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("demo"))
    Commands(workspace)("demo", "--prepare")
    return workspace.folder


@pytest.fixture
def demo(demo_folder, cellwatch):
    shutil.copytree(demo_folder, cellwatch.workspace.folder)
    return cellwatch


def states(output):
    return {analysis["engine"]: analysis["state"] for analysis in json.loads(output)}


def test_the_demo_is_labelled_and_every_engine_raises_alerts(demo):
    assert "simulated cells" in demo("status")
    assert set(demo.export("alerts").query("state == 'open'")["engine"]) == {
        "drift",
        "hotspots",
        "early_warning",
        "rules",
    }


def test_the_demos_drift_alert_is_about_the_planted_shift(demo):
    [shift] = [event for event in simulate().events if event.kind == "traffic_shift"]
    [alert] = demo.export("alerts").query("engine == 'drift'").itertuples()
    assert abs(alert.since - shift.start).days <= 3
    assert "low in suburban cells" in alert.text


@pytest.mark.parametrize(
    "table", ["forecasts", "hotspots", "warnings", "episodes", "rules", "alerts", "outages", "breaches"]
)
def test_an_export_has_rows_and_the_columns_in_the_manual(demo, table):
    promised = re.findall(r"`(\w+)`", re.search(rf"^\| `{table}` \|(.*)", MANUAL, re.MULTILINE)[1])
    exported = demo.export(table)
    assert len(exported) > 0
    assert set(promised) <= set(exported.columns)


def test_with_nothing_new_analyze_changes_nothing(demo):
    before = demo.workspace.database.read_bytes()
    assert set(states(demo("analyze", "--json")).values()) == {"done"}
    assert demo.workspace.database.read_bytes() == before


async def test_triage_leads_to_each_engines_evidence_and_back(demo, snapshot):
    async with console(demo.workspace) as terminal:
        assert terminal.text == snapshot
        table = terminal.app.page.table
        for key, page in enumerate(PAGES[1:5], 2):
            incident = next(one for one in table.rows if one.lead.engine == page.name)
            alert = incident.lead
            table.show(table.rows, at=incident.id)
            await terminal.settle()
            evidence = await terminal.press("enter")
            assert f"[{key} {page.title}]" in evidence
            assert alert.cell is None or re.search(rf">.*{alert.cell}", evidence)
            assert "[1 Triage]" in await terminal.press("escape")
            assert table.current == incident


async def test_an_engine_that_does_not_apply_says_why_and_the_others_run(cellwatch):
    hourly = simulate(sites=4, days=40).kpis
    cellwatch.load(hourly[hourly["time"].dt.hour == 0])
    ran = states(cellwatch("analyze", "--json"))
    assert (ran["early_warning"], ran["drift"]) == ("not applicable", "done")
    async with console(cellwatch.workspace) as terminal:
        assert "does not apply" in await terminal.press("4")
        assert "49 days" in terminal.text.split("does not apply")[1]


def test_one_engines_failure_spares_the_others_and_is_tried_again(cellwatch, monkeypatch):
    def without_openmp(*_, **__):
        raise OSError("libgomp.so.1: cannot open shared object file")

    cellwatch.load(simulate(sites=3, days=30).kpis)
    with monkeypatch.context() as patch:
        patch.setattr(drift, "compute", without_openmp)
        result = cellwatch.run("analyze", "--json")
    assert result.exit_code == 1
    assert "OpenMP" in result.stderr
    assert (states(result.stdout)["drift"], states(result.stdout)["rules"]) == ("failed", "done")
    assert states(cellwatch("analyze", "--json"))["drift"] == "done"


def test_a_failure_keeps_the_last_good_results_and_marks_them_stale(cellwatch, monkeypatch):
    kpis = simulate(sites=3, days=30).kpis
    cellwatch.load(kpis[kpis["time"] < kpis["time"].max()])
    cellwatch("drift")
    before = cellwatch("export", "forecasts")
    cellwatch.load(kpis)
    monkeypatch.setattr(drift, "compute", lambda *_, **__: bytes(1 << 60))
    assert "Drift: It ran out of memory" in cellwatch.refuses("analyze")
    assert cellwatch("export", "forecasts") == before
    assert "(Stale. It ran out of memory" in cellwatch("status")


def test_a_single_row_fails_no_engine(cellwatch):
    cellwatch.load(simulate(sites=3, days=30).kpis.head(1))
    ran = states(cellwatch("analyze", "--json"))
    assert ran.pop("rules") == "done" and set(ran.values()) == {"not applicable"}


def test_there_is_no_all_clear_when_no_cell_can_be_judged(cellwatch):
    kpis = simulate(sites=3, days=20).kpis
    last = kpis["time"].max()
    cellwatch.load(kpis[(kpis["time"] == last) | (kpis["time"] < last - pd.Timedelta(days=3))])
    assert "Too little recent data to judge any cell" in cellwatch("warnings")
