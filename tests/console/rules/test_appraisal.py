"""Appraising rules by command, and what that does to the alerts."""

import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from storage.workspace import Workspace
from tests.console.rules.networks import CROWD, DROPS, FAULTS, network, queue, states
from tests.support import Commands, console


def test_mining_exports_episodes_and_their_rules(mined):
    assert mined.export("rules")[["rule", "condition", "count", "state"]].to_numpy().tolist() == [
        [1, "Handovers failing", 3, "unappraised"],
        [2, "Calls dropping", 2, "unappraised"],
        [3, "Handovers failing, traffic down", 1, "unappraised"],
    ]
    episodes = mined.export("episodes")
    assert set(zip(episodes["cell"], episodes["start"], strict=True)) == {(c, pd.Timestamp(t)) for c, t, _ in FAULTS}
    assert (episodes["end"] - episodes["start"] == pd.Timedelta(hours=2)).all()


def test_only_ongoing_and_recent_episodes_raise_alerts(mined):
    assert queue(mined) == {"HILL_A": "major", "PORT_A": "major", "HILL_B": "warning"}
    texts = mined.export("alerts").set_index("cell")["text"]
    assert all(fact in texts["HILL_A"] for fact in ("Handover", "61%", "99.5", "usual pattern", "rule 1", "3x"))
    assert all(fact in texts["HILL_B"] for fact in ("Over", "3 h", "drop 8%", "0.1", "pattern", "mean", "rule 2", "2x"))


def test_a_verdict_changes_the_alerts_and_undo_restores_them(mined):
    before = mined.export("alerts")
    mined("rules", "assign", 1, "critical")
    assert queue(mined)["HILL_A"] == "critical"
    mined("rules", "whitelist", 1, "--yes")
    assert "HILL_A" not in queue(mined)
    undone = json.loads(mined("rules", "undo", "--json"))
    assert undone["rules"] == [1] and "whitelisted" in undone["what"]
    assert queue(mined)["HILL_A"] == "critical"
    mined("rules", "undo")
    pd.testing.assert_frame_equal(mined.export("alerts"), before)
    assert "no decision to undo" in mined.refuses("rules", "undo")
    assert "no rule 9" in mined.refuses("rules", "whitelist", 9)


@pytest.mark.slow
def test_ids_and_verdicts_outlast_new_data_and_new_kpis(mined):
    mined("rules", "whitelist", 2)
    crowds = [(cell, f"2025-03-{day} 12:00", CROWD) for cell in ("HILL_A", "PORT_A") for day in (17, 18)]
    mined.load(network([*FAULTS, *crowds, ("HILL_B", "2025-03-18 21:00", DROPS)], days=16).assign(avg_cqi=9.5))
    mined("rules", "mine")
    rules = json.loads(mined("rules", "list", "--json"))
    assert [(rule["id"], rule["sentence"], bool(rule["verdict"])) for rule in rules[:3]] == [
        (4, "Traffic up", False),
        (1, "Handovers failing", False),
        (2, "Calls dropping", True),
    ]
    assert queue(mined) == {}


@pytest.mark.slow
def test_a_verdict_does_not_import_pandas(mined):
    script = (
        "import sys, console.engines.rules.screen; from console.cli import cli;"
        "cli(['rules', 'whitelist', '1', '--yes'], standalone_mode=False); sys.exit('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
    assert states(mined)[0] == "whitelisted"


def history(cellwatch):
    return json.loads(cellwatch("rules", "history", "--json"))


def listed(cellwatch):
    return {row.rule: (row.condition, row.count, row.matches) for row in cellwatch.export("rules").itertuples()}


@pytest.mark.slow
def test_a_split_recounts_with_dont_care_conditions(mined):
    assert re.search(r"Rule 4 gains 4 .* 1 and 3", mined("rules", "split", 3, "--dry-run"))
    assert 3 in listed(mined)
    mined("rules", "split", 3, "mobility", "traffic")
    assert listed(mined) == {
        4: ("Handovers failing, whatever else", 4, 4),
        2: ("Calls dropping", 2, 2),
        5: ("Traffic down, whatever else", 0, 1),
    }
    assert "'mobility'" in mined.refuses("rules", "split", 4, "mobilty")
    assert "needs one of the groups" in mined.refuses("rules", "split", 4, "load")


@pytest.mark.slow
def test_a_further_condition_sends_the_other_episodes_back_to_the_queue(mined):
    mined("rules", "assign", 1, "major")
    mined("rules", "restrict", 1, "ho_success_pct > 20 * dl_volume_gb and duration >= 3")  # 2.5 GB at night, 3.8 by day
    assert listed(mined)[1][1:] == (1, 1) and listed(mined)[4] == ("Handovers failing", 2, 2)
    assert "'duration'" in mined.refuses("rules", "restrict", 1, "duraton > 5")


@pytest.mark.slow
def test_a_whitelist_that_hides_serious_episodes_needs_confirming(mined):
    mined("rules", "split", 3)
    mined("rules", "assign", 4, "critical")
    assert re.search("hides 1 .* rule 4 .* critical", mined.refuses("rules", "assign", 5, "whitelist", "--priority", 1))
    assert "PORT_A" in queue(mined)
    mined("rules", "assign", 5, "whitelist", "--priority", 1, "--yes")
    assert "PORT_A" not in queue(mined)


@pytest.mark.slow
def test_a_critical_frequency_whitelists_only_what_nobody_has_appraised(mined):
    mined("rules", "assign", 2, "minor")
    assert "critical frequency: rule 1." in mined("rules", "mine", "--critical-frequency", 1)
    assert states(mined) == ["whitelisted", "assigned", "unappraised"]
    mined("rules", "mine")
    assert states(mined)[0] == "unappraised"


@pytest.mark.slow
def test_the_second_to_decide_is_told_and_each_undoes_only_their_own(mined, monkeypatch):
    mined("rules", "assign", 1, "critical", "--note", "mine")
    monkeypatch.setenv("CELLWATCH_USER", "night")
    (remark,) = json.loads(mined("rules", "assign", 1, "minor", "--json"))["remarks"]
    assert "noc" in remark and "critical" in remark
    monkeypatch.setenv("CELLWATCH_USER", "noc")
    assert "changed rule 1" in mined.refuses("rules", "undo")
    verdicts = [(decision["who"], decision["after"]["1"]["verdict"]) for decision in history(mined)]
    assert verdicts == [("noc", "critical"), ("night", "minor")]


@pytest.mark.slow
def test_a_rulebook_goes_to_another_workspace_with_its_conflicts_shown(mined, write, tmp_path):
    mined("rules", "combine", 1, 3)
    mined("rules", "assign", 1, "major", "--name", 'The "usual" one', "--note", "a\nb")
    mined("rules", "whitelist", 2)
    book = write(mined("rules", "export"), "book.toml")
    assert 'when = {load = "any", mobility = "down"}' in book.read_text()

    other = Commands(Workspace(tmp_path / "other"))
    other.load(network(FAULTS[2:]))
    other("rules", "mine")
    other("rules", "assign", 1, "critical")
    imported = json.loads(other("rules", "import", book, "--json"))
    (conflict,) = imported["remarks"]
    assert len(imported["rules"]) == 1 and re.search("critical here .* whitelist there", conflict)
    assert states(other)[0] == "assigned"
    other("rules", "import", book, "--take-theirs")
    assert json.loads(other("rules", "import", book, "--json"))["rules"] == []
    assert set(other.export("rules")[["name", "count", "state"]].fillna("").itertuples(False, None)) == {
        ('The "usual" one', 2, "assigned"),
        ("", 2, "whitelisted"),
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[rule]\n", "has a mistake"),
        ("a = 1", "holds no [[rule]]"),
        ('[[rule]]\nwhen = {load = "upp"}', "Rule 1 of book.toml: A group is up"),
        ('[[rule]]\nwhen = {}\nverdict = "bad"', "not a verdict"),
        ('[[rule]]\nwhen = {}\nverdict = "major"\npriority = "1"', "'priority' is not a field"),
        ('[[rule]]\nwhen = {}\nalso = "a >"', "ends too early"),
    ],
)
def test_a_bad_rulebook_changes_nothing(mined, write, text, message):
    assert message in mined.refuses("rules", "import", write(text, "book.toml"))
    assert history(mined) == []


@pytest.mark.slow
def test_another_tools_flags_are_mined(mined, write):
    rows = "HILL_A,2025-03-11 10:00,-1\nHILL_B,2025-03-11 10:00,1\nPORT_A,2025-03-13 10:00,-1\n"
    mined("rules", "flags", write(f"cell,time,outlier\n{rows}", "flags.csv"))
    flagged = mined.export("episodes").merge(mined.export("rules")).set_index(["cell", "start"])["condition"]
    assert flagged["HILL_A", "2025-03-11 10:00"] == "Handovers failing"
    assert flagged["PORT_A", "2025-03-13 10:00"] == "Flagged, though every KPI is as usual"
    # The others are four faults that breach a limit on enough traffic, whatever the other tool says.
    assert len(flagged) == 6 and ("HILL_B", "2025-03-11 10:00") not in flagged
    assert "no cell and time" in mined.refuses("rules", "flags", write("cell,time\nX,2025-03-13 10:00\n"))


@pytest.mark.slow
def test_flags_are_added_unless_they_replace_the_earlier_ones(mined, write):
    def flagged_cells(cell, *options):
        mined("rules", "flags", write(f"cell,time\n{cell},2025-03-13 10:00\n"), *options)
        return sorted(mined.export("episodes").query("start.dt.day == 13")["cell"])

    assert flagged_cells("HILL_A") == ["HILL_A"]
    assert flagged_cells("HILL_B") == ["HILL_A", "HILL_B"]
    assert flagged_cells("PORT_A", "--replace") == ["PORT_A"]
    assert flagged_cells("HILL_A", "--afresh") == ["HILL_A"]  # the released name
    assert "--afresh" not in mined("rules", "flags", "--help")


@pytest.mark.slow
async def test_a_table_with_no_time_is_mined_row_by_row(cellwatch):
    rows = pd.DataFrame({"pressure": 100 + np.arange(40) % 5, "heat": 50.0})
    rows.loc[[7, 8], "pressure"], rows.loc[20, "heat"] = 300, 5
    cellwatch.load(rows, "--time", "none", name="plant.csv")
    assert "40 rows with no time" in cellwatch("analyze")
    assert listed(cellwatch) == {1: ("pressure up", 2, 2), 2: ("heat down", 1, 1)}
    assert set(cellwatch.export("episodes")["cell"]) == {"line 9", "line 10", "line 22"}
    async with console(cellwatch.workspace) as terminal:
        assert "pressure 300, other cells 102" in await terminal.press("5")


@pytest.mark.slow
def test_a_combination_keeps_the_most_severe_response_and_says_first_what_it_drops(mined):
    mined("rules", "assign", 1, "minor", "--action", "syslog")
    mined("rules", "assign", 3, "critical")
    combined = json.loads(mined("rules", "combine", 1, 3, "--json"))
    assert combined["rules"] == [3]
    assert re.match("WARNING.* rule 1 .*minor; syslog", combined["preview"][0])


def test_a_dry_run_approves_no_action(mined, tmp_path):
    mined("rules", "assign", 1, "minor", "--action", "command true", "--dry-run")
    assert not list(tmp_path.rglob("approved_actions.json"))
