"""An empty queue means that the network was checked and is healthy, and nothing hides a fault."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from analytics.core.errors import AnalysisError, NotApplicableError, unknown_name
from console.engines.rules import job as rules_job
from console.jobs import monitoring
from console.jobs.stale_options import without_stale_options
from console.widgets.plot import Plot
from tests.networks import EMPTY, OFF, at, during, healthy, nightly, plant
from tests.support import console


def mined(cellwatch, frame, *options):
    cellwatch.load(frame)
    cellwatch("rules", "mine", *options)
    return cellwatch


def incidents(cellwatch, *options):
    return json.loads(cellwatch("alerts", "--json", *options))


def queue(cellwatch, *options):
    return [(incident["severity"], incident["where"]) for incident in incidents(cellwatch, *options)]


def checks(cellwatch):
    return json.loads(cellwatch("status", "--json"))["checks"]


def plugin(cellwatch, *options):
    result = cellwatch.run("status", "--check", *options)
    assert result.stdout.count("\n") == 1
    assert result.stdout.startswith(f"CELLWATCH {('OK', 'WARNING', 'CRITICAL', 'UNKNOWN')[result.exit_code]} - ")
    return result.exit_code


def site_out(hour=12):
    last = at(0, hour)
    return plant(healthy(last, last), "HILL", at(0), availability_pct=46)


def mined_while_healthy(cellwatch):
    mined(cellwatch, healthy(at(0, 4)))


def test_one_command_goes_from_one_hour_of_data_to_the_site_that_is_out(cellwatch, write):
    frame = plant(site_out(), "PORT_A", at(0), rrc_success_pct=60, dl_volume_gb=400)
    output = cellwatch(write(frame.to_csv(index=False)))
    assert "Loaded" in output and re.search("critical +HILL x4 .*4 of 4 cells", output)
    assert queue(cellwatch) == [("critical", "HILL x4"), ("major", "PORT_A")]
    assert plugin(cellwatch) == 2


@pytest.mark.slow
def test_a_commands_name_wins_over_a_files_and_a_misspelt_command_is_named(cellwatch, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(site_out().to_csv(index=False), "status")
    assert "Nothing is loaded" in cellwatch("status")
    result = cellwatch.run("stauts")
    assert result.exit_code == 2 and "Did you mean 'status'?" in result.stderr
    assert "--date-order" in cellwatch.refuses(write("time,cell,users\n07/08/2025,A,1\n"))
    assert "7 Aug 2025" in cellwatch("dump.csv", "--date-order", "dmy")


@pytest.mark.slow
@pytest.mark.parametrize("how", ["silent", "sleeping", "unavailable"])
def test_a_site_is_out_however_that_shows_and_cells_off_as_planned_do_not_count(cellwatch, how):
    frame = nightly(healthy(at(3, 4)), "_[CD]", range(4))
    plant(frame, "HILL_[AB]", at(3, 3), **(EMPTY if how == "sleeping" else OFF))
    mined(cellwatch, frame[~during(frame, "HILL", at(3, 3))] if how == "silent" else frame)
    assert queue(cellwatch) == [("critical", "HILL x4")]


ONE_HOUR_FAULTS = {
    "S0_A": ({"rrc_success_pct": 97}, "minor"),
    "S1_A": ({"rrc_success_pct": 85}, "major"),
    "S2_A": ({"rrc_success_pct": 85, "dl_volume_gb": 0.5}, "minor"),
    "S3_A": ({"dl_prb_util_pct": 75}, "warning"),
    "S4_A": ({"availability_pct": 97}, "minor"),
    "S5_A": ({"availability_pct": 80}, "major"),
}


def test_severity_follows_depth_and_traffic(cellwatch):
    frame = healthy(at(0, 12), at(0, 12), cells=[f"S{site}_{sector}" for site in range(6) for sector in "ABCD"])
    for cell, (values, _) in ONE_HOUR_FAULTS.items():
        plant(frame, cell, at(0), **values)
    expected = [(severity, cell) for cell, (_, severity) in ONE_HOUR_FAULTS.items()]
    assert sorted(queue(mined(cellwatch, frame))) == sorted(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hours", "values", "severity"), [(6, {"rrc_success_pct": 97}, "major"), (3, {"dl_prb_util_pct": 95}, "minor")]
)
def test_severity_follows_duration(cellwatch, hours, values, severity):
    mined(cellwatch, plant(healthy(at(0, 11 + hours), at(0, 12)), "HILL_A", at(0), **values))
    assert queue(cellwatch) == [(severity, "HILL_A")]


@pytest.mark.slow
def test_the_users_limit_counts_and_the_alert_names_its_basis_and_its_latest_value(cellwatch):
    frame = plant(healthy(at(0, 2)).assign(paging_loss=0.0), "HILL_A", at(0), paging_loss=9)
    mined(cellwatch, plant(frame, "HILL_A", at(0, 2), paging_loss=30))
    assert queue(cellwatch) == [] and checks(cellwatch)["unchecked_kpis"] == ["rrc_attempts", "paging_loss"]
    cellwatch("kpis", "set", "paging_loss", "--bad", "high", "--limit", 5)
    assert plugin(cellwatch) == 3
    cellwatch("rules", "mine")
    ((alert,),) = (incident["alerts"] for incident in incidents(cellwatch))
    assert alert["basis"] == "limits" and re.search(r"paging_loss\D+30\D+5\b.*limits", alert["text"])


@pytest.mark.slow
async def test_cells_that_breach_every_day_are_one_row_for_each_kpi(cellwatch, snapshot):
    frame = plant(healthy(at(4, 12)), "_[AB]", at(0), dl_prb_util_pct=80)
    mined(cellwatch, plant(plant(frame, "HILL_B", at(0), dl_prb_util_pct=95), "PORT_C", at(0), rrc_success_pct=70))
    assert queue(cellwatch) == [("major", "PORT_C"), ("warning", "standing")]
    assert cellwatch.export("breaches")["kpi"].value_counts().to_dict() == {"dl_prb_util_pct": 6, "rrc_success_pct": 1}
    async with console(cellwatch.workspace) as terminal:
        assert await terminal.press("j") == snapshot(name="queue")
        assert await terminal.press("enter") == snapshot(name="list")


async def test_what_was_checked_is_said_everywhere(cellwatch, snapshot):
    frame = nightly(healthy(at(3, 2)), "_[CD]", range(4))
    mined(cellwatch, frame)
    facts = checks(cellwatch)
    assert (facts["state"], facts["cells"], facts["of_cells"], facts["kpis"]) == ("checked", 12, 12, 6)
    assert (facts["planned_off"], facts["days_to_usual_pattern"]) == (6, 4)
    assert {count["basis"]: count["cells"] for count in facts["by"]} == {"outages": 12, "limits": 6, "days": 6}
    for command in (["status"], ["alerts"], ["report"], ["status", "--check"]):
        output = " ".join(cellwatch(*command).split())
        assert "Checked 12 of 12 cells and 6 of 6 KPIs" in output and "Usual pattern: 4 more days" in output
    async with console(cellwatch.workspace) as terminal:
        assert "healthy" in terminal.text
        assert await terminal.press("C") == snapshot


@pytest.mark.slow
async def test_what_was_not_checked_never_looks_fine(cellwatch):
    cellwatch.load(healthy(at(0, 4))[["time", "cell"]].assign(x17=3.0))
    cellwatch("analyze")
    assert plugin(cellwatch) == 3 and checks(cellwatch)["state"] == "not checked"
    for command in ("status", "alerts", "report"):
        output = cellwatch(command)
        assert "NOT CHECKED" in output and "healthy" not in output
    assert "NOT CHECKED" in cellwatch.run("alerts", "--json").stderr
    async with console(cellwatch.workspace) as terminal:
        assert "NOT CHECKED" in terminal.text and "healthy" not in terminal.text
        assert "NOT CHECKED" in await terminal.press("O")
        assert (await terminal.press("escape", "6", "enter")).count("not checked") == 1 + 4


@pytest.mark.slow
async def test_a_track_has_dots_only_where_the_cell_was_checked(cellwatch):
    frame = healthy(at(2, 23))
    frame = frame[~during(frame, "CITY_A", at(0), at(0, 23))]
    mined(cellwatch, frame[frame["time"] < at(2)])
    cellwatch.load(frame)
    async with console(cellwatch.workspace) as terminal:
        track = next(line for line in (await terminal.press("6", "g", "enter")).splitlines() if line[:6] == " Rules")
    dots = [column for column, mark in enumerate(track[8:]) if mark == "·"]
    assert (dots[0], dots[-1]) == (18, 40)  # the second day, of 72 hours from 06:00 on 71 columns


@pytest.mark.slow
def test_an_empty_queue_names_another_dataset_that_has_an_outage(cellwatch):
    mined(cellwatch, plant(healthy(at(1, 12)), "HILL", at(1, 10), **OFF))
    cellwatch.load(healthy(at(1, 12)), "--dataset", "other")
    cellwatch("rules", "mine")
    assert cellwatch("alerts").startswith("No alerts in this dataset. There are serious ones in hourly-cells.")
    cellwatch("--dataset", "hourly-cells", "alerts", "close", 1)
    assert "is healthy" in cellwatch("alerts")


def test_data_that_came_after_the_analysis_is_not_checked(prepared):
    cellwatch = prepared(mined_while_healthy)
    assert plugin(cellwatch) == 0 and "healthy" in cellwatch("status")
    cellwatch.load(site_out(5))
    assert plugin(cellwatch) == 3 and "healthy" not in cellwatch("status")


def test_the_check_is_unknown_for_bad_usage_a_lock_and_a_crash(prepared, monkeypatch):
    cellwatch = prepared(mined_while_healthy)
    for usage in (["--no-such-option"], ["--dataset", "other"], ["x"]):
        assert plugin(cellwatch, *usage) == 3
    assert cellwatch.run("status", "--check", "--help").exit_code == 0
    assert 2 * monitoring.PATIENCE_SECONDS <= 8
    monkeypatch.setattr(monitoring, "PATIENCE_SECONDS", 0.1)
    with cellwatch.workspace.lock():
        assert plugin(cellwatch) == 3
    monkeypatch.setattr(monitoring, "status_of", None)
    assert plugin(cellwatch) == 3


@pytest.mark.slow
async def test_outages_are_listed_and_a_schedule_is_declared(cellwatch, snapshot):
    frame = plant(nightly(healthy(at(1, 12)), "HILL", (0, 1)), "PORT_A", at(1, 11), availability_pct=50)
    mined(cellwatch, frame)
    assert not cellwatch.export("outages")["planned"].any()
    assert "Did you mean 'HILL'?" in cellwatch.refuses("outages", "plan", "mall", "--hours", "0-6", "--site", "HIL")
    cellwatch("outages", "plan", "mall", "--hours", "00:00-06:00", "--site", "HILL")
    cellwatch("analyze")
    outages = cellwatch.export("outages")
    assert outages["planned"].sum() == 8 and "'mall'" in cellwatch("outages")
    unplanned = outages.query("not planned")[["cell", "start", "end", "downtime_minutes", "traffic_lost"]]
    assert unplanned.to_numpy().tolist() == [["PORT_A", at(1, 11), at(1, 12), 60, 4]]
    async with console(cellwatch.workspace) as terminal:
        assert await terminal.press("O") == snapshot
        assert "8 planned" in await terminal.press("v")
        assert re.search("'mall'.*removed|[Rr]emoved.*'mall'", await terminal.press("x", "enter"))
        await terminal.press("p")
        await terminal.type("own")
        assert "'own'" in await terminal.press("enter")
    schedules = cellwatch("outages")
    assert re.search("'own'.*00:00-06:00.*HILL_A", schedules) and "'mall'" not in schedules


def rule_of(cellwatch, cell):
    return cellwatch.export("episodes").query("cell == @cell")["rule"].iloc[-1]


@pytest.mark.slow
def test_a_whitelist_asks_before_it_covers_a_live_fault_and_lists_it_as_hidden(cellwatch):
    mined(cellwatch, plant(healthy(at(0, 9)), "HILL_A", at(0, 8), rrc_success_pct=60))
    assert re.search("major.*HILL_A", cellwatch.refuses("rules", "whitelist", 1))
    cellwatch("rules", "whitelist", 1, "--yes")
    assert (queue(cellwatch), queue(cellwatch, "--hidden")) == ([], [("major", "HILL_A")])
    assert "whitelisted" in cellwatch("alerts", "--hidden") and "healthy" not in cellwatch("alerts")
    assert "HIDDEN: 1" in cellwatch("report")
    mined(cellwatch, plant(healthy(at(0, 14)), "HILL_A", at(0, 8), at(0, 9), rrc_success_pct=60))
    assert queue(cellwatch, "--hidden") == []


@pytest.mark.slow
def test_a_whitelisted_episode_neither_hides_nor_acknowledges_a_new_fault(cellwatch):
    frame = plant(healthy(at(3, 12)), "HILL_A", at(2), at(3, 10), avg_cqi=5)
    mined(cellwatch, frame[frame["time"] <= at(3, 8)])
    cellwatch("alerts", "ack", incidents(cellwatch)[0]["id"])
    cellwatch("rules", "whitelist", rule_of(cellwatch, "HILL_A"))
    mined(cellwatch, plant(frame, "HILL_A", at(3, 9), rrc_success_pct=60))
    (incident,) = incidents(cellwatch)
    assert (incident["severity"], incident["acknowledged"], plugin(cellwatch)) == ("major", False, 2)


@pytest.mark.slow
def test_a_whitelist_of_dips_covers_no_dead_cell_and_one_of_outages_no_site(cellwatch):
    frame = plant(healthy(at(1, 14)), "CITY_A", at(1, 12), **EMPTY)
    mined(cellwatch, plant(frame, "PORT_A|HILL", at(1, 12), availability_pct=40))
    output = cellwatch("rules", "whitelist", rule_of(cellwatch, "CITY_A"), rule_of(cellwatch, "PORT_A"), "--yes")
    assert re.search(r"not.* 5 alerts|5 alerts.* not", output)
    assert [where for _, where in queue(cellwatch, "--hidden")] == ["PORT_A"]
    assert {alert["cell"][:4] for incident in incidents(cellwatch) for alert in incident["alerts"]} == {"CITY", "HILL"}


@pytest.mark.slow
def test_what_an_option_or_a_rule_keeps_out_of_the_queue_is_listed_as_hidden(cellwatch):
    frame = plant(plant(healthy(at(0, 14)), "CITY_[AB]", at(0, 12), rrc_success_pct=60), "HILL_A", at(0, 12), **OFF)
    mined(cellwatch, frame, "--notify", "delayed")
    assert (queue(cellwatch), queue(cellwatch, "--hidden")) == ([("major", "HILL_A")], [("major", "CITY x2")])
    cellwatch("rules", "mine", "--critical-frequency", 1)
    assert len(queue(cellwatch)) == 2
    cellwatch("rules", "assign", rule_of(cellwatch, "CITY_A"), "major", "--action", "syslog")
    assert queue(cellwatch, "--hidden") == [("major", "CITY x2")]


@pytest.mark.slow
def test_an_option_that_no_longer_applies_is_dropped_and_the_others_stay(cellwatch):
    options = ["--aggregate", "avg_cqi=min", "--aggregate", "dl_volume_gb=max", "--ratio", "avg_cqi=2", "--gap", "3h"]
    mined(cellwatch, site_out(), *options)
    cellwatch("kpis", "set", "avg_cqi", "--ignore", "yes")
    rules = json.loads(cellwatch("analyze", "--json"))[0]
    assert (rules["state"], rules["options"]) == ("done", {"aggregates": ["dl_volume_gb=max"], "gap": "3h"})
    assert "avg_cqi=min" in rules["headline"] and "'avg_cqi' is ignored" in rules["headline"]
    assert queue(cellwatch) == [("critical", "HILL x4")]


def test_an_option_that_needs_more_data_is_left_out_but_kept():
    def run(options):
        if "horizon" in options:
            raise NotApplicableError("Too few days.")
        if options.get("kpis") == ["a", "b"]:
            raise unknown_name("KPI", "b", ["a"])
        return options

    options = {"window": "7d", "horizon": "90d"}
    fallback = without_stale_options(run, options, NotApplicableError("Too few days."))
    assert (fallback.result, fallback.options) == ({"window": "7d"}, options)
    assert without_stale_options(run, {"kpis": ["a", "b"]}, unknown_name("KPI", "b", ["a"])).options == {"kpis": ["a"]}
    with pytest.raises(AnalysisError, match="For good"):
        without_stale_options(run, {}, AnalysisError("For good."))


@pytest.mark.slow
async def test_an_analysis_that_fails_keeps_its_alerts_as_old_and_raises_its_own(cellwatch, monkeypatch):
    mined(cellwatch, site_out())
    cellwatch.load(healthy(at(0, 16), at(0, 13)))
    with monkeypatch.context() as patch:
        patch.setattr(rules_job, "run", lambda *_, **__: 1 / 0)
        assert "ZeroDivisionError" in cellwatch.refuses("analyze")
    old, failure = (incident["alerts"][0] for incident in incidents(cellwatch))
    assert (old["old"], failure["engine"], checks(cellwatch)["state"]) == (True, "analysis", "failed")
    async with console(cellwatch.workspace) as terminal:
        assert "CRIT  OLD" in terminal.text and "CHECK FAILED" in terminal.text
        assert "[5 Rules]" in await terminal.press("j", "enter")
    cellwatch("analyze")
    assert queue(cellwatch) == [] and plugin(cellwatch) == 0


@pytest.mark.slow
def test_a_condition_that_is_never_true_stops_no_other_warning(cellwatch):
    frame = healthy(at(9, 23))
    frame.loc[(frame["time"].dt.hour == 20) & frame["cell"].str.endswith("A"), "dl_prb_util_pct"] = 80
    cellwatch.load(frame)
    output = cellwatch("warnings", "--when", "dl_prb_util_pct > 70", "--when", "avg_cqi < 2", "--when", "avg_cqi > 2")
    assert "never true" in output and "always true" in output
    assert set(cellwatch.export("warnings")["condition"]) == {"dl_prb_util_pct > 70"}


@pytest.mark.slow
def test_a_list_of_each_days_worst_cells_alerts_of_load_and_not_of_silence(cellwatch):
    frame = healthy(at(20), cells=[f"S{number:02}_A" for number in range(40)], every="D")
    listed = frame.groupby("time").sample(7, random_state=0)[["time", "cell"]].assign(dl_prb_util_pct=90.0)
    mined(cellwatch, listed)
    alerts = cellwatch.export("alerts").query("state == 'open'")
    assert set(alerts["kpi"]) == {"dl_prb_util_pct"} and set(alerts["basis"]) == {"limits"}
    assert checks(cellwatch)["lists_worst_cells"]


def six_periods(every, column, form):
    """Their times, and the file of the first five and that of the last. HILL_A fails in the last two."""
    times = pd.date_range("2024-11-01", periods=6, freq=every)
    frame = plant(healthy(times[-1], times[0], every=every), "HILL_A", times[-2], rrc_success_pct=80)
    written = frame.assign(time=frame["time"].dt.strftime(form)).rename(columns={"time": column})
    return times, written[frame["time"] < times[-1]], written[frame["time"] == times[-1]]


def load_into(cellwatch, dataset, frame):
    (loaded,) = json.loads(cellwatch.load(frame, "--json"))["datasets"]
    assert (loaded["dataset"], loaded["gaps"], loaded["missing_rows"]) == (dataset, [], 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("every", "column", "form", "period"),
    [("W-MON", "Week", "%G-W%V", "weekly"), ("MS", "Month", "%Y-%m", "monthly"), ("MS", "Period", "%b %Y", "monthly")],
)
def test_named_weeks_and_months_are_loaded_and_continued_as_their_first_days(cellwatch, every, column, form, period):
    _, *files = six_periods(every, column, form)
    for file in files:
        load_into(cellwatch, f"{period}-cells", file)
    _, *dated = six_periods(every, "time", "%Y-%m-%d")
    expected = pd.concat(dated).astype({"time": "datetime64[ns]"}).drop(columns="site")
    stored = cellwatch.export("kpis")[expected.columns]
    assert stored.sort_values(["time", "cell"]).to_numpy().tolist() == expected.to_numpy().tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("every", "column", "form", "period"),
    [
        ("W-MON", "time", "%Y-%m-%d", "weekly"),
        ("MS", "time", "%Y-%m-%d", "monthly"),
        ("ME", "Date", "%d.%m.%Y", "monthly"),
    ],
)
async def test_weekly_and_monthly_files_are_loaded_continued_and_judged(cellwatch, every, column, form, period):
    times, first_five, last = six_periods(every, column, form)
    load_into(cellwatch, f"{period}-cells", first_five)
    assert period in cellwatch("analyze")
    if every != "ME":  # one date does not say that it stands for a month that ends then
        load_into(cellwatch, f"{period}-cells", last)
        cellwatch("analyze")
        assert cellwatch.export("episodes")[["start", "end"]].to_numpy().tolist() == [list(times[-2:])]
    assert queue(cellwatch) == [("major", "HILL_A")]
    async with console(cellwatch.workspace) as terminal:
        assert "usual" in terminal.text and "No values" not in terminal.text
        assert "no value" not in await terminal.press("c", "left", "left")
        assert "12 of 12 cells" in await terminal.press("7", "m")


@pytest.mark.slow
async def test_the_plot_of_an_alert_has_the_band_that_judged_it(cellwatch):
    frame = healthy(at(12, 12))
    for day in range(8, 13):  # so that the plain range of the past would hold the fault
        plant(frame, "HILL_A", at(day, 10), at(day, 12), avg_cqi=5)
    mined(cellwatch, frame)
    async with console(cellwatch.workspace) as terminal:
        for keys in ([], ["enter"], ["c"]):
            await terminal.press(*keys)
            band = terminal.app.page.query_one(Plot)._shown.band
            assert np.isclose(band.low[list(band.x).index(at(12, 12))], 11 - 3)


@pytest.mark.slow
def test_a_site_that_lacks_the_last_day_is_out_and_one_that_lacks_the_last_hour_is_not_checked(cellwatch):
    frame = healthy(at(4), every="D")
    assert queue(mined(cellwatch, frame[~during(frame, "HILL", at(4))])) == [("critical", "HILL x4")]
    frame = healthy(at(0, 12))
    mined(cellwatch, frame[~during(frame, "HILL", at(0, 12))])
    assert "Not checked: 4 cells" in cellwatch("alerts")


@pytest.mark.slow
def test_a_crash_is_recorded_whichever_command_meets_it(cellwatch, write, monkeypatch):
    cellwatch.load(site_out())
    monkeypatch.setattr(rules_job, "run", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        cellwatch("rules", "mine")
    assert checks(cellwatch)["state"] == "failed" and plugin(cellwatch) == 2
    assert "ZeroDivisionError" in cellwatch.refuses(write(site_out(13).to_csv(index=False)))


@pytest.mark.slow
def test_a_fault_whose_kpi_stops_arriving_is_not_over(cellwatch):
    frame = plant(healthy(at(1, 23)), "HILL_A", at(0, 9), at(0, 12), rrc_success_pct=20)
    mined(cellwatch, frame[frame["time"] <= at(0, 12)])
    cellwatch.load(frame[frame["time"].between(at(0, 13), at(1, 22))].drop(columns="rrc_success_pct"))
    cellwatch("analyze")
    assert queue(cellwatch) == [("major", "HILL_A")] and "3 Mar 12:00" in cellwatch("alerts")
    cellwatch.load(frame[frame["time"] == at(1, 23)])
    cellwatch("analyze")
    assert queue(cellwatch) == []
