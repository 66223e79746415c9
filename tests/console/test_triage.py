"""The queue, by command and by keys, and the shift report."""

import json
import re
from datetime import datetime, timedelta

import pandas as pd
import pytest

from analytics.triage.incidents import group_into_incidents
from console.jobs.triage.queue import read_queue
from storage.kpis.datasets import DatasetSession, find_dataset
from storage.results.alerts import StoredAlert
from tests.console.rules.networks import DROPS, HANDOVERS, network
from tests.support import console

CELLS = ("HILL_A", "HILL_B", "PORT_A", "CITY_A")
FAULTS = [
    ("HILL_A", "2025-03-14 21:00", HANDOVERS),
    ("HILL_B", "2025-03-14 22:00", DROPS),
    ("PORT_A", "2025-03-14 21:00", DROPS),
    ("HILL_A", "2025-03-14 06:00", DROPS),
]


def with_sites(faults=FAULTS, cells=CELLS, days=12):
    rows = network(faults, cells, days)
    rows.loc[rows["cell"] == "PORT_A", "dl_volume_gb"] *= 5
    return rows.assign(site=rows["cell"].str[:-2])


def load_and_mine(cellwatch):
    cellwatch.load(with_sites())
    cellwatch("rules", "mine")


@pytest.fixture
def mined(prepared):
    return prepared(load_and_mine)


def incidents(cellwatch, *options):
    return {incident["where"]: incident for incident in json.loads(cellwatch("alerts", "--json", *options))}


def queue_in(cellwatch, hours):
    with cellwatch.workspace.reading() as session:
        return read_queue(DatasetSession(session, find_dataset(session)), datetime.now() + timedelta(hours=hours))


def advance(cellwatch, faults, until):
    rows = with_sites(faults, days=13)
    cellwatch.load(rows[rows["time"] <= until])
    cellwatch("rules", "mine")


def test_alerts_of_one_site_and_time_are_one_incident_and_traffic_breaks_a_tie(mined):
    listed = [(where, incident["severity"], incident["traffic"]) for where, incident in incidents(mined).items()]
    assert listed == [
        ("PORT_A", "major", pytest.approx(5 / 8)),
        ("HILL x2", "major", pytest.approx(2 / 8)),
        ("HILL_A", "warning", pytest.approx(1 / 8)),
    ]


@pytest.mark.slow
def test_a_network_wide_event_is_one_line(cellwatch):
    cells = [f"S{number}_A" for number in range(30)]
    cellwatch.load(with_sites([(cell, "2025-03-14 21:00", DROPS) for cell in cells], cells))
    cellwatch("rules", "mine")
    ((where, incident),) = incidents(cellwatch).items()
    assert (where, len(incident["alerts"])) == ("whole network", 31)
    cellwatch.load(with_sites([(cell, "2025-03-03 21:00", DROPS) for cell in cells], cells, days=1), "--dataset", "new")
    cellwatch("rules", "mine")
    assert list(incidents(cellwatch)) == ["network x30"]  # too early for the network's own series


@pytest.mark.slow
def test_an_acknowledgement_outlasts_an_analysis_but_not_a_worsening(mined):
    before = incidents(mined)
    mined("alerts", "ack", before["PORT_A"]["id"], before["HILL x2"]["id"])
    assert mined("status", "--check").startswith("CELLWATCH OK - 1 unacknowledged")
    longer = [*FAULTS, ("PORT_A", "2025-03-15 00:00", DROPS), ("CITY_A", "2025-03-15 00:00", {"erab_drop_pct": 3})]
    advance(mined, longer, "2025-03-15 00:00")
    after = incidents(mined)
    assert after["PORT_A"]["acknowledged"]
    assert (after["CITY_A"]["severity"], mined.run("status", "--check").exit_code) == ("minor", 1)
    mined("alerts", "close", after["CITY_A"]["id"])
    assert list(incidents(mined, "--hidden")) == ["CITY_A"]
    advance(mined, longer, "2025-03-15 01:00")
    assert (incidents(mined)["CITY_A"]["severity"], mined.run("status", "--check").exit_code) == ("major", 2)


def test_each_step_can_be_undone_by_who_took_it(mined, monkeypatch):
    before = incidents(mined)
    number = before["HILL x2"]["id"]
    mined("alerts", "assign", number, "--to", "field")
    mined("alerts", "note", number, "--text", "On the way")
    mined("alerts", "ack", number)
    handled = mined.export("alerts").dropna(subset="handling")
    assert handled[["handling", "assignee"]].to_numpy().tolist() == [["acknowledged", "field"]] * 2
    mined("alerts", "silence", "rule", 1, "--until", "2h", "--reason", "Known")
    with monkeypatch.context() as patch:
        patch.setenv("CELLWATCH_USER", "night")
        assert "nothing to undo" in mined.refuses("alerts", "undo")
    for _ in range(4):
        mined("alerts", "undo")
    assert incidents(mined) == before


@pytest.mark.slow
def test_a_silence_ends_by_the_clock_and_holds_back_actions(mined, tmp_path):
    mined("rules", "assign", 1, "major", "--action", "alert", "--action", f"file {tmp_path / 'log'}")
    mined("alerts", "silence", "site", "HILL", "--until", "2h", "--reason", "Mast work")
    assert list(incidents(mined)) == ["PORT_A"]
    assert len(queue_in(mined, hours=2).incidents) == 3
    advance(mined, [*FAULTS, ("PORT_A", "2025-03-15 00:00", DROPS)], "2025-03-15 00:00")
    assert [json.loads(line)["cell"] for line in (tmp_path / "log").read_text().splitlines()] == ["PORT_A"]
    mined("alerts", "lift", mined("alerts", "silences").split()[0])
    assert "HILL x2" in incidents(mined)
    assert "Did you mean 'HILL'?" in mined.refuses("alerts", "silence", "site", "HIL", "--until", "2h", "--reason", "x")
    assert "is not a time" in mined.refuses("alerts", "silence", "network", "--until", "soon", "--reason", "x")


@pytest.mark.slow
def test_maintenance_hides_what_begins_in_it_until_that_outlasts_it(mined):
    mined("alerts", "maintenance", "cell", "PORT_A", "--from", "14 Mar 20:30", "--until", "00:00", "--reason", "Swap")
    assert list(incidents(mined, "--hidden")) == ["PORT_A"]
    advance(mined, [*FAULTS, ("PORT_A", "2025-03-15 00:00", DROPS)], "2025-03-15 00:00")
    assert "PORT_A" in incidents(mined)


@pytest.mark.slow
@pytest.mark.parametrize("days", [2, 12])
def test_a_cell_that_stops_reporting_raises_one_alert_with_any_length_of_history(cellwatch, days):
    rows = with_sites([], days=days)
    cellwatch.load(rows[(rows["cell"] != "CITY_A") | (rows["time"] < rows["time"].max() - pd.Timedelta(hours=2))])
    cellwatch("analyze") if days == 2 else cellwatch("rules", "mine")
    ((where, incident),) = incidents(cellwatch).items()
    assert (where, incident["severity"], len(incident["alerts"])) == ("CITY_A", "major", 1)


def load_live(cellwatch, ends_in):
    rows = with_sites([], days=1)
    rows["time"] += pd.Timestamp.now().floor("h") + pd.Timedelta(ends_in) - rows["time"].max()
    cellwatch.load(rows, "--dataset", "live")


def keys_in(cellwatch, hours):
    return [alert.key for alert in queue_in(cellwatch, hours).alerts]


@pytest.mark.slow
def test_a_live_feed_that_stops_is_stale_in_any_time_zone_and_an_old_export_is_not(mined):
    assert "stale" not in keys_in(mined, 99)
    load_live(mined, "-6h")
    assert (keys_in(mined, 2.9), keys_in(mined, 3.1)) == ([], ["stale"])
    assert "stale" in queue_in(mined, 3.1).alerts[0].text
    start = f"{datetime.now() - timedelta(hours=9):%Y-%m-%d %H:%M}"
    mined("alerts", "maintenance", "network", "--from", start, "--until", "14h", "--reason", "x")
    assert (keys_in(mined, 4), keys_in(mined, 6)) == ([], ["stale"])
    (mined.workspace.folder / "settings.toml").write_text('[triage]\nstale_after = "9h"')
    assert keys_in(mined, 8) == []


@pytest.mark.slow
def test_data_in_the_future_is_an_incident_and_the_check_sees_every_analyzed_dataset(mined):
    load_live(mined, "60D")
    assert "in the future" in incidents(mined)["network"]["alerts"][0]["text"]
    mined("alerts", "ack", 0)
    assert incidents(mined)["network"]["acknowledged"] and mined.run("status", "--check").exit_code == 2


@pytest.mark.slow
def test_an_alert_keeps_its_handling_when_a_correction_moves_its_start(mined):
    mined("alerts", "ack", (before := incidents(mined)["PORT_A"])["id"])
    mined.load(with_sites([*FAULTS, ("PORT_A", "2025-03-14 19:00", DROPS)]))
    mined("rules", "mine")
    after = incidents(mined)["PORT_A"]
    assert (after["id"], after["acknowledged"]) == (before["id"], True)
    assert after["alerts"][0]["since"] == "2025-03-14T19:00:00"


@pytest.mark.slow
def test_lifting_a_silence_is_a_step_that_can_be_undone_and_is_reported(mined):
    mined("alerts", "silence", "cell", "PORT_A", "--until", "8h", "--reason", "Mast")
    mined("alerts", "close", (closed := incidents(mined)["HILL x2"])["id"])
    mined("alerts", "lift", mined("alerts", "silences").split()[0])
    done = " ".join(mined("report").partition("DONE")[2].split())
    assert "noc closed HILL_A" in done and "noc lifted Silence on cell" in done
    assert all(f"{alert['cell']}: {alert['text']}" in done for alert in closed["alerts"])
    assert "PORT_A" in incidents(mined) and mined.export("silences")["lifted"].tolist() == [True]
    mined("alerts", "undo")
    assert list(incidents(mined)) == ["HILL_A"] and mined.export("notes")["kind"].tolist() == ["close"] * 2


def test_a_check_of_an_empty_workspace_is_unknown(cellwatch):
    assert cellwatch.run("status", "--check").exit_code == 3


@pytest.mark.slow
async def test_a_shift_by_keys(mined, snapshot):
    async with console(mined.workspace) as terminal:
        assert await terminal.press("j", "right") == snapshot
        assert "Acknowledged 3 alerts" in await terminal.press("k", "space", "space", "a")
        await terminal.press("n")
        await terminal.type("[b]Called")
        assert "noc noted: [b]Called" in await terminal.press("enter")
        await terminal.press("s", "down", "enter", "enter")
        assert "Give a reason" in terminal.text
        await terminal.type("Mast")
        assert "1 open" in await terminal.press("enter")
        assert "Silence on site HILL" in await terminal.press("v")
        assert "3 open" in await terminal.press("v", "u")
        assert "2 open" in await terminal.press("x")
    assert [incident["acknowledged"] for incident in incidents(mined).values()] == [True, False]


@pytest.mark.slow
async def test_what_came_since_the_last_look_is_marked_and_the_cursor_keeps_its_place(mined):
    async with console(mined.workspace) as terminal:
        assert "NEW" not in terminal.text
        await terminal.press("q")
    async with console(mined.workspace) as terminal:
        await terminal.press("G")
        advance(mined, [*FAULTS, ("CITY_A", "2025-03-15 00:00", HANDOVERS)], "2025-03-15 00:00")
        await terminal.app.read_status()
        text = await terminal.press()
        assert "4 open, 1 new" in text and "NEW    CITY_A" in text
        assert terminal.app.page.table.current.where == "HILL_A"


def test_the_report_holds_what_is_open_and_done_as_text(mined, tmp_path):
    mined("alerts", "note", incidents(mined)["PORT_A"]["id"], "--text", "<script>*see* [x](y)\x1b[2J")
    mined("rules", "assign", 2, "critical")
    text = mined("report")
    opened, _, done = text.partition("DONE")
    assert "CRITICAL HILL x2, since 14 Mar 21:00" in opened and re.search("noc: .*[Rr]ule 2.*critical", done)
    assert "\x1b" not in text
    assert r"noted: \<script\>\*see\* \[x\](y)" in mined("report", "--format", "markdown")
    mined("report", tmp_path / "shift.html")
    page = (tmp_path / "shift.html").read_text()
    assert page.count("<svg") == 3 and "&lt;script&gt;" in page
    assert not any(word in page for word in ("<script", "http:", "https:", "src=", "href="))


@pytest.mark.slow
def test_a_dip_in_traffic_is_minor_and_a_dead_cell_is_named(cellwatch):
    dips = [("HILL_A", "2025-03-14 21:00", {"dl_volume_gb": 0.3}), ("CITY_A", "2025-03-14 21:00", {"dl_volume_gb": 0})]
    cellwatch.load(with_sites(dips))
    cellwatch("rules", "mine")
    listed = incidents(cellwatch)
    assert {where: incident["severity"] for where, incident in listed.items()} == {"CITY_A": "major", "HILL_A": "minor"}
    dead, dip = (listed[cell]["alerts"][0]["text"] for cell in ("CITY_A", "HILL_A"))
    assert "no traffic" in dead and "no traffic" not in dip and "0.3 GB" in dip


def test_forecasts_change_neither_the_id_of_a_fault_nor_who_handles_it():
    now, hour = datetime(2025, 3, 14), timedelta(hours=1)
    forecasts = [
        StoredAlert(id, "early_warning", cell, 3, cell, now + hour, "", site="HILL") for id, cell in enumerate("AB", 1)
    ]
    outage = StoredAlert(9, "rules", "x", 2, "A", now - hour, "", until=now, site="HILL")
    fault, predicted = group_into_incidents([*forecasts, outage], 50, now, hour)
    assert (fault.id, fault.alerts, fault.core) == (9, [outage, forecasts[0]], [outage])
    assert predicted.alerts == forecasts[1:]
