"""The cache spares a new period the history. Losing it, or a kill while it is written, costs only time."""

import shutil
from functools import cache

import pandas as pd
import pytest

from analytics.rules.detection.noise import Noise
from console.engines.registry import ENGINES
from sample_data.simulator import simulate
from storage.cache import upkeep
from storage.kpis.grid import Grid
from tests.console.test_incremental import assert_as_from_scratch

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("only_rules")]

END, HOUR = pd.Timestamp("2025-02-24 09:00"), pd.Timedelta("1h")


@cache
def network():
    """Seven weeks, in which one cell has been down for the last six."""
    kpis = simulate(sites=2, days=53).kpis
    is_down = (kpis["cell"] == kpis["cell"].iloc[0]) & (kpis["time"] > END - pd.Timedelta(weeks=6))
    kpis.loc[is_down, ["availability_pct", "dl_volume_gb"]] = 0
    return kpis


def load_hours(cellwatch, first, last):
    cellwatch.load(network()[network()["time"].between(END + first * HOUR, END + last * HOUR)])


def with_history(cellwatch):
    cellwatch.load(network()[network()["time"] < END])
    cellwatch("analyze")


def pieces(cellwatch):
    return sorted(cellwatch.workspace.cache.glob("*/*.*.npy"))


def test_a_new_period_reads_no_older_kpi_file(prepared, monkeypatch):
    cellwatch, read, periods_read = prepared(with_history), Grid.read, set()
    load_hours(cellwatch, 0, 0)
    cellwatch("analyze")  # this one finds that the old outage goes on
    load_hours(cellwatch, 1, 1)
    monkeypatch.setattr(Grid, "read", lambda grid, kpi: periods_read.add(grid.shape[1]) or read(grid, kpi))
    cellwatch("analyze")
    assert periods_read - {0} == {1}
    assert_as_from_scratch(cellwatch)


def test_a_series_noise_is_measured_once_a_day(prepared, monkeypatch):
    cellwatch, measure, measured = prepared(with_history), Noise.of, []
    monkeypatch.setattr(Noise, "of", lambda scaled, *more: measured.append(scaled.shape[1]) or measure(scaled, *more))
    hours = network()[network()["time"].between(END, END + 3 * HOUR)]
    cellwatch.load(hours.assign(avg_cqi=hours["avg_cqi"] - 5))
    cellwatch("analyze")
    assert sum(measured) >= 5  # the cells that are up
    measured.clear()
    cellwatch.load(hours.assign(avg_cqi=hours["avg_cqi"] - 4))
    cellwatch("analyze")
    assert not measured
    assert_as_from_scratch(cellwatch)


DAMAGES = {
    "deleted": lambda folder, files: shutil.rmtree(folder),
    "every third file lost": lambda folder, files: [file.unlink() for file in files[::3]],
    "files cut short": lambda folder, files: [file.write_bytes(file.read_bytes()[:-4]) for file in files[::5]],
    "files emptied": lambda folder, files: [file.write_bytes(b"") for file in files],
    "rows' names lost": lambda folder, files: [file.unlink() for file in folder.glob("*/*.ids")],
    "manifest garbled": lambda folder, files: next(folder.glob("*/manifest.json")).write_text("[1"),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_cache_changes_no_result(prepared, damage):
    cellwatch = prepared(with_history)
    DAMAGES[damage](cellwatch.workspace.cache, pieces(cellwatch))
    load_hours(cellwatch, 0, 1)
    cellwatch("analyze")
    assert_as_from_scratch(cellwatch)


@pytest.mark.parametrize(
    ("step", "calls"), [("sync", 3), ("replace_file", 0), ("replace_file", 9), ("remove_if_free", 2)]
)
def test_a_kill_while_the_cache_is_written_changes_no_result(prepared, monkeypatch, step, calls):
    class Killed(BaseException):
        pass

    def dying(*arguments):
        if not next(lives, False):
            raise Killed
        return real(*arguments)

    cellwatch, real, lives = prepared(with_history), getattr(upkeep, step), iter([True] * calls)
    load_hours(cellwatch, 0, 0)
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(upkeep, step, dying)
        cellwatch("analyze")
    load_hours(cellwatch, 1, 1)
    cellwatch("analyze")
    assert_as_from_scratch(cellwatch)


def test_a_cache_that_cannot_be_written_changes_no_result(prepared, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    cellwatch = prepared(with_history)
    load_hours(cellwatch, 0, 1)
    with monkeypatch.context() as patch:
        patch.setattr("storage.cache.arrays.save_piece", full_disk)
        cellwatch("analyze")
    assert_as_from_scratch(cellwatch)


def test_the_hours_of_a_day_add_no_files(prepared):
    cellwatch, counts = prepared(with_history), []
    for hour in range(4):
        load_hours(cellwatch, hour, hour)
        cellwatch("analyze")
        counts.append(len(pieces(cellwatch)))
    assert counts[-1] <= counts[0] + 5


def test_a_history_that_outgrows_the_limit_stops_the_forecasts_and_not_the_rules(prepared, monkeypatch):
    cellwatch = prepared(with_history)
    load_hours(cellwatch, 0, 0)
    cellwatch("analyze")
    monkeypatch.setattr("console.jobs.analyze.ENGINES", {name: ENGINES[name] for name in ("rules", "hotspots")})
    monkeypatch.setattr("console.jobs.memory.NEEDED_PER_PERIOD", 100_000)  # a day of 6 cells then takes 14.4 MB
    (cellwatch.workspace.folder / "settings.toml").write_text('[analysis]\nmemory = "1.2GB"')
    hour = network()[network()["time"] == END + HOUR]
    cell = hour["cell"].iloc[-1]
    cellwatch.load(hour.assign(rrc_success_pct=hour["rrc_success_pct"].mask(hour["cell"] == cell, 9)))
    assert "Hot spots: Analyzing 6 cells at once over 50 days needs 1.4GB" in cellwatch.refuses("analyze")
    queue = cellwatch("alerts")
    assert cell in queue and "analysis failed" in queue
