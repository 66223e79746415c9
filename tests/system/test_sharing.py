"""Many processes and several accounts on one workspace, and a disk that fills."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd
import psutil
import pytest

from storage.workspace import Workspace
from tests.console.rules.networks import network
from tests.support import Commands
from tests.system.children import FORKS
from tests.system.tmux import Pane

CELLWATCH = (sys.executable, "-m", "console")
GROUP, ANA, BEN, STRANGER = 61000, 61001, 61002, 61003


def keep_writing(folder, worker, alert, seconds):
    os.environ["CELLWATCH_USER"] = f"user{worker}"
    cellwatch, ends, rounds = Commands(Workspace(folder)), time.monotonic() + seconds, 0
    while time.monotonic() < ends:
        rounds += 1
        cellwatch("alerts", "ack", alert, "--note", f"{worker}/{rounds}")
        cellwatch("rules", "assign", 2, "minor", "--note", f"{worker}/{rounds}")
        times = pd.date_range("2025-03-03", periods=rounds + 3, freq="h")
        cellwatch.load(pd.DataFrame({"time": times, "cell": f"NEW_{worker}", "dl_volume_gb": rounds}))
    return rounds


def test_eight_processes_acknowledge_appraise_and_load_with_no_error_or_loss(cellwatch, request):
    cellwatch.load(network())
    cellwatch("rules", "mine")
    alert, seconds = json.loads(cellwatch("alerts", "--json"))[0]["id"], request.config.getoption("--crowd-seconds")
    with ProcessPoolExecutor(8, FORKS) as pool:
        rounds = list(pool.map(keep_writing, [cellwatch.workspace.folder] * 8, range(8), [alert] * 8, [seconds] * 8))
    print(f"{3 * sum(rounds)} writes")
    expected = sorted(f"{worker}/{number + 1}" for worker, amount in enumerate(rounds) for number in range(amount))
    with cellwatch.workspace.reading() as session:
        assert sorted(session.column("SELECT text FROM alert_deeds")) == expected
        assert sorted(session.column("SELECT after ->> '$.2.note' FROM rule_history")) == expected
    loaded = cellwatch.export("kpis").groupby("cell")["dl_volume_gb"].sum()
    assert [loaded[f"NEW_{worker}"] for worker in range(8)] == [amount * (amount + 3) for amount in rounds]


def run_as(uid, folder, commands):
    """The commands are first run as root elsewhere, since the other account may be unable to read the libraries."""
    with tempfile.TemporaryDirectory() as scratch:
        rehearsal = Commands(Workspace(Path(scratch) / "workspace"))
        rehearsal.load(network())
        for command in [("rules", "mine"), *commands]:
            rehearsal.run(*command)
    os.environ.update(XDG_CONFIG_HOME=str(folder.parent / str(uid)), CELLWATCH_USER=str(uid))
    os.chdir(folder.parent)
    os.setgroups([] if uid == STRANGER else [GROUP])
    os.setgid(uid)
    os.setuid(uid)
    os.umask(0o077)
    results = (Commands(Workspace(folder)).run(*words) for words in commands)
    return [(result.exit_code, result.output) for result in results]


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can be other users")
def test_a_workspace_is_private_until_it_is_shared_and_then_the_groups_alone():
    def run(uid, *commands):
        with ProcessPoolExecutor(1, FORKS) as pool:
            return pool.submit(run_as, uid, home / "workspace", commands).result()

    with tempfile.TemporaryDirectory() as scratch:
        (home := Path(scratch)).chmod(0o777)
        for name, days in (("early", 12), ("late", 13)):
            network(days=days).to_csv(home / f"{name}.csv", index=False)
        assert [code for code, _ in run(ANA, ("load", home / "early.csv"), ("rules", "mine"))] == [0, 0]
        assert "cellwatch share" in run(BEN, ("status",))[0][1]
        assert run(ANA, ("share", GROUP))[0][0] == 0
        writes = [
            ("load", home / "late.csv"),
            ("rules", "assign", 1, "major"),
            ("kpis", "set", "erab_drop_pct", "--limit", 3),
        ]
        assert [code for code, _ in run(BEN, *writes, ("rules", "mine"))] == [0] * 4
        results = run(
            ANA,
            ("rules", "whitelist", 1, "--yes"),
            ("compact", "--all"),
            ("rules", "mine"),
            ("kpis", "reset", "erab_drop_pct"),
        )
        assert [code for code, _ in results] == [0] * 4 and f"replaces what {BEN} decided" in results[0][1]
        assert run(STRANGER, ("status",))[0][0] == 1
        assert [code for code, _ in run(ANA, ("share", "--private"), ("status",))] == [0, 0]
        assert run(BEN, ("status",))[0][0] == 1


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=40m", "tmpfs", disk], check=False).returncode:
        pytest.skip("cannot mount a small disk here")
    yield disk
    subprocess.run(["umount", disk], check=True)


def test_a_full_or_read_only_disk_is_named_and_nothing_is_lost(small_disk, write):
    cellwatch = Commands(Workspace(small_disk / "workspace"))
    cellwatch.load(network())
    cellwatch("rules", "mine")
    dump = write(network(days=13).to_csv(index=False), "inbox/next.csv")
    with pytest.raises(OSError), (small_disk / "ballast").open("wb", buffering=0) as ballast:
        while True:
            ballast.write(bytes(4096))
    for command in (("load", dump), ("rules", "assign", 1, "major"), ("watch", dump.parent, "--once", "--settle", 0)):
        assert "is full" in cellwatch.refuses(*command)
    assert "open" in cellwatch("status") and dump.exists()
    (small_disk / "ballast").unlink()
    subprocess.run(["mount", "-o", "remount,ro", small_disk], check=True)
    assert "read-only" in cellwatch.refuses("rules", "assign", 1, "major") and len(cellwatch.rows()) == 3 * 12 * 24
    subprocess.run(["mount", "-o", "remount,rw", small_disk], check=True)
    cellwatch("load", dump)
    assert len(cellwatch.rows()) == 3 * 13 * 24


@pytest.mark.parametrize("victim", ["console", "worker"])
def test_a_worker_ends_with_its_console_and_a_killed_one_is_explained(cellwatch, victim):
    cellwatch.load(network())
    # Holding the analysis's lock keeps the worker alive for as long as the test needs.
    with cellwatch.workspace.only_one("analyze", "hourly-cells"), Pane(*CELLWATCH) as pane:
        pane.wait_for("Press A")
        pane.press("A")
        pane.wait_for("Waiting for")
        processes, folder = psutil.process_iter(["cmdline"]), str(cellwatch.workspace.folder)
        [worker] = [process for process in processes if folder in (process.info["cmdline"] or ())]
        (worker.parent() if victim == "console" else worker).send_signal(signal.SIGKILL)
        if victim == "worker":
            pane.wait_for("may have run out")
        ends = time.monotonic() + 60
        while worker.is_running() and worker.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < ends
            time.sleep(0.05)
