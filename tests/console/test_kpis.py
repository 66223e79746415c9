"""The catalogue, formulas, inventories, dictionaries and roll-ups."""

import json

import numpy as np
import pandas as pd
import pytest

from analytics.catalogue import recognise
from analytics.catalogue.labels import kpi_label
from console.jobs.panels import read_panel
from console.jobs.status import read_status

COUNTERS = """\
time,site,cell,L.RRC.ConnReq.Succ,L.RRC.ConnReq.Att,volume_gb,avg_users,ho_success_pct,ho_attempts
2025-03-03 10:00,S,A,1,2,1,10,50,10
2025-03-03 10:30,S,A,98,98,2,20,100,30
2025-03-03 11:00,S,A,,50,4,30,,0
2025-03-03 10:00,S,B,0,0,5,2,90,60
2025-03-03 10:30,S,B,50,100,1,4,,0
"""


def load_counters(cellwatch):
    (dump := cellwatch.workspace.folder.parent / "dump.csv").write_text(COUNTERS)
    cellwatch("load", dump)


@pytest.fixture
def loaded(prepared):
    return prepared(load_counters)


def described(cellwatch):
    return {kpi["name"]: kpi for kpi in json.loads(cellwatch("kpis", "--json"))}


def panel_of(cellwatch):
    return read_panel(cellwatch.workspace, read_status(cellwatch.workspace).dataset)


def test_a_rate_rolls_up_as_the_ratio_of_its_sums(loaded):
    columns = ["rrc_setup_success_pct", "volume_gb", "avg_users", "ho_success_pct"]
    by_cell = loaded.export("kpis", "--per", "day")[columns]
    assert by_cell.to_numpy() == pytest.approx(np.array([[99, 7, 20, 87.5], [50, 6, 3, 90]]))
    by_site = loaded.export("kpis", "--per", "hour", "--by", "site")
    assert by_site["site"].tolist() == ["S", "S"]
    assert by_site[columns].iloc[0].tolist() == pytest.approx([74.5, 9, 18, 89])
    assert panel_of(loaded).rolled_up(pd.Timedelta(hours=1))["rrc_setup_success_pct"].tolist() == [[99], [50]]


@pytest.mark.slow
def test_the_busy_hour_is_each_groups_own(loaded):
    def busy(*options):
        return loaded.export("kpis", "--per", "busy-hour", *options)["time"].dt.hour.tolist()

    by_cell = loaded.export("kpis", "--per", "busy-hour")
    assert by_cell[["cell", "volume_gb"]].to_numpy().tolist() == [["B", 6], ["A", 4]]
    assert (busy(), busy("--by", "network")) == ([10, 11], [10])
    assert busy("--by", "network", "--busy-kpi", "avg_users") == [11]
    assert "cellwatch inventory" in loaded.refuses("export", "kpis", "--by", "region")


def test_a_correction_is_stored_beside_the_comments_and_makes_analyses_stale(loaded):
    before = read_status(loaded.workspace).dataset.revision
    loaded("kpis", "set", "avg_users", "--bad", "high", "--limit", "150", "--aggregate", "max")
    text = (loaded.workspace.folder / "settings.toml").read_text()
    assert text.startswith("# The settings") and "[kpis.avg_users]" in text
    assert (panel_of(loaded).kpi("avg_users").limit, described(loaded)["avg_users"]["bad"]) == (150, "high")
    assert read_status(loaded.workspace).dataset.revision != before
    loaded("kpis", "reset", "avg_users")
    assert read_status(loaded.workspace).dataset.revision == before


def test_a_formula_of_the_users_reaches_the_engines_and_an_ignored_kpi_does_not(loaded):
    loaded("kpis", "set", "gb per user", "--formula", "volume_gb / avg_users")
    loaded("kpis", "set", "ho_success_pct", "--ignore", "yes")
    assert panel_of(loaded)["gb per user"][1, :2].tolist() == [2.5, 0.25]
    assert "ho_success_pct" not in panel_of(loaded).kpis
    assert loaded.export("kpis", "--per", "day")["gb per user"].tolist() == pytest.approx([7 / 60, 1])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("avg_user", "--limit", "5"), "'avg_users'"),
        (("avg_users", "--limit", "many"), "must be a number"),
        (("avg_users", "--formula", "volume_gb * 2"), "name of its own"),
        (("avg_users", "--aggregate", "ratio"), "Only a formula"),
        (("x", "--formula", "volume > 2"), "'volume_gb'"),
        (("x", "--formula", "volume_gb > 2"), "is a condition"),
    ],
)
def test_a_bad_correction_is_refused_and_not_stored(loaded, arguments, cause):
    before = (loaded.workspace.folder / "settings.toml").read_text()
    assert cause in loaded.refuses("kpis", "set", *arguments)
    assert (loaded.workspace.folder / "settings.toml").read_text() == before


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[kpis.a]\nlimit = \n", "line 2"),
        ("[kpis.a]\nlimt = 3\n", "Did you mean 'limit'"),
        ('[kpis.a]\nbad = "up"', "high, low"),
        ("kpis = 3", "a table"),
    ],
)
def test_a_mistake_in_the_settings_is_named(loaded, text, cause):
    (loaded.workspace.folder / "settings.toml").write_text(text)
    message = loaded.refuses("status")
    assert cause in message and "settings.toml" in message


@pytest.mark.slow
def test_a_dictionary_names_counters_of_earlier_and_later_loads(cellwatch, write):
    dump = "time,cell,1526726658,1526726659,777\n2025-03-0{},A,200,150,1\n"
    cellwatch("load", write(dump.format(3)))
    names = "1526726658;L.RRC.ConnReq.Att\n1526726659;L.RRC.ConnReq.Succ\n5;Other\n"
    report = json.loads(cellwatch("dictionary", write(names, "names.csv"), "--json"))
    assert (report["entries"], report["matched"]) == (3, 2)
    cellwatch("load", write(dump.format(4)))
    assert list(cellwatch.export("kpis"))[2:] == ["L.RRC.ConnReq.Att", "L.RRC.ConnReq.Succ", "777"]
    assert panel_of(cellwatch)["rrc_setup_success_pct"].tolist() == [[75, 75]]
    assert "line 3" in cellwatch.refuses("dictionary", write("id,name\n5,a\n5,b\n", "names.csv"))


def test_a_coordinate_may_have_three_decimals_after_a_comma(loaded, write):
    loaded("inventory", write("cell;latitude;longitude\nA;48,137;11,575\n", "cells.csv"))
    assert panel_of(loaded).attributes.loc["A", ["latitude", "longitude"]].tolist() == [48.137, 11.575]


@pytest.mark.slow
def test_an_inventory_describes_cells_directly_or_by_their_site(loaded, write):
    loaded("inventory", write("Site Name;Region;Lat;Lon\nS;North;52,5;13,25\n", "sites.csv"))
    cells = write("Cell,Band,Clutter,Region\na,1800,urban,Coast\nZ,800,rural,\n", "cells.csv")
    report = json.loads(loaded("inventory", cells, "--json"))
    assert (report["entries"], report["matched"]) == (2, 1)
    assert panel_of(loaded).attributes.fillna("").to_dict("index") == {
        "A": {
            "band": "1800",
            "latitude": 52.5,
            "longitude": 13.25,
            "morphology": "urban",
            "region": "Coast",
            "site": "S",
        },
        "B": {"band": "", "latitude": 52.5, "longitude": 13.25, "morphology": "", "region": "North", "site": "S"},
    }
    assert loaded.export("kpis", "--per", "day", "--by", "region")["volume_gb"].tolist() == [7, 6]
    message = loaded.refuses("inventory", write("cell,lat\nA,952\n"))
    assert all(fact in message for fact in ("'952'", "line 2", "latitude"))


def test_a_query_reads_the_tables(loaded):
    query = (
        "SELECT site, sum(volume_gb) AS gb, (SELECT count(*) FROM alerts) FROM kpis JOIN cells USING (cell) GROUP BY 1"
    )
    assert json.loads(loaded("sql", query, "--json"))["rows"] == [["S", "13.0", "0"]]
    assert "the first 2 rows" in loaded("sql", "FROM kpis", "--limit", 2)
    assert "kpis, cells, loads" in loaded.refuses("sql", "FROM kpi")


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM cells",
        "COPY kpis TO '{0}'",
        "ATTACH '{0}'",
        "FROM read_text('{0}')",
        "FROM '{0}'",
        "SELECT 1; SELECT 2",
        "SET enable_external_access = true",
        "FROM glob('{0}*')",
    ],
)
def test_a_query_cannot_write_or_reach_outside(loaded, write, query):
    outside = write("a,b\nsecret,1\n", "outside.csv")
    assert "secret" not in loaded.refuses("sql", query.format(outside))
    assert outside.read_text() == "a,b\nsecret,1\n"


@pytest.mark.slow
def test_a_query_without_end_is_stopped(loaded, monkeypatch):
    monkeypatch.setattr("storage.export.sql_prompt.TIMEOUT_SECONDS", 0.2)
    assert "stopped" in loaded.refuses("sql", "SELECT sum(hash(range)) FROM range(1_000_000_000_000)")


def test_a_spoken_name_keeps_the_word_that_tells_it_apart():
    assert [kpi_label(kpi) for kpi in recognise({"volte_drop_pct": 2}).values()] == ["VoLTE drop"]
