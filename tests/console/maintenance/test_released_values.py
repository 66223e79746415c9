"""Hashes and settings that workspaces in the field hold. The expected values come from release 0.1.0."""

import tomllib
import zipfile
from pathlib import Path

from console.jobs.cells.views import View, save_view, saved_views
from console.jobs.status import read_status

STORED = Path(__file__).parents[2] / "stored" / "format-7.zip"


def test_a_dataset_keeps_its_revision(workspace):
    with zipfile.ZipFile(STORED) as stored:
        stored.extractall(workspace.folder)
    assert read_status(workspace).dataset.revision == "2dde7526"
    text = "[kpis.ho_success_pct]\nlimit = 90\n[kpis.absent]\nlimit = 1\n[energy_saving]\nlearn = false\n"
    (workspace.folder / "settings.toml").write_text(text)
    assert read_status(workspace).dataset.revision == "e575b5cf"


def test_a_merged_decision_keeps_its_stamp(cellwatch, write):
    cellwatch("load", write("time,cell,users\n2025-03-03 10:00,A,1\n"), "--dataset", "simulated")
    cellwatch("merge", STORED)
    with cellwatch.workspace.reading() as session:
        assert session.column("SELECT stamp FROM merged_steps") == ["300ac94353808f83354a5f18b6d284ac"]


def test_a_saved_view_keeps_its_keys(workspace):
    entry = {"kpi": "users", "over": "6h", "by": "site", "busy_hour": True, "floor": 5, "group": "VIP", "filter": "a"}
    with workspace.writing() as session:
        save_view(session, "morning", View(**entry))
        assert saved_views(session) == {"morning": View(**entry)}
    assert tomllib.loads((workspace.folder / "settings.toml").read_text())["views"] == {"morning": entry}
