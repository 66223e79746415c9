"""After new or corrected data, `analyze` redoes little, and gives what an analysis from scratch gives."""

import re
import threading
from functools import cache

import numpy as np
import pandas as pd
import pytest

from analytics.core.progress import silent
from analytics.core.wording import DAY, HOUR
from analytics.early_warning.models import store
from console.jobs.analyze import analyze
from sample_data.simulator import simulate
from storage.kpis.datasets import all_datasets
from storage.workspace import Workspace
from tests.support import Commands

pytestmark = pytest.mark.slow

TABLES = ("episodes", "warnings", "hotspots", "forecasts")
END = pd.Timestamp("2025-01-21 09:00")


def results(cellwatch, tables=TABLES):
    """Rules are numbered in the order in which they were found, so they are compared by their words."""
    frames = {table: cellwatch.export(table) for table in tables}
    sentences = cellwatch.export("rules").set_index("rule")["condition"]
    frames["episodes"]["rule"] = frames["episodes"]["rule"].map(sentences)
    with cellwatch.workspace.reading() as session:
        frames["evidence"] = session.frame("FROM episode_evidence ORDER BY cell, start, place").map(str)
    return {table: frame.to_csv(float_format="%.6g") for table, frame in frames.items()}


@cache
def network():
    kpis = simulate(sites=2, days=17).kpis.drop(columns="availability_pct")  # its first breach adds a condition
    broken = (kpis["cell"] == kpis["cell"].iloc[0]) & kpis["time"].between(END - pd.Timedelta("12h"), END)
    kpis.loc[broken, "ho_success_pct"] = 55
    return kpis


def analyzed_in_one_go(cellwatch):
    cellwatch.load(network()[network()["time"] <= END + pd.Timedelta("4h")])
    cellwatch("analyze")


def test_later_and_late_hours_need_no_fit_and_no_daily_engine(prepared, tmp_path, monkeypatch):
    reference, cellwatch, kpis = prepared(analyzed_in_one_go), Commands(Workspace(tmp_path / "incremental")), network()
    late = (kpis["time"] == END - pd.Timedelta("2h")) & kpis["cell"].str.endswith("A")
    cellwatch.load(kpis[(kpis["time"] < END) & ~late])
    cellwatch("analyze")
    with monkeypatch.context() as patch:
        for name in (
            "console.engines.drift.job.run",
            "console.engines.hotspots.job.run",
            "console.engines.rules.tables.analyze_all",
        ):
            patch.setattr(name, None)
        patch.setattr(store.ModelStore, "model", None)
        for rows in (kpis["time"] == END, late | kpis["time"].between(END, END + pd.Timedelta("4h"))):
            cellwatch.load(kpis[rows])
            cellwatch("compact")
            cellwatch("analyze")
    assert results(cellwatch) == results(reference)

    corrected = kpis[kpis["time"].between("2025-01-16 03:00", "2025-01-16 09:00")].assign(erab_drop_pct=9.0).head(9)
    for rows in (corrected, kpis[kpis["time"] > END]):
        for side in (cellwatch, reference):
            side.load(rows)
        cellwatch("analyze")
        reference("analyze", "--from-scratch")
        assert results(cellwatch) == results(reference)


def test_an_interrupt_does_not_fail_the_warnings_that_run_beside_the_rules(prepared, monkeypatch):
    cellwatch, has_begun = prepared(analyzed_in_one_go), threading.Event()
    cellwatch.load(network()[network()["time"] == END + pd.Timedelta("5h")])

    def compute(engine, job, options):
        if engine == "rules":
            has_begun.wait(60)
            raise KeyboardInterrupt
        while True:
            has_begun.set()
            job.progress(0, "waiting to be stopped")

    monkeypatch.setattr("console.jobs.engine_run.compute_outcome", compute)
    with cellwatch.workspace.reading() as session:
        dataset, before = all_datasets(session)[0], session.tuples("FROM analyses WHERE engine = 'early_warning'")
    with pytest.raises(KeyboardInterrupt):
        analyze(cellwatch.workspace, dataset, silent)
    with cellwatch.workspace.reading() as session:
        assert has_begun.is_set() and session.tuples("FROM analyses WHERE engine = 'early_warning'") == before


FAULTS = [
    {"ho_success_pct": 60},
    {"availability_pct": 0, "dl_volume_gb": 0},
    {"dl_volume_gb": 0},
    {"avg_cqi": 6},
    {},
]
STEPS = ["new", "new", "new", "new", "late", "correct", "undo", "compact"]


def load_at_random(cellwatch, seed, days, period, steps, sites=3):
    """New periods, late rows, corrections, undone loads and compactions, with an analysis after each.

    Loads have faults in them. Of the first, one fault is weeks old and goes on, and one cell is not there yet.
    """
    random, day = np.random.default_rng(seed), DAY // period
    kpis = simulate(seed, sites=sites, days=days + (4 if day > 1 else 9) * (1 + steps // 8), period=period).kpis
    number, cells = (kpis["time"] - kpis["time"].min()) // period, random.permutation(kpis["cell"].unique())
    end, is_loaded = days * day + int(random.integers(day)), number < 0
    for name, value in FAULTS[random.integers(len(FAULTS) - 1)].items():
        kpis.loc[(kpis["cell"] == cells[0]) & (number >= random.integers(day, end)), name] = value
    exists = (kpis["cell"] != cells[1]) | (number >= end + random.integers(3))

    def load(rows):
        nonlocal is_loaded
        changed, is_chosen = kpis.copy(), kpis["cell"] == random.choice(cells)
        for name, value in FAULTS[random.integers(len(FAULTS))].items():
            changed.loc[is_chosen & (number >= number[rows].max() - random.integers(1, day + 6)), name] = value
        if (rows & exists).any():
            cellwatch.load(changed[rows & exists])
        is_loaded |= rows

    load(number < end)
    for step in ["new", *random.choice(STEPS, steps - 1)]:
        cellwatch("analyze")
        if step == "new":
            start, end = end, end + int(random.choice([1, 1, 2, max(day // 3, 1), day]))
            load(number.between(start, end - 1) & ((kpis["cell"] != random.choice(cells)) | (random.random() < 0.5)))
        elif step == "late" and (rows := (number < end) & ~is_loaded).any():
            load(rows)
        elif step == "correct":
            load(number.between(start := end - int(random.integers(3, random.choice([2, days]) * day + 3)), start + 2))
        elif step == "undo":
            cellwatch("loads", "undo")
            cellwatch("analyze")
            cellwatch("loads", "restore")
        else:
            cellwatch("compact")
    cellwatch("analyze")


def rules_results(cellwatch):
    with cellwatch.workspace.reading() as session:
        changes = session.frame("FROM standing_changes ORDER BY ALL").to_csv(float_format="%.5g")
    return results(cellwatch, ("episodes", "outages", "breaches")) | {"changes": changes}


def assert_as_from_scratch(cellwatch, results=rules_results):
    in_steps = results(cellwatch)
    cellwatch("analyze", "--from-scratch")
    assert in_steps == results(cellwatch)


@pytest.mark.parametrize(("seed", "days", "period"), [(0, 9, HOUR), (1, 50, HOUR), (2, 40, HOUR / 4), (3, 100, DAY)])
def test_any_sequence_of_loads_gives_the_episodes_and_outages_of_one_analysis(
    cellwatch, seed, days, period, only_rules
):
    load_at_random(cellwatch, seed, days, period, steps=7)
    assert_as_from_scratch(cellwatch)


def test_a_network_that_does_not_fit_in_memory_gives_the_same_results(prepared, monkeypatch):
    cellwatch = prepared(analyzed_in_one_go)
    whole = results(cellwatch)
    monkeypatch.setattr("console.jobs.memory.BYTES_PER_HELD_VALUE", 2e9 / 3 / 15_000)
    cellwatch("analyze", "--from-scratch")
    assert results(cellwatch) == whole
    (cellwatch.workspace.folder / "settings.toml").write_text('[analysis]\nmemory = "499MB"')
    assert "500MB or more" in cellwatch.refuses("analyze", "--from-scratch")


def test_what_cannot_fit_is_refused_with_a_limit_that_would_do(prepared, monkeypatch):
    cellwatch = prepared(analyzed_in_one_go)
    monkeypatch.setattr("console.jobs.memory.NEEDED_PER_PERIOD", 100_000)  # 6 cells by 374 hours: 224 + 75 MB
    (settings := cellwatch.workspace.folder / "settings.toml").write_text('[analysis]\nmemory = "600MB"')
    before, refusal = results(cellwatch), cellwatch.refuses("analyze", "--from-scratch")
    assert "6 cells at once over 16 days needs 0.8GB of memory, and the limit is 0.6GB" in refusal
    assert results(cellwatch) == before
    settings.write_text("[analysis]\n" + re.search('memory = "[^"]+"', refusal)[0])
    cellwatch("analyze", "--from-scratch")
    assert results(cellwatch) == before
