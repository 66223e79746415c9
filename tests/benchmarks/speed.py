"""The figures of docs/methods/speed.md, on simulated data.

python -m tests.benchmarks.speed
"""

import statistics
import tempfile
import time
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from analytics.drift.config import DriftConfig
from analytics.drift.inputs import samples_for
from analytics.drift.mitigation.resampling import next_training_set
from analytics.drift.models.families import family_named
from analytics.drift.models.learned import TrainingRound
from tests.analytics.drift.networks import panel_of, steady
from tests.benchmarks import dumps
from tests.benchmarks.measuring import cellwatch, measure, print_table

BARE_CSV = "import duckdb, sys; duckdb.read_csv(sys.argv[1]).write_parquet(sys.argv[1] + '.parquet')"
BARE_XML = """
import pathlib, sys, lxml.etree
path = pathlib.Path(sys.argv[1])
for file in sorted(path.iterdir()) if path.is_dir() else [path]:
    for _, element in lxml.etree.iterparse(file):
        element.clear()
"""
CELLS, DAYS = 5_800, 29


def row(work, cost, against, beside):
    return work, against, f"{cost.seconds / beside.seconds:.2f} x", f"{cost.seconds:.1f} s", f"{cost.gigabytes:.2f} GB"


def typical(run):
    return sorted((run() for _ in range(5)), key=lambda cost: cost.seconds)[2]


def analyzed(folder, cells, days):
    cellwatch(workspace := folder / f"{cells}x{days}", "load", dumps.write_network(folder / "a.parquet", cells, days))
    return cellwatch(workspace, "analyze")


def later_hours(cells, days_by_workspace):
    """For each workspace, the median cost of five hours of an evening, and the cost of its last hour.

    They take turns, so that a slow spell of the machine hits them alike.
    """
    costs = {workspace: [] for workspace in days_by_workspace}
    for hours in pairwise((0, *range(18, 25))):
        for workspace, days in days_by_workspace.items():
            cellwatch(workspace, "load", dumps.write_network(workspace.with_name("b.csv"), cells, days, hours))
            costs[workspace].append(cellwatch(workspace, "analyze"))
    return [(sorted(each[1:6], key=lambda cost: cost.seconds)[2], each[6]) for each in costs.values()]


def analysis_rows(folder):
    path, workspace = dumps.write_network(folder / "a.csv", CELLS, DAYS), folder / "region"
    bare = measure("-c", BARE_CSV, path)
    yield row("Load 4 million rows of CSV", cellwatch(workspace, "load", path), "bare DuckDB, CSV to Parquet", bare)
    first = cellwatch(workspace, "analyze")
    yield row("First `analyze` of 5,800 cells, 29 days", first, "that bare load", bare)
    [(hour, days_end)] = later_hours(CELLS, {workspace: DAYS})
    yield row("`analyze` after one more hour", hour, "the first `analyze`", first)
    yield row("`analyze` after the hour that ends a day", days_end, "the first `analyze`", first)
    idle, status = (typical(lambda name=name: cellwatch(workspace, name)) for name in ("analyze", "status"))
    yield row("`analyze` with nothing new", idle, "`status`", status)
    yield row("Ten times the cells", first, "580 cells, 29 days", analyzed(folder, CELLS // 10, DAYS))


def history_rows(folder):
    cells, lengths = CELLS // 10, (8 * 7, 48 * 7)
    firsts = [analyzed(folder, cells, days) for days in lengths]
    later = later_hours(cells, {folder / f"{cells}x{days}": days for days in lengths})
    works = ("First `analyze`", "One more hour", "The day's last hour")
    for work, (short, long) in zip(works, (firsts, *zip(*later, strict=True)), strict=True):
        yield row(f"{work}, on 48 weeks of 580 cells", long, "on 8 weeks", short)


def loading_rows(folder):
    for work, path in (
        ("Load 3GPP XML, 7 million values", dumps.write_xml(folder / "a.xml", range(20_000))),
        ("Load 3GPP XML, 10,000 files", dumps.write_xml_files(folder / "files", 10_000)),
    ):
        yield row(
            work, cellwatch(folder / f"of-{path.name}", "load", path), "bare `iterparse`", measure("-c", BARE_XML, path)
        )
    clean = dumps.write_network(folder / "a.csv", CELLS // 4, DAYS)
    cost = cellwatch(folder / "report", "load", dumps.as_report(clean))
    yield row(
        "Load 1 million rows with decimal commas", cost, "bare DuckDB, on clean CSV", measure("-c", BARE_CSV, clean)
    )


def leaf_rows(sites=412, kpis=224, days=60):
    users, noise = steady(days, sites), np.random.default_rng(0).normal(1, 0.3, (kpis, days, sites))
    panel, config = (
        panel_of(users=users, **{f"k{n}": users * noise[n] for n in range(1, kpis)}),
        DriftConfig(kpis=("users",), horizon=7),
    )
    samples, ratios = samples_for(panel, config), []
    for _ in range(5):
        model, began = (
            TrainingRound(samples, family_named(config.family), 30, samples.latest_rows(30, config.window)),
            time.perf_counter(),
        )
        predict, fitted = model.predict, time.perf_counter()
        next_training_set(
            samples, predict, 1, model.rows, samples.latest_rows(days - 1, config.window), config.resampling
        )
        ratios.append(((seconds := time.perf_counter() - fitted) / (fitted - began), seconds))
    ratio, seconds = statistics.median_low(ratios)
    yield "LEAF's explaining and resampling, 412 sites, 224 KPIs", "one fit", f"{ratio:.2f} x", f"{seconds:.1f} s", ""


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        rows = chain.from_iterable(of(Path(scratch)) for of in (analysis_rows, history_rows, loading_rows))
        print_table(("Work", "Against", "Ratio", "Time", "Peak memory"), chain(rows, leaf_rows()))
