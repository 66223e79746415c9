"""A real scheduler and two worker processes, on loopback."""

import os
import socket
from pathlib import Path

import psutil
import pytest
from distributed import Client, LocalCluster, WorkerPlugin

from analytics.core.wording import HOUR
from analytics.feed import Feed
from console.jobs.workers import ON_LOOPBACK, dask_cluster
from sample_data.simulator import simulate
from storage.workspace import Workspace
from tests.benchmarks.dumps import write_xml_files
from tests.console.test_incremental import results
from tests.console.test_partitions import network, split_from
from tests.support import Commands

COMMANDS = [("analyze",), ("hotspots", "--backtest"), ("warnings", "--backtest")]


class TaskLogger(WorkerPlugin):
    """Notes each task that a worker starts. With `fatal`, the worker that starts that task dies, once."""

    def __init__(self, folder, fatal=None):
        self.log, self.fatal = Path(folder) / "tasks", fatal

    def transition(self, key, start, finish, **_):
        if finish == "executing":
            is_first = not self.log.exists() or f"{self.fatal}-" not in self.log.read_text()
            with self.log.open("a") as log:
                log.write(f"{os.getpid()} {key}\n")
            if is_first and key.startswith(f"{self.fatal}-"):
                os._exit(9)


@pytest.fixture
def client():
    with LocalCluster(n_workers=2, **ON_LOOPBACK) as local, Client(local, set_as_default=False) as client:
        yield client


def test_results_equal_the_local_ones_though_a_worker_is_killed(cellwatch, client, tmp_path):
    client.register_plugin(TaskLogger(tmp_path, fatal="_analyze_condition"))
    kpis, remote = simulate(sites=5, days=20).kpis, Commands(Workspace(tmp_path / "remote"))
    for side, options in ((cellwatch, ()), (remote, ("--scheduler", client.scheduler.address))):
        side.load(kpis)
        for command in COMMANDS:
            side(*command, *options)
    assert results(remote) == results(cellwatch)
    started = [line.split() for line in (tmp_path / "tasks").read_text().splitlines()]
    assert {key.partition("-")[0] for _, key in started} == {"_work_on_share", "_analyze_condition", "backtest"}
    assert len({pid for pid, _ in started}) == 3  # one took the place of the dead one


def test_workers_take_whole_partitions_and_the_caller_reads_only_one(cellwatch, client, tmp_path, monkeypatch):
    client.register_plugin(TaskLogger(tmp_path, fatal="_on_partition"))
    split_from(monkeypatch, 12)
    kpis, remote, since, read = network(), Commands(Workspace(tmp_path / "remote")), Feed.since, set()
    is_last = kpis["time"] == kpis["time"].max() - 5 * HOUR
    for side, options in ((cellwatch, ()), (remote, ("--scheduler", client.scheduler.address))):
        if options:
            monkeypatch.setattr(Feed, "since", lambda feed, at: read.add(tuple(feed.stored.cells)) or since(feed, at))
        for rows in (kpis["time"] < kpis["time"][is_last].min(), is_last):
            side.load(kpis[rows])
            side("analyze", *options)
    assert results(remote) == results(cellwatch)
    [cells] = read
    assert len(cells) < kpis["cell"].nunique() / 2 and "_on_partition" in (tmp_path / "tasks").read_text()


def test_files_are_parsed_by_the_workers_and_a_bad_one_is_named(cellwatch, client, tmp_path):
    client.register_plugin(TaskLogger(tmp_path))
    folder, remote = write_xml_files(tmp_path / "files", 80), Commands(Workspace(tmp_path / "remote"))
    assert remote("load", folder, "--scheduler", client.scheduler.address) == cellwatch("load", folder)
    assert remote.rows() == cellwatch.rows() and (tmp_path / "tasks").read_text().count("_parse_all") == 10
    (folder / "7.xml").write_bytes((folder / "7.xml").read_bytes()[:-99])
    assert "7.xml: it is truncated" in remote.refuses("load", folder, "--scheduler", "local")


def test_an_unreachable_scheduler_is_named(cellwatch):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        assert f"Cannot reach a Dask scheduler at {address}" in cellwatch.refuses("analyze", "--scheduler", address)


def test_a_local_cluster_listens_on_loopback_alone():
    with dask_cluster("local"):
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        processes = [process for process in family if process.status() != psutil.STATUS_ZOMBIE]
        connections = [connection for process in processes for connection in process.net_connections()]
        addresses = {connection.laddr.ip for connection in connections if connection.status == "LISTEN"}
    assert addresses == {"127.0.0.1"}
