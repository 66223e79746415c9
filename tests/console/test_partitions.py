"""A large network is analyzed in partitions. Here they are made small, and their results wait in files."""

from functools import cache

import pandas as pd
import pytest

from analytics.core.wording import HOUR
from analytics.partitions import partition_rows
from sample_data.simulator import simulate
from storage.kpis.grid import Grid
from tests.console.test_incremental import assert_as_from_scratch, load_at_random, results
from tests.networks import at, healthy, noisy, panel_of, plant, shift

pytestmark = pytest.mark.slow

CELLS = [f"S{site:02}_{sector}" for site in range(12) for sector in "ABC"]


def split_from(monkeypatch, cells):
    monkeypatch.setattr("analytics.partitions.MOST_CELLS", cells)
    monkeypatch.setattr("analytics.partitions.MOST_CELLS_OF_SHORT_PERIODS", cells)
    monkeypatch.setattr("storage.results.batches.MOST_BYTES_HELD", 0)


def test_a_partition_has_whole_sites_and_keeps_them_as_the_network_grows():
    def partitions(sites):
        panel = panel_of(healthy(at(0), cells=[f"S{site}_{sector}" for site in range(sites) for sector in "ABC"]))
        return [set(panel.cells[rows]) for rows in partition_rows(panel)]

    assert [len(partitions(sites)) for sites in (2666, 2667, 5334)] == [1, 2, 4]
    before, after = partitions(6000), partitions(9000)
    assert sum(map(len, after)) == len(set().union(*after)) == 27_000
    assert all(old < new for old, new in zip(before, after, strict=True))
    assert all(len({cell[:-2] for cell in cells}) * 3 == len(cells) == pytest.approx(6750, rel=0.1) for cells in after)


def test_faults_of_cells_sites_regions_and_the_network_are_found_as_in_one_piece(cellwatch, monkeypatch, only_rules):
    frame = noisy(at(11, 12), cells=CELLS)
    frame["region"] = (frame["site"] < "S06").map({True: "North", False: "South"})
    shift(frame, "S", at(8, 10), at(8, 13), rrc_success_pct=-0.7)
    shift(frame, "S0[0-5]", at(9, 10), at(9, 13), avg_cqi=-1.5)
    plant(frame, "S07", at(11, 10), availability_pct=0, dl_volume_gb=0)
    plant(frame, "S10_A", at(11, 9), rrc_success_pct=50)
    cellwatch.load(frame[(frame["cell"] != "S11_B") | (frame["time"] < at(11, 8))])

    def found():
        cellwatch("analyze", "--from-scratch")
        with cellwatch.workspace.reading() as session:
            episodes = session.tuples('SELECT cell, start, "end", signature, contributors FROM episodes ORDER BY id')
            return episodes, session.tuples("SELECT cell, round(traffic, 9) FROM cell_stakes ORDER BY cell")

    in_one_piece, queue = found(), cellwatch("alerts")
    split_from(monkeypatch, 10)
    assert found() == in_one_piece and cellwatch("alerts") == queue
    places = {episode[0] for episode in in_one_piece[0]}
    assert places >= {"whole network", "region North", "site S03", "S07_A", "S10_A", "S11_B"}
    assert len(list(cellwatch.workspace.cache.glob("*/*/"))) == 4


@pytest.mark.parametrize(("seed", "days", "period"), [(4, 42, HOUR), (5, 9, HOUR / 4)])
def test_any_sequence_of_loads_gives_the_results_of_one_analysis(
    cellwatch, monkeypatch, seed, days, period, only_rules
):
    split_from(monkeypatch, 10)
    load_at_random(cellwatch, seed, days, period, steps=4, sites=5)
    assert_as_from_scratch(cellwatch)


@cache
def network():
    return simulate(sites=8, days=17).kpis


def test_every_cell_has_its_forecasts_though_no_step_reads_them_all(cellwatch, monkeypatch):
    kpis, read, cells_read = network(), Grid.read, set()
    cells, last = set(kpis["cell"]), kpis["time"].max() - 5 * HOUR
    split_from(monkeypatch, 12)
    monkeypatch.setattr(Grid, "read", lambda grid, kpi: cells_read.add(grid.shape[0]) or read(grid, kpi))
    cellwatch.load(kpis[kpis["time"] < last])
    assert "a random sample of" in cellwatch("analyze")
    cellwatch.load(kpis[kpis["time"] == last])
    cellwatch("analyze")
    assert max(cells_read) < len(cells)

    warnings = cellwatch.export("warnings")
    assert all(sorted(rows["cell"]) == sorted(cells) for _, rows in warnings.groupby(["condition", "model"]))
    assert set(pd.to_datetime(warnings["issued"])) == {last + HOUR}
    with cellwatch.workspace.reading() as session:
        ranks = session.frame("SELECT rank, risk FROM hotspot_outlooks ORDER BY rank")
        assert set(session.column("SELECT cell FROM forecasts")) == cells
    assert ranks["rank"].tolist() == list(range(len(cells))) and ranks["risk"].dropna().is_monotonic_decreasing
    assert not list(cellwatch.workspace.folder.glob("loading-*"))
    assert_as_from_scratch(cellwatch, results)


def test_a_budget_and_the_capacity_forecast_are_those_of_the_whole_network(cellwatch, monkeypatch):
    def forecasts():
        cellwatch("warnings", "--when", "dl_prb_util_pct > 60", "--budget", "3/1d")
        cellwatch("drift")
        return cellwatch.export("warnings").to_csv(), cellwatch.export("forecasts").to_csv()

    cellwatch.load(network())
    in_one_piece = forecasts()
    split_from(monkeypatch, 12)
    assert forecasts() == in_one_piece


def test_the_limit_that_a_refusal_names_does_for_the_forecasts_too(cellwatch, monkeypatch):
    split_from(monkeypatch, 12)
    monkeypatch.setattr("console.jobs.memory.NEEDED_PER_FORECAST", 1e6)  # 24 cells by 17 days then take 408 MB
    cellwatch.load(network())
    (settings := cellwatch.workspace.folder / "settings.toml").write_text('[analysis]\nmemory = "500MB"')
    refusal = cellwatch.refuses("analyze")
    assert "needs 0.7GB" in refusal and 'memory = "0.9GB"' in refusal
    settings.write_text('[analysis]\nmemory = "0.9GB"')
    cellwatch("drift")
    assert cellwatch.export("forecasts")["cell"].nunique() == 24


def test_a_condition_that_only_a_later_partition_breaches_is_warned_of(cellwatch, monkeypatch):
    split_from(monkeypatch, 20)
    frame = noisy(at(12, 17), cells=CELLS)
    panel = panel_of(frame)
    cell, condition = panel.cells[partition_rows(panel)[1][0]], "rrc_success_pct < 60"
    cellwatch.load(frame[frame["time"] < at(12, 16)])
    assert "never true" in cellwatch("warnings", "--when", condition, "--when", "rrc_success_pct < 99.5")
    plant(frame, cell, at(12, 16), rrc_success_pct=50)
    cellwatch.load(frame[frame["time"] >= at(12, 16)])
    assert "never true" not in cellwatch("analyze")
    warnings = cellwatch.export("warnings").query("condition == @condition and model == 'auto'")
    assert warnings.loc[warnings["risk"].idxmax(), "cell"] == cell and len(warnings) == len(CELLS)
