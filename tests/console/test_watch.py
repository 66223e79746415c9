"""`cellwatch watch`"""

import gzip
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

from tests.support import empty_workspace


@pytest.fixture
def inbox(tmp_path, workspace):
    shutil.copytree(empty_workspace(), workspace.folder)
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


def arrive(path, content, seconds_ago=60):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    os.utime(path, (time.time() - seconds_ago,) * 2)


def dump(day, value=1):
    return "time,cell,users\n" + "".join(f"2025-03-{day:02} {hour:02}:00,A,{value}\n" for hour in range(24))


@pytest.mark.slow
def test_good_files_are_loaded_once_and_bad_ones_set_aside_with_the_reason(cellwatch, inbox):
    arrive(inbox / "a.csv", dump(13))
    arrive(inbox / "b.csv", "time,cell,users\n2025-03-14 00:00,A,1\n2025-03-14 00:00,A,2\n2025-03-14 01:00,A,2\n")
    arrive(inbox / "c.csv", dump(15))
    output = cellwatch("watch", inbox, "--once")
    assert len(cellwatch.rows()) == 48 and "Analyzed" in output
    assert "--duplicates" in (inbox / "rejected/b.csv.reason.txt").read_text()
    assert sorted(path.name for path in inbox.rglob("*.csv")) == ["a.csv", "b.csv", "c.csv"]
    assert not (inbox / "b.csv").exists()
    assert cellwatch("watch", inbox, "--once") == ""
    arrive(inbox / "a.csv", dump(13, value=7), 30)
    cellwatch("watch", inbox, "--once")
    assert cellwatch.export("kpis")["users"].sum() == 24 * 7 + 24


@pytest.mark.slow
def test_half_written_files_are_waited_for(cellwatch, inbox):
    whole = gzip.compress(dump(13).encode(), mtime=0)
    arrive(inbox / "stalled.csv.gz", whole[:-20])
    arrive(inbox / "growing.csv", dump(14), seconds_ago=0)
    arrive(inbox / "opened.csv", "")
    arrive(inbox / "upload.csv.part", dump(15))
    assert cellwatch("watch", inbox, "--once", "--settle", 50) == ""
    arrive(inbox / "stalled.csv.gz", whole)
    arrive(inbox / "given_up.csv.gz", whole[:-20], seconds_ago=700)
    assert "Set aside" in cellwatch("watch", inbox, "--once", "--settle", 50)
    assert len(cellwatch.rows()) == 24


@pytest.mark.slow
def test_a_future_date_is_rejected_and_a_small_unrelated_file_changes_no_default(cellwatch, inbox):
    arrive(inbox / "a.csv", dump(13) + dump(13).replace(",A,", ",B,").partition("\n")[2])
    cellwatch("watch", inbox, "--once")
    arrive(inbox / "future.csv", dump(14).replace("2025", "2095"))
    arrive(inbox / "unrelated.csv", dump(14).replace("users", "cpu").replace(",A,", ",router,"))
    assert "in the future" in cellwatch("watch", inbox, "--once")
    assert len(cellwatch.rows()) == 48 and "Also here" in cellwatch("status")


@pytest.mark.slow
def test_it_stops_cleanly_allows_no_second_and_catches_up(cellwatch, inbox):
    arrive(inbox / "a.csv", dump(13))
    command = [sys.executable, "-m", "console", "watch", inbox, "--every", "0.1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watcher:
        try:
            assert "Loaded" in watcher.stdout.readline()
            assert "running 'watch'" in cellwatch.refuses("watch", inbox, "--once")
            watcher.send_signal(signal.SIGTERM)
            assert watcher.wait(300) == 0
        finally:
            watcher.kill()
    arrive(inbox / "b.csv", dump(14))
    assert "Analyzed" in cellwatch("watch", inbox, "--once")
    assert len(cellwatch.rows()) == 48


def test_a_rejected_file_does_not_overwrite_an_earlier_one_of_its_name(cellwatch, inbox):
    for cell in "AB":
        arrive(inbox / "bad.csv", f"time,cell,users\n2025-03-14,{cell},1\n2025-03-14,{cell},2\n")
        cellwatch("watch", inbox, "--once")
    assert ",A," in (inbox / "rejected/bad.csv").read_text()
    assert ",B," in (inbox / "rejected/1-bad.csv").read_text()


@pytest.mark.slow
def test_a_refused_analysis_is_told_once_and_clears_when_the_limit_is_raised(cellwatch, inbox, monkeypatch):
    monkeypatch.setattr("console.jobs.memory.NEEDED_PER_PERIOD", 10e6)  # a day of one cell then takes 240 + 80 MB
    (settings := cellwatch.workspace.folder / "settings.toml").write_text('[analysis]\nmemory = "500MB"')
    cellwatch("notify", "add", f"file {(told := inbox.parent / 'told')}", "--severity", "major")
    arrive(inbox / "a.csv", dump(13))
    for _ in range(2):
        assert 'memory = "0.8GB"' in cellwatch.refuses("watch", inbox, "--once")
    assert len(told.read_text().splitlines()) == 1
    assert "Rules analysis failed" in told.read_text() and "Rules analysis failed" in cellwatch("alerts")
    settings.write_text('[analysis]\nmemory = "0.8GB"')
    assert "Analyzed" in cellwatch("watch", inbox, "--once")
    assert "failed" not in cellwatch("alerts")
