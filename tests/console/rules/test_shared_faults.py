"""Areas, standing changes, the sensitivity and the default action, through the commands and the console."""

import json

import pandas as pd
import pytest

from tests.networks import OFF, at, during, healthy, noisy, plant, shift
from tests.support import console

pytestmark = pytest.mark.slow


def mine(cellwatch, frame, *options):
    cellwatch.load(frame)
    cellwatch("rules", "mine", *options)


def queue(cellwatch):
    return [(incident["severity"], incident["where"]) for incident in json.loads(cellwatch("alerts", "--json"))]


def shared_fault_and_change(cellwatch):
    frame = shift(noisy(at(14, 13)), "_", at(14, 10), rrc_success_pct=-0.6)
    shift(frame, "HILL_A", at(14, 10), rrc_success_pct=-0.9)
    mine(cellwatch, shift(frame, "PORT_B", at(9, 10), avg_cqi=-4))


async def test_a_network_wide_fault_is_one_incident_that_names_its_cells(prepared, snapshot):
    cellwatch = prepared(shared_fault_and_change)
    assert queue(cellwatch) == [("major", "whole network"), ("warning", "changes")]
    lead, *absorbed = json.loads(cellwatch("alerts", "--json"))[0]["alerts"]
    assert (lead["area"], lead["kpi"], lead["traffic"]) == ("whole network", "rrc_success_pct", pytest.approx(1))
    assert {"HILL_A", "site PORT"} <= {alert["cell"] or alert["area"] for alert in absorbed}
    (network,) = cellwatch.export("area_episodes").query("scope == 'network'").itertuples()
    assert network.start == at(14, 10) and network.contributors.startswith("HILL_A, ")
    async with console(cellwatch.workspace) as terminal:
        assert terminal.text == snapshot
        assert "whole network  rrc_success_pct" in await terminal.press("enter")
        assert "HILL_A  rrc_success_pct" in await terminal.press("c")


async def test_a_lasting_change_stands_until_it_is_accepted(prepared, snapshot):
    cellwatch = prepared(shared_fault_and_change)
    (change,) = json.loads(cellwatch("rules", "changes", "--json"))
    assert (change["cell"], change["since"]) == ("PORT_B", at(9, 10).isoformat())
    assert (change["before"], change["now"]) == pytest.approx((11, 7), abs=0.2)
    async with console(cellwatch.workspace) as terminal:
        assert await terminal.press("j", "enter") == snapshot
        await terminal.press("a")
    assert queue(cellwatch) == [("major", "whole network")] and cellwatch.export("changes").empty
    assert "no such change" in cellwatch.refuses("rules", "accept", "PORT_B")
    cellwatch("rules", "accept", "--undo")
    assert cellwatch.export("changes")["cell"].tolist() == ["PORT_B"]
    cellwatch("rules", "accept", "PORT_B")
    cellwatch("rules", "mine")
    assert queue(cellwatch) == [("major", "whole network")]


def test_a_change_that_reverts_leaves_the_list(cellwatch):
    mine(cellwatch, plant(healthy(at(14, 23), cells=["HILL_A"]), "HILL_A", at(8), at(13, 12), avg_cqi=7))
    assert queue(cellwatch) == [] and len(cellwatch.export("episodes")) == 1


def test_a_network_that_loses_most_of_its_traffic_is_critical_whatever_the_verdict_on_dips(cellwatch):
    frame = plant(healthy(at(9, 12)), "HILL_A", at(8, 3), at(8, 4), dl_volume_gb=1)
    mine(cellwatch, plant(frame, "_", at(9, 11), dl_volume_gb=1))
    dips = cellwatch.export("episodes")["rule"].iloc[0]
    cellwatch("rules", "whitelist", dips, "--yes")
    assert queue(cellwatch) == [("critical", "whole network")]


def test_a_dip_on_a_holiday_is_named_and_is_only_a_warning(cellwatch):
    frame = plant(healthy(at(14, 12)), "_", at(14, 6), dl_volume_gb=2.4)
    mine(cellwatch, frame)
    assert queue(cellwatch) == [("major", "whole network")]
    cellwatch("rules", "mine", "--country", "IE")
    assert queue(cellwatch) == [("warning", "whole network")] and "Patrick" in cellwatch("alerts")


def test_the_preview_counts_each_sensitivitys_alerts_a_day_and_changes_nothing(cellwatch):
    frame = healthy(at(8, 23), cells=[f"S{drop}_A" for drop in (25, 35, 45)])
    for drop in (25, 35, 45):
        plant(frame, f"S{drop}", at(8, 10), at(8, 10), avg_cqi=11 - drop / 10)
    cellwatch.load(frame)
    previews = json.loads(cellwatch("rules", "sensitivity", "--json"))
    assert {row["sensitivity"]: row["alerts_a_day"] for row in previews} == {"low": 0.5, "normal": 1, "high": 1.5}
    assert cellwatch.export("episodes").empty


def test_the_default_action_fires_once_for_a_shift_whose_start_moves_and_not_below_its_severity(cellwatch, tmp_path):
    frame = plant(healthy(at(9, 22), cells=["HILL_A", "PORT_A"]), "HILL_A", at(9, 0), rrc_success_pct=98.8)
    plant(frame, "HILL_A", at(9, 3), at(9, 12), rrc_success_pct=90)
    plant(plant(frame, "HILL_A", at(9, 13), rrc_success_pct=99.8), "PORT_A", at(9, 3), at(9, 3), avg_cqi=5)
    cellwatch("rules", "default", f"file {tmp_path / 'events'}")
    for last in (at(8, 23), at(9, 3), at(9, 12), at(9, 22)):
        mine(cellwatch, frame[frame["time"] <= last])
    (event,) = map(json.loads, (tmp_path / "events").read_text().splitlines())
    assert (event["cell"], event["severity"]) == ("HILL_A", "major")


def test_a_new_detector_fires_no_action_for_what_it_finds_in_the_past(cellwatch, tmp_path):
    frame = plant(healthy(at(9, 14), cells=["HILL_A", "PORT_A"]), "HILL_A", at(9, 0), rrc_success_pct=98.5)
    mine(cellwatch, frame[frame["time"] < at(9, 14)])
    cellwatch("rules", "assign", 1, "major", "--action", f"file {tmp_path / 'events'}")
    with cellwatch.workspace.writing() as session:  # as the first detector left it, which saw nothing
        session.execute("UPDATE rule_mining SET method = NULL; DELETE FROM episodes; DELETE FROM episode_evidence")
    mine(cellwatch, plant(frame, "PORT_A", at(9, 14), rrc_success_pct=60))
    assert [json.loads(line)["cell"] for line in (tmp_path / "events").read_text().splitlines()] == ["PORT_A"]


@pytest.mark.parametrize("options", [("--conditions", "per-kpi"), ("--reference", "cell"), ("--detector", "forest")])
def test_the_papers_modes_keep_outages_as_severe(cellwatch, options):
    frame = plant(
        plant(noisy(at(9, 12)), "HILL", at(9, 10), **OFF), "PORT_A", at(9, 10), dl_volume_gb=0, rrc_attempts=0
    )
    mine(cellwatch, frame[~during(frame, "CITY_A", at(9, 10))], *options)
    outages = cellwatch.export("alerts").query("state == 'open' and basis == 'outages'")
    assert dict(zip(outages["cell"], outages["severity"], strict=True)) == {
        **{f"HILL_{sector}": "critical" for sector in "ABCD"}, "PORT_A": "major", "CITY_A": "major"
    }  # fmt: skip
    assert ("critical", "network x6") in queue(cellwatch)


def test_an_imported_flag_on_healthy_values_is_no_serious_alert(cellwatch, tmp_path):
    cellwatch.load(noisy(at(9, 12)))
    hours = pd.date_range(at(9, 2), at(9, 12), freq="h")
    pd.DataFrame(
        [(cell, time) for cell in ("HILL_A", "PORT_B", "CITY_C") for time in hours], columns=["cell", "time"]
    ).to_csv(tmp_path / "flags.csv", index=False)
    cellwatch("rules", "flags", tmp_path / "flags.csv")
    assert [severity for severity, _ in queue(cellwatch)] == ["warning"] * 3


def with_quiet_nights(last, cells):
    frame = healthy(last, cells=cells)
    frame.loc[frame["time"].dt.hour < 6, "dl_volume_gb"] = 0.05
    return frame


@pytest.mark.parametrize(("day", "row"), [(3, "changes"), (9, "HILL_A")], ids=["no usual pattern", "usual pattern"])
def test_a_nearly_dead_cell_is_major_through_its_nights(cellwatch, day, row):
    frame = with_quiet_nights(at(15, 4), ["HILL_A", "PORT_A"])
    frame.loc[during(frame, "HILL_A", at(day, 10)), "dl_volume_gb"] *= 0.03
    mine(cellwatch, frame)
    assert queue(cellwatch)[0] == ("major", row) and "HILL_A" in cellwatch("alerts").splitlines()[1]


@pytest.mark.parametrize(
    ("cells", "factor", "severity"), [("HILL_A", 0.13, "minor"), ("_", 0.6, "minor"), ("_", 0.3, "major")]
)
def test_lost_traffic_stays_in_the_queue_as_a_change(cellwatch, cells, factor, severity):
    frame = with_quiet_nights(at(15, 12), ["HILL_A", "HILL_B", "PORT_A", "PORT_B", "CITY_A"])
    frame.loc[during(frame, cells, at(9, 10)), "dl_volume_gb"] *= factor
    mine(cellwatch, frame)
    assert queue(cellwatch) == [(severity, "changes")]
    assert ("whole network" if cells == "_" else cells) in json.loads(cellwatch("alerts", "--json"))[0]["alerts"][0][
        "text"
    ]


def in_two_regions(last):
    frame = healthy(last, cells=[f"{region}{site}_{sector}" for region in "NS" for site in "123" for sector in "AB"])
    return frame.assign(region=frame["cell"].str[0].map({"N": "North", "S": "South"}))


def test_a_region_that_is_out_is_one_incident_that_names_it(cellwatch):
    mine(cellwatch, plant(in_two_regions(at(9, 12)), "^N", at(9, 10), availability_pct=0, dl_volume_gb=0))
    region, network = json.loads(cellwatch("alerts", "--json"))
    assert (region["severity"], region["where"], network["where"]) == ("critical", "region North", "whole network")
    assert len({alert["cell"] for alert in region["alerts"]} - {None}) == 6
    assert "24 GB, usually 48" in network["alerts"][0]["text"]
    assert region["alerts"][0]["text"].startswith("Region out, 6 of 6 cells: ")


@pytest.mark.parametrize(
    ("silent", "where", "text"),
    [
        ("^N[12]|N3_A", "region North", "Region out, 5 of 6 cells"),
        ("^N|S[12]", "whole network", "Network out, 10 of 12 cells"),
        ("^N1", "N1 x2", "Site out, 2 of 2 cells"),
    ],
)
def test_an_area_whose_rows_are_missing_is_one_incident_that_names_it(cellwatch, silent, where, text):
    frame = in_two_regions(at(9, 12))
    mine(cellwatch, frame[~during(frame, silent, at(9, 10))])
    (incident,) = json.loads(cellwatch("alerts", "--json"))
    assert (incident["severity"], incident["where"]) == ("critical", where)
    assert incident["alerts"][0]["text"].startswith(f"{text}: Stopped reporting: nothing for 3 h")


def test_the_row_of_the_whole_network_has_its_figures_and_not_a_regions(cellwatch):
    frame = plant(in_two_regions(at(9, 12)), "^N", at(9, 6), dl_volume_gb=1.2)
    mine(cellwatch, plant(frame, "^S", at(9, 6), dl_volume_gb=2.8))
    (incident,) = json.loads(cellwatch("alerts", "--json"))
    assert incident["where"] == "whole network" and "24 GB, usually 48" in incident["alerts"][0]["text"]


@pytest.mark.parametrize("began", [at(8, 20), at(9, 6), at(9, 11)])
def test_an_outage_is_not_lost_in_a_dip_of_the_networks_traffic(cellwatch, began):
    frame = plant(healthy(at(9, 12)), "_", at(9, 6), dl_volume_gb=1)
    mine(cellwatch, plant(frame, "HILL_A", began, availability_pct=0, dl_volume_gb=0))
    assert queue(cellwatch) == [("critical", "whole network"), ("major", "HILL_A")]


def test_a_silence_is_not_counted_from_the_outage_before_it(cellwatch):
    frame = plant(healthy(at(9, 12)), "HILL_A", at(9, 8), at(9, 8), availability_pct=0, dl_volume_gb=0)
    mine(cellwatch, frame[~during(frame, "HILL_A", at(9, 10))])
    assert "Stopped reporting: nothing for 3 h" in cellwatch("alerts")


@pytest.mark.parametrize("missing_hours", [1, 30])
def test_a_region_stays_out_and_acknowledged_through_missing_files(cellwatch, missing_hours):
    after = at(9, 9) + pd.Timedelta(hours=missing_hours)
    frame = in_two_regions(after)
    frame = frame[~during(frame, "^N", at(9, 6))]
    mine(cellwatch, frame[frame["time"] < at(9, 9)])
    cellwatch("alerts", "ack", 1)
    mine(cellwatch, frame[frame["time"] == after])
    incident = json.loads(cellwatch("alerts", "--json"))[0]
    assert (incident["id"], incident["severity"], incident["where"]) == (1, "critical", "region North")
    assert cellwatch.export("alerts").query("severity == 'critical'")["handling"].tolist() == ["acknowledged"] * 6
    assert cellwatch.export("outages")["start"].tolist() == [at(9, 6)] * 6


def test_a_sleeping_site_stays_critical_after_a_missing_file(cellwatch):
    frame = plant(healthy(at(9, 13)), "HILL", at(9, 10), dl_volume_gb=0, rrc_attempts=0)
    mine(cellwatch, frame[frame["time"] != at(9, 12)])
    assert queue(cellwatch)[0][0] == "critical"


def test_one_missing_row_before_a_missing_file_is_no_outage(cellwatch):
    frame = healthy(at(9, 13))
    mine(cellwatch, frame[(frame["time"] != at(9, 12)) & ~during(frame, "HILL", at(9, 11), at(9, 11))])
    assert queue(cellwatch) == [] and cellwatch.export("outages").empty


def test_a_region_is_out_since_most_of_it_was_and_not_once_half_is_back(cellwatch):
    frame = in_two_regions(at(9, 13))
    for cells, hours in (("N1_A", (2, 13)), ("N1_B", (8, 13)), ("N2", (8, 12)), ("N3_A", (8, 12)), ("N3_B", (11, 12))):
        frame = frame[~during(frame, cells, *(at(9, hour) for hour in hours))]
    mine(cellwatch, frame[frame["time"] < at(9, 13)])
    assert json.loads(cellwatch("alerts", "--json"))[0]["alerts"][0]["since"] == at(9, 8).isoformat()
    mine(cellwatch, frame)
    assert queue(cellwatch)[0] == ("critical", "N1 x2") and "Region out" not in cellwatch("alerts")
