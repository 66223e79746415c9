"""A pack goes to a laptop, and the work done there comes back."""

import json
import zipfile

import pytest

from storage.workspace import Workspace
from tests.console.maintenance.conftest import mine_four_cells
from tests.console.maintenance.test_durability import everything
from tests.console.rules.networks import states
from tests.console.test_triage import incidents
from tests.support import Commands, console


def merged(cellwatch, *arguments):
    [result] = json.loads(cellwatch("merge", *arguments, "--json"))
    return result


def pack_one_site(cellwatch):
    """The pack and the laptop's workspace are kept in the office's folder, so that they are copied with it."""
    mine_four_cells(cellwatch)
    folder = cellwatch.workspace.folder
    cellwatch("rules", "assign", 1, "minor")
    cellwatch("pack", folder / "hill.zip", "--only", "site=HILL", "--last", "3d")
    Commands(Workspace(folder / "laptop"))("restore", folder / "hill.zip")


@pytest.fixture
def office(prepared):
    return prepared(pack_one_site)


@pytest.fixture
def field(office):
    return Commands(Workspace(office.workspace.folder / "laptop"))


@pytest.mark.slow
async def test_a_pack_holds_its_slice_with_the_results_and_nothing_of_the_rest(field, office, tmp_path):
    kpis, whole = field.export("kpis"), office.export("kpis")
    wanted = whole[whole["cell"].str.startswith("HILL") & (whole["time"] >= "2025-03-12")]
    assert kpis.equals(wanted.reset_index(drop=True))
    assert list(incidents(field)) == ["HILL x2", "HILL_A"] and field.export("rules")["count"].sum() == 3
    with zipfile.ZipFile(office.workspace.folder / "hill.zip") as archive:
        assert not any(b"PORT_A" in archive.read(name) for name in archive.namelist())
    async with console(field.workspace) as terminal:
        assert "A analyzes" not in terminal.text and "HILL_A" in await terminal.press("enter")
    assert "HILL" in office.refuses("pack", tmp_path / "none.zip", "--only", "site=HILLS")


@pytest.mark.slow
def test_verdicts_and_notes_come_back_and_merging_twice_changes_nothing(field, office, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("CELLWATCH_USER", "crew")
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path / "elsewhere"))
        field("alerts", "note", incidents(field)["HILL_A"]["id"], "--text", "Feeder replaced")
        field("rules", "assign", 2, "critical", "--action", "command true")
        field("backup", back := tmp_path / "back.zip")
    office("rules", "assign", 1, "major")  # only here, so it is no conflict
    result = merged(office, back)
    assert (result["rules"], result["handlings"], result["conflicts"]) == (1, 1, [])
    assert any("approve" in remark for remark in result["remarks"])
    assert office.export("rules").sort_values("rule")["severity"].tolist() == ["major", "critical"]
    assert "crew noted: Feeder replaced" in office("alerts", "--json") and "decided by crew" in office(
        "rules", "history"
    )
    office("rules", "undo")
    after = everything(office)
    assert "Nothing new" in office("merge", back) and everything(office) == after
    assert states(office) == ["assigned", "unappraised"]


@pytest.mark.slow
def test_a_rule_decided_on_both_sides_is_a_conflict_until_a_side_is_taken(field, office):
    field("rules", "assign", 1, "critical")
    office("rules", "whitelist", 1)
    for side, name in ((field, "crew"), (office, "office")):
        handovers = side.export("alerts").query("kpi == 'ho_success_pct'")["id"].item()
        side("alerts", "assign", handovers, "--to", name)
    rule, assignment, hint = office("merge", field.workspace.folder).splitlines()[1:]
    assert "whitelist here and critical there" in rule and "kept" in rule and "--take-theirs" in hint
    assert "office here and crew there" in assignment
    assert "taken" in merged(office, field.workspace.folder, "--take-theirs")["conflicts"][0]
    assert office.export("rules").query("rule == 1")["severity"].item() == "critical"
    assert merged(office, field.workspace.folder) == {"rules": 0, "handlings": 0, "conflicts": [], "remarks": []}


@pytest.mark.slow
def test_rules_that_got_the_same_number_on_both_sides_stay_apart(field, office):
    assert "cannot be split" in field.refuses("rules", "split", 2)
    assert "widened to rule 3" in field("rules", "split", 2, "mobility")
    field("rules", "assign", 3, "critical")
    field("alerts", "silence", "rule", 3, "--until", "8h", "--reason", "Handovers")
    office("rules", "split", 1, "retainability")
    office("rules", "assign", 3, "warning")
    office("merge", field.workspace.folder)
    assert office.export("rules").set_index("condition")["severity"].to_dict() == {
        "Calls dropping, whatever else": "warning",
        "Handovers failing, whatever else": "critical",
    }
    assert office.export("silences")["target"].tolist() == [4]
