"""After new or corrected data, `analyze` redoes little, and gives what an analysis from scratch gives."""

import pandas as pd
import pytest

from analytics.early_warning.models import store
from sample_data.simulator import simulate
from storage.workspace import Workspace
from tests.support import Commands

TABLES = ("episodes", "warnings", "hotspots", "forecasts")
END = pd.Timestamp("2025-01-21 09:00")


def results(cellwatch, tables=TABLES):
    """Rules are numbered in the order in which they were found, so they are compared by their words."""
    found = {table: cellwatch.export(table) for table in tables}
    sentences = cellwatch.export("rules").set_index("rule")["condition"]
    found["episodes"]["rule"] = found["episodes"]["rule"].map(sentences)
    with cellwatch.workspace.reading() as session:
        found["evidence"] = session.frame("FROM episode_evidence ORDER BY cell, start, place").map(str)
    return {table: frame.to_csv(float_format="%.6g") for table, frame in found.items()}


@pytest.fixture(scope="module")
def kpis():
    kpis = simulate(sites=4, days=17).kpis.drop(columns="availability_pct")  # its first breach adds a condition
    broken = (kpis["cell"] == kpis["cell"].iloc[0]) & kpis["time"].between(END - pd.Timedelta("12h"), END)
    kpis.loc[broken, "ho_success_pct"] = 55
    return kpis


def test_later_and_late_hours_need_no_fit_and_no_daily_engine(cellwatch, kpis, tmp_path, monkeypatch):
    late = (kpis["time"] == END - pd.Timedelta("2h")) & kpis["cell"].str.endswith("A")
    cellwatch.load(kpis[(kpis["time"] < END) & ~late])
    cellwatch("analyze")
    with monkeypatch.context() as patch:
        for name in (
            "console.engines.drift.job.run",
            "console.engines.hotspots.job.run",
            "console.engines.rules.job.mine",
        ):
            patch.setattr(name, None)
        patch.setattr(store.Shelf, "model", None)
        for rows in (kpis["time"] == END, late | kpis["time"].between(END, END + pd.Timedelta("4h"))):
            cellwatch.load(kpis[rows])
            cellwatch("compact")
            cellwatch("analyze")
    (afresh := Commands(Workspace(tmp_path / "afresh"))).load(kpis[kpis["time"] <= END + pd.Timedelta("4h")])
    afresh("analyze")
    assert results(cellwatch) == results(afresh)

    corrected = kpis[kpis["time"].between("2025-01-16 03:00", "2025-01-16 09:00")].assign(erab_drop_pct=9.0).head(9)
    for rows in (corrected, kpis[kpis["time"] > END]):
        for side in (cellwatch, afresh):
            side.load(rows)
        cellwatch("analyze")
        afresh("analyze", "--afresh")
        assert results(cellwatch) == results(afresh)


def test_a_network_that_does_not_fit_in_memory_gives_the_same_results(cellwatch, kpis, monkeypatch):
    cellwatch.load(kpis)
    cellwatch("analyze")
    whole = results(cellwatch)
    monkeypatch.setattr("console.jobs.workers.BYTES_FOR_A_HELD_VALUE", 2e9 / 15_000)
    cellwatch("analyze", "--afresh")
    assert results(cellwatch) == whole
    (cellwatch.workspace.folder / "settings.toml").write_text('[analysis]\nmemory = "499MB"')
    assert "500MB or more" in cellwatch.refuses("analyze", "--afresh")
