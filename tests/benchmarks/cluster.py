"""The figures of docs/methods/speed.md for Dask, on simulated data. It needs the extra `cluster`.

python -m tests.benchmarks.cluster
"""

import shutil
import tempfile
from pathlib import Path

from distributed import LocalCluster

from analytics.core.wording import HOUR
from console.jobs.workers import ON_LOOPBACK
from tests.benchmarks import dumps
from tests.benchmarks.measuring import cellwatch, print_table

CELLS, DAYS, PERIOD = 4_400, 8, HOUR / 4
"""That makes four partitions."""


def analyses(folder, loaded, workers):
    """The costs of the first analysis, and of the next after one more hour."""
    workspace = shutil.copytree(loaded, folder / str(workers))
    with LocalCluster(n_workers=workers, **ON_LOOPBACK) as cluster:
        first = cellwatch(workspace, "analyze", "--scheduler", cluster.scheduler_address)
        cellwatch(workspace, "load", folder / "hour.parquet")
        return first, cellwatch(workspace, "analyze", "--scheduler", cluster.scheduler_address)


def rows(folder):
    cellwatch(loaded := folder / "loaded", "load", dumps.write_network(folder / "a.parquet", CELLS, DAYS, None, PERIOD))
    cellwatch(loaded, "load", dumps.write_network(folder / "b.parquet", CELLS, DAYS, (0, 12), PERIOD))
    dumps.write_network(folder / "hour.parquet", CELLS, DAYS, (12, 13), PERIOD)
    costs = [analyses(folder, loaded, workers) for workers in (1, 2)]
    for work, one, two in zip(("First `analyze`", "One more hour"), *costs, strict=True):
        speed, memory = one.seconds / two.seconds, max(one.gigabytes, two.gigabytes)
        yield work, f"{one.seconds:.0f} s", f"{two.seconds:.0f} s", f"{speed:.2f} x", f"{memory:.2f} GB"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(("Work", "One worker", "Two", "Speed", "The caller's peak memory"), rows(Path(scratch)))
