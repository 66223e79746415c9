"""The figures of docs/methods/speed.md for `watch`, on simulated data. It needs Linux.

python -m tests.benchmarks.watch latency    from a file's arrival to its alert, on 5,800 cells
python -m tests.benchmarks.watch soak       memory, files and database over a month of 15-minute periods
"""

import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from analytics.core.wording import HOUR
from sample_data.simulator import simulate
from tests.benchmarks import dumps
from tests.benchmarks.measuring import cellwatch, print_table

KEPT_DAYS, SOAKED_DAYS, HOURS_IN_FILE = 14, 30, 3
# Replaced KPI files stay for an hour of the wall clock. Here, that hour would hold the whole month.
WATCHER = "from storage.ingest import parquet_files; parquet_files.GRACE /= 2000; from console.cli import main; main()"


@contextmanager
def watching(workspace, folder):
    folder.mkdir()
    command = ["-u", "-c", WATCHER, "--workspace", workspace, "watch", folder, "--settle", "0", "--every", "0.1"]
    with subprocess.Popen([sys.executable, *command], stdout=subprocess.PIPE, text=True) as watcher:
        try:
            yield watcher
        finally:
            watcher.kill()


def deliver(frame, folder, name):
    frame.to_csv(draft := folder.parent / "draft.csv", index=False)
    draft.rename(folder / f"{name}.csv")
    return time.monotonic()


def wait_for_analysis(watcher):
    assert any(" Analyzed " in line for line in watcher.stdout)


def latency_rows(folder, cells=5_800, days=29):
    """Each hour takes another site off the air. The first hour, which starts the watcher cold, is not counted."""
    workspace, log, inbox = folder / "workspace", folder / "log", folder / "inbox"
    cellwatch(workspace, "load", dumps.write_network(folder / "a.parquet", cells, days))
    first = cellwatch(workspace, "analyze")
    day = pd.read_csv(dumps.write_network(folder / "a.csv", cells, days, (0, 24)), parse_dates=["time"])
    hours = [rows for _, rows in day.groupby("time")]
    cellwatch(workspace, "notify", "add", f"file {log}", "--severity", "critical")
    seconds = []
    with watching(workspace, inbox) as watcher:
        deliver(pd.concat(hours[:17]), inbox, "morning")
        wait_for_analysis(watcher)
        for rows, site in zip(hours[17:], day["site"].unique()[::97], strict=False):
            rows.loc[rows["site"] == site, ["availability_pct", "dl_volume_gb"]] = 0
            cell = rows.loc[rows["site"] == site, "cell"].iloc[0]
            known = log.stat().st_size if log.exists() else 0
            arrived = deliver(rows, inbox, site)
            while not log.exists() or f'"{cell}"'.encode() not in log.read_bytes()[known:]:
                assert time.monotonic() < arrived + first.seconds, f"no alert for {site}"
                time.sleep(0.02)
            alerted = time.monotonic() - arrived
            wait_for_analysis(watcher)
            seconds.append((alerted, time.monotonic() - arrived))
    usual = [statistics.median(column) for column in zip(*seconds[:-1], strict=True)]
    for name, times in (("An hour within the day", usual), ("The hour that ends the day", seconds[-1])):
        yield name, *(f"{each / first.seconds:.2f} x ({each:.1f} s)" for each in times)


def soak_rows(folder):
    workspace, inbox = folder / "workspace", folder / "inbox"
    kpis = simulate(sites=10, days=KEPT_DAYS + SOAKED_DAYS, period=HOUR / 4).kpis
    hour = (kpis["time"] - kpis["time"].min()) // HOUR - 24 * KEPT_DAYS
    kpis[hour < 0].to_csv(folder / "a.csv", index=False)
    cellwatch(workspace, "load", folder / "a.csv")
    cellwatch(workspace, "analyze")
    (workspace / "settings.toml").write_text(f'[keep]\nkpis = "{KEPT_DAYS}d"')
    with watching(workspace, inbox) as watcher:
        for number, rows in kpis[hour >= 0].groupby(hour // HOURS_IN_FILE):
            deliver(rows, inbox, number)
            wait_for_analysis(watcher)
            if not (hours := (number + 1) * HOURS_IN_FILE) % (5 * 24):
                yield f"{4 * hours:,}", *usage(watcher, workspace)


def usage(watcher, workspace):
    process = Path("/proc", str(watcher.pid))
    kilobytes = next(line for line in (process / "status").read_text().splitlines() if "VmRSS" in line).split()[1]
    yield f"{int(kilobytes) / 1e3:.0f} MB"
    yield len(list((process / "fd").iterdir()))
    for pattern in ("kpis/*", "cache/**/*.*"):
        sizes = [path.stat().st_size for path in workspace.glob(pattern)]
        yield f"{len(sizes)} ({sum(sizes) / 1e6:.1f} MB)"
    yield f"{(workspace / 'workspace.duckdb').stat().st_size / 1e6:.0f} MB"


if __name__ == "__main__":
    header, rows = {
        "latency": (("File", "Until its alert is sent", "Until all is analyzed"), latency_rows),
        "soak": (("Periods", "Memory", "Open files", "KPI files", "Cache files", "Database"), soak_rows),
    }[sys.argv[1]]
    with tempfile.TemporaryDirectory() as scratch:
        print_table(header, rows(Path(scratch)))
