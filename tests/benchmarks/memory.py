"""The figures of docs/methods/speed.md for the memory limit, on simulated data.

python -m tests.benchmarks.memory [NETWORK ...] [--keep FOLDER]
"""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from analytics.core.wording import HOUR, duration
from tests.benchmarks import dumps
from tests.benchmarks.measuring import cellwatch, print_table

NETWORKS = {
    "national": (50_000, 28, 12, HOUR),
    "year": (800, 364, 12, HOUR),
    "quarters": (4_000, 28, 12, HOUR / 4),
    "widest": (500_000, 0, 2, HOUR / 4),
}
"""Cells, whole days, further hours, and the length of a period."""


def set_limit(workspace, limit):
    (workspace / "settings.toml").write_text(f'[analysis]\nmemory = "{limit}"\n')


def least_limit(workspace):
    """In GB, as the refusal under the lowest limit names it."""
    set_limit(workspace, "500MB")
    command = [sys.executable, "-m", "console", "--workspace", workspace, "analyze"]
    refusal = subprocess.run(command, capture_output=True, text=True, check=False).stderr
    return float(re.search(r'memory\s+=\s+"([\d.]+)GB"', refusal)[1])


def rows(folder, cells, days, hours, period):
    def load(name, span=None):
        cellwatch(workspace, "load", dumps.write_network(folder / f"{name}.parquet", cells, days, span, period))

    def analyze(work):
        cost = cellwatch(workspace, "analyze")
        return network, work, f"{limit}GB", f"{cost.gigabytes / limit:.2f} x", f"{cost.seconds:.0f} s"

    folder.mkdir(parents=True)
    workspace = folder / "workspace"
    network = f"{cells:,} cells, {f'{days} days' if days else f'{hours} hours'}, every {duration(period)}"
    if days:
        load("days")
    load("hours", (0, hours))
    set_limit(workspace, f"{(limit := least_limit(workspace))}GB")
    yield analyze("First `analyze`")
    load("next", (hours, hours + 1))
    yield analyze("One more hour")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("networks", nargs="*", default=list(NETWORKS), help=", ".join(NETWORKS))
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the workspaces")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        root = arguments.keep or Path(scratch)
        print_table(
            ("Network", "Work", "Limit", "Peak memory against it", "Time"),
            (row for name in arguments.networks for row in rows(root / name, *NETWORKS[name])),
        )
