"""A pack goes to a laptop, and the work done there comes back."""

import json
import zipfile

import pytest

from storage.workspace import Workspace
from tests.console.maintenance.test_durability import everything
from tests.console.rules.networks import states
from tests.console.test_triage import incidents
from tests.support import Commands, console


def merged(cellwatch, *arguments):
    [result] = json.loads(cellwatch("merge", *arguments, "--json"))
    return result


@pytest.fixture
def field(mined, tmp_path):
    mined("rules", "assign", 1, "minor")
    mined("pack", tmp_path / "hill.zip", "--only", "site=HILL", "--last", "3d")
    laptop = Commands(Workspace(tmp_path / "laptop"))
    laptop("restore", tmp_path / "hill.zip")
    return laptop


@pytest.mark.slow
async def test_a_pack_holds_its_slice_with_the_results_and_nothing_of_the_rest(field, mined, tmp_path):
    kpis, whole = field.export("kpis"), mined.export("kpis")
    wanted = whole[whole["cell"].str.startswith("HILL") & (whole["time"] >= "2025-03-12")]
    assert kpis.equals(wanted.reset_index(drop=True))
    assert list(incidents(field)) == ["HILL x2", "HILL_A"] and field.export("rules")["count"].sum() == 3
    with zipfile.ZipFile(tmp_path / "hill.zip") as archive:
        assert not any(b"PORT_A" in archive.read(name) for name in archive.namelist())
    async with console(field.workspace) as terminal:
        assert "A analyzes" not in terminal.text and "HILL_A" in await terminal.press("enter")
    assert "HILL" in mined.refuses("pack", tmp_path / "none.zip", "--only", "site=HILLS")


def test_verdicts_and_notes_come_back_and_merging_twice_changes_nothing(field, mined, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("CELLWATCH_USER", "crew")
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path / "elsewhere"))
        field("alerts", "note", incidents(field)["HILL_A"]["id"], "--text", "Feeder replaced")
        field("rules", "assign", 2, "critical", "--action", "command true")
        field("backup", back := tmp_path / "back.zip")
    mined("rules", "assign", 1, "major")  # only here, so it is no conflict
    result = merged(mined, back)
    assert (result["rules"], result["handlings"], result["conflicts"]) == (1, 1, [])
    assert any("approve" in remark for remark in result["remarks"])
    assert mined.export("rules").sort_values("rule")["severity"].tolist() == ["major", "critical"]
    assert "crew noted: Feeder replaced" in mined("alerts", "--json") and "decided by crew" in mined("rules", "history")
    mined("rules", "undo")
    after = everything(mined)
    assert "Nothing new" in mined("merge", back) and everything(mined) == after
    assert states(mined) == ["assigned", "unappraised"]


@pytest.mark.slow
def test_a_rule_decided_on_both_sides_is_a_conflict_until_a_side_is_taken(field, mined):
    field("rules", "assign", 1, "critical")
    mined("rules", "whitelist", 1)
    for side, name in ((field, "crew"), (mined, "office")):
        handovers = side.export("alerts").query("kpi == 'ho_success_pct'")["id"].item()
        side("alerts", "assign", handovers, "--to", name)
    rule, assignment, hint = mined("merge", field.workspace.folder).splitlines()[1:]
    assert "whitelist here and critical there" in rule and "kept" in rule and "--take-theirs" in hint
    assert "office here and crew there" in assignment
    assert "taken" in merged(mined, field.workspace.folder, "--take-theirs")["conflicts"][0]
    assert mined.export("rules").query("rule == 1")["severity"].item() == "critical"
    assert merged(mined, field.workspace.folder) == {"rules": 0, "handlings": 0, "conflicts": [], "remarks": []}


@pytest.mark.slow
def test_rules_that_got_the_same_number_on_both_sides_stay_apart(field, mined):
    field("rules", "split", 2)
    field("rules", "assign", 3, "critical")
    field("alerts", "silence", "rule", 3, "--until", "8h", "--reason", "Handovers")
    mined("rules", "split", 1)
    mined("rules", "assign", 3, "warning")
    mined("merge", field.workspace.folder)
    assert mined.export("rules").set_index("condition")["severity"].to_dict() == {
        "Calls dropping, whatever else": "warning",
        "Handovers failing, whatever else": "critical",
    }
    assert mined.export("silences")["target"].tolist() == [4]
