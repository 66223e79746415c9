"""All four engines together: `analyze`, `status`, `export`, the demo and Triage."""

import json
import re
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

from console.engines.drift import job as drift
from console.screens.registry import PAGES
from sample_data.simulator import simulate
from tests.networks import at, healthy
from tests.support import console

MANUAL = (Path(__file__).parents[2] / "docs/reference/scripting.md").read_text(encoding="utf-8")


def build_demo(cellwatch):
    cellwatch("demo", "--prepare")


@pytest.fixture
def demo(prepared):
    return prepared(build_demo)


@cache
def forty_days():
    """Daily data: enough for the drift forecast, and too little for early warnings."""
    hourly = simulate(sites=4, days=40).kpis
    return hourly[hourly["time"].dt.hour == 0]


def analyzed_but_for_the_last_day(cellwatch):
    cellwatch.load(forty_days()[forty_days()["time"] < forty_days()["time"].max()])
    cellwatch("analyze")


def states(output):
    return {analysis["engine"]: analysis["state"] for analysis in json.loads(output)}


@pytest.mark.slow
def test_the_demo_is_labelled_and_every_engine_raises_alerts(demo):
    assert "simulated cells" in demo("status")
    engines = set(demo.export("alerts").query("state == 'open'")["engine"])
    assert engines == {"drift", "hotspots", "early_warning", "rules"}


@pytest.mark.slow
def test_the_demos_drift_alert_is_about_the_planted_shift(demo):
    [shift] = [event for event in simulate().events if event.kind == "traffic_shift"]
    [alert] = demo.export("alerts").query("engine == 'drift'").itertuples()
    assert abs(alert.since - shift.start).days <= 3
    assert "suburban" in alert.text and re.search(r"\b(low|[Uu]nder)", alert.text)


@pytest.mark.slow
@pytest.mark.parametrize(
    "table",
    [
        "forecasts",
        "hotspots",
        "warnings",
        "episodes",
        "area_episodes",
        "changes",
        "rules",
        "alerts",
        "outages",
        "breaches",
    ],
)
def test_an_export_has_rows_and_the_columns_in_the_manual(demo, table):
    promised = re.findall(r"`(\w+)`", re.search(rf"^\| `{table}` \|(.*)", MANUAL, re.MULTILINE)[1])
    exported = demo.export(table)
    assert len(exported) > 0
    assert set(promised) <= set(exported.columns)


@pytest.mark.slow
def test_with_nothing_new_analyze_changes_nothing(demo):
    before = demo.workspace.database.read_bytes()
    assert set(states(demo("analyze", "--json")).values()) == {"done"}
    assert demo.workspace.database.read_bytes() == before


@pytest.mark.slow
async def test_triage_leads_to_each_engines_evidence_and_back(demo, snapshot):
    async with console(demo.workspace) as terminal:
        assert terminal.text == snapshot
        table = terminal.app.page.table
        for page in PAGES[2:6]:
            incident = next(row for row in table.rows if row.lead.engine == page.name)
            alert = incident.lead
            table.show(table.rows, at=incident.id)
            await terminal.settle()
            evidence = await terminal.press("enter")
            assert f"[{page.key} {page.title}]" in evidence
            assert alert.cell is None or re.search(rf">.*{alert.cell}", evidence)
            assert "[1 Triage]" in await terminal.press("escape")
            assert table.current == incident


@pytest.mark.slow
async def test_an_engine_that_does_not_apply_says_why_and_the_others_run(prepared):
    cellwatch = prepared(analyzed_but_for_the_last_day)
    ran = states(cellwatch("analyze", "--json"))
    assert (ran["early_warning"], ran["drift"]) == ("not applicable", "done")
    async with console(cellwatch.workspace) as terminal:
        assert "does not apply" in await terminal.press("4")
        assert "49 days" in terminal.text.split("does not apply")[1]


@pytest.mark.slow
def test_one_engines_failure_spares_the_others_and_is_tried_again(cellwatch, monkeypatch):
    def without_openmp(*_, **__):
        raise OSError("libgomp.so.1: cannot open shared object file")

    cellwatch.load(forty_days())
    with monkeypatch.context() as patch:
        patch.setattr(drift, "run", without_openmp)
        result = cellwatch.run("analyze", "--json")
    assert result.exit_code == 1
    assert "OpenMP" in result.stderr
    assert (states(result.stdout)["drift"], states(result.stdout)["rules"]) == ("failed", "done")
    assert states(cellwatch("analyze", "--json"))["drift"] == "done"


@pytest.mark.slow
def test_a_failure_keeps_the_last_good_results_and_marks_them_stale(prepared, monkeypatch):
    cellwatch = prepared(analyzed_but_for_the_last_day)
    before = cellwatch("export", "forecasts")
    assert before.count("\n") > 1
    cellwatch.load(forty_days())
    monkeypatch.setattr(drift, "run", lambda *_, **__: bytes(1 << 60))
    assert re.search("Drift: .*out of memory", cellwatch.refuses("analyze"))
    assert cellwatch("export", "forecasts") == before
    assert re.search("Drift .*Stale.*out of memory", cellwatch("status"))


@pytest.mark.slow
def test_a_single_row_fails_no_engine(cellwatch):
    cellwatch.load(forty_days().head(1))
    ran = states(cellwatch("analyze", "--json"))
    assert ran.pop("rules") == "done" and set(ran.values()) == {"not applicable"}


def mined_with_an_option(cellwatch):
    cellwatch.load(healthy(at(0, 1)))
    cellwatch("rules", "mine", "--gap", "3h")


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["--from-scratch", "--afresh"])
def test_an_analysis_from_scratch_forgets_the_options_by_either_flag(prepared, flag):
    cellwatch = prepared(mined_with_an_option)
    assert json.loads(cellwatch("status", "--json"))["analyses"][0]["options"] == {"gap": "3h"}
    assert json.loads(cellwatch("analyze", flag, "--json"))[0]["options"] == {}
    assert (flag in cellwatch("analyze", "--help")) == (flag == "--from-scratch")


@pytest.mark.slow
def test_there_is_no_all_clear_when_no_cell_can_be_judged(cellwatch):
    kpis = simulate(sites=3, days=20).kpis
    last = kpis["time"].max()
    cellwatch.load(kpis[(kpis["time"] == last) | (kpis["time"] < last - pd.Timedelta(days=3))])
    assert "recent data" in cellwatch("warnings")
