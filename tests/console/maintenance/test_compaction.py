"""Compaction and retention change no value that is kept, and nothing that people wrote."""

import json
import random
import shutil

import pandas as pd
import pytest

from console.jobs.panels import read_panel
from console.jobs.status import read_status
from storage.maintenance import compaction
from tests.console.test_triage import incidents, with_sites
from tests.support import empty_workspace


def file_count(cellwatch):
    return len(read_status(cellwatch.workspace).dataset.files)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "max_values"), [(0, 10**8), (1, 30)])
def test_overlapping_corrected_suspect_and_undone_loads_merge_to_the_same_values(
    cellwatch, write, monkeypatch, seed, max_values
):
    shutil.copytree(empty_workspace(), cellwatch.workspace.folder)
    monkeypatch.setattr(compaction, "MAX_VALUES", max_values)
    rng, expected = random.Random(seed), {}
    for load in range(1, 9):
        kpis, first = rng.sample(["users", "volume", "drops"], 2), rng.randrange(6)
        rows = [(hour, rng.random() < 0.3, rng.choice([load, ""]), load) for hour in range(first, first + 4)]
        lines = (
            f"2025-03-03 {hour:02}:00,A,S{load},{str(flag).lower()},{value},{second}\n"
            for hour, flag, value, second in rows
        )
        cellwatch("load", write(f"time,cell,site,suspect,{','.join(kpis)}\n{''.join(lines)}"))
        if load == 4:
            cellwatch("loads", "undo")
            continue
        for hour, flag, *values in rows:
            expected |= {(kpi, hour): None if flag else value for kpi, value in zip(kpis, values, strict=True) if value}
    exported, before = cellwatch("export", "kpis"), file_count(cellwatch)
    cellwatch("compact", "--all")
    assert cellwatch("export", "kpis") == exported and file_count(cellwatch) < before
    panel = read_panel(cellwatch.workspace, read_status(cellwatch.workspace).dataset)
    stored = {
        (kpi, time.hour): value
        for kpi in panel.kpis
        for time, value in pd.Series(panel[kpi][0], panel.times).dropna().items()
    }
    assert stored == {key: value for key, value in expected.items() if value}
    assert panel.attributes["site"].tolist() == ["S8"]


@pytest.mark.slow
def test_loading_compacts_by_itself_and_leaves_the_latest_loads_to_undo(cellwatch, write, monkeypatch):
    shutil.copytree(empty_workspace(), cellwatch.workspace.folder)
    monkeypatch.setattr("console.jobs.maintenance.compaction.EVERY_LOADS", 6)
    monkeypatch.setattr("console.jobs.maintenance.compaction.compact_workspace.__defaults__", (2,))
    for hour in range(6):
        cellwatch("load", write(f"time,cell,users\n2025-03-03 {hour:02}:15,A,{hour}\n"))
    assert file_count(cellwatch) == 3 and "hourly" in cellwatch("status")
    cellwatch("loads", "undo")
    cellwatch("loads", "undo")
    assert "compacted" in cellwatch.refuses("loads", "undo")
    assert cellwatch.export("kpis")["users"].tolist() == [0, 1, 2, 3]


@pytest.mark.slow
def test_retention_drops_old_kpis_and_keeps_what_people_wrote(mined):
    mined.load(with_sites().assign(erab_drop_pct=0.2).head(9))
    mined("rules", "mine")
    mined("rules", "assign", 1, "critical", "--note", "Call the crew")
    mined("alerts", "note", incidents(mined)["PORT_A"]["id"], "--text", "Called")
    written = mined("rules", "export"), mined("rules", "history"), incidents(mined)
    mined("compact", "--all")
    assert not json.loads(mined("status", "--json"))["analyses"][0]["stale"]
    (mined.workspace.folder / "settings.toml").write_text('[keep]\nkpis = "7d"\n')
    assert json.loads(mined("compact", "--json"))["expired_before"] == "2025-03-08T00:00:00"
    kpis = mined.export("kpis")
    assert (kpis["time"].min(), len(kpis)) == (pd.Timestamp("2025-03-08"), 4 * 7 * 24)
    assert (mined("rules", "export"), mined("rules", "history"), incidents(mined)) == written


def test_compacting_everything_keeps_the_values_and_ends_undo(cellwatch):
    for hour in (10, 11):
        cellwatch.load(pd.DataFrame({"time": [f"2025-03-03 {hour}:00"], "cell": "A", "users": hour}))
    assert json.loads(cellwatch("compact", "--all", "--json"))["files_after"] == 1
    assert cellwatch.export("kpis")["users"].tolist() == [10, 11]
    assert "compacted" in cellwatch.refuses("loads", "undo")
