"""Sessions on a workspace: transactions, locks and formats."""

import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import duckdb
import pytest

from storage.errors import StorageError
from storage.kpis.datasets import all_datasets
from storage.kpis.rows import limit_memory, scan_session
from storage.workspace import Workspace, locking, migrations
from tests.support import empty_workspace


@pytest.fixture
def existing(workspace):
    shutil.copytree(empty_workspace(), workspace.folder)
    return workspace


def is_free(workspace):
    """Whether another process can lock the database file, as DuckDB does."""
    script = "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'r+'), fcntl.LOCK_EX | fcntl.LOCK_NB)"
    command = [sys.executable, "-S", "-c", script, workspace.database]
    return subprocess.run(command, capture_output=True, check=False).returncode == 0


def cell_count(workspace):
    with workspace.reading() as session:
        return session.value("SELECT count(*) FROM cells")


def add_cell(workspace, name="A"):
    with workspace.writing() as session:
        session.execute("INSERT INTO cells VALUES (1, $name)", name=name)


def test_reading_creates_nothing(workspace):
    with workspace.reading() as session:
        assert all_datasets(session) == []
    assert not workspace.folder.exists()


def test_a_write_that_fails_is_rolled_back_and_frees_the_file(existing):
    with pytest.raises(RuntimeError), existing.writing() as session:
        session.execute("INSERT INTO cells VALUES (1, 'A')")
        assert not is_free(existing)
        raise RuntimeError
    assert is_free(existing) and cell_count(existing) == 0


def test_a_finished_session_frees_the_file_and_leaves_nothing_to_the_next(existing):
    with existing.writing() as session:
        session.create_temp_table("scratch", cell=("VARCHAR", ["A"]))
        session.execute("INSERT INTO cells SELECT 1, cell FROM scratch")
    assert is_free(existing) and not list(existing.folder.glob("*.wal"))
    with pytest.raises(duckdb.CatalogException), existing.reading() as session:
        session.execute("FROM scratch")
    with pytest.raises(duckdb.Error, match="read-only"), existing.reading() as session:
        session.execute("DELETE FROM cells")


@pytest.mark.slow
def test_a_written_file_stays_readable_by_duckdb_1_4(workspace):
    add_cell(workspace)
    add_cell(workspace, "B")
    with duckdb.connect(workspace.database, read_only=True) as raw:
        [(tags,)] = raw.execute("SELECT tags FROM duckdb_databases() WHERE NOT internal").fetchall()
    assert tags["storage_version"] == "v1.4.0+"


@pytest.mark.slow
def test_a_session_spills_into_its_own_workspace(existing, tmp_path):
    other = Workspace(shutil.copytree(existing.folder, tmp_path / "other"))
    for workspace in (existing, other):
        with workspace.reading() as session:
            assert session.value("SELECT current_setting('temp_directory')") == f"{workspace.database}.tmp"
            session.execute("SET memory_limit = '20MB'; CREATE TEMP TABLE large AS FROM range(5_000_000)")
            assert list(workspace.folder.glob("*.tmp/*"))
        assert is_free(workspace) and not list(workspace.folder.glob("*.tmp"))


def test_a_scan_leaves_no_table_or_memory_limit_to_the_next():
    limit = "SELECT current_setting('memory_limit')"
    with scan_session() as session:
        default = session.value(limit)
        limit_memory(session, columns=1)
        session.execute("CREATE TABLE scratch AS SELECT 1")
    with scan_session() as session:
        assert session.value(limit) == default and not session.tuples("FROM duckdb_tables()")


@pytest.mark.parametrize("name", ['it\'s "so"', "a*[b] #%20", "é 漢", "md:sqlite:"])
def test_a_folder_may_have_odd_characters(existing, name):
    moved = Workspace(existing.folder.rename(existing.folder.with_name(name)))
    add_cell(moved)
    assert cell_count(moved) == 1


def test_another_kind_of_database_counts_as_damaged_and_loads_no_extension(existing):
    sound = existing.database.read_bytes()
    existing.database.unlink()
    with closing(sqlite3.connect(existing.database)) as other:
        other.execute("CREATE TABLE cells (cell)")
    for use in (cell_count, add_cell):
        with pytest.raises(StorageError, match="damaged"):
            use(existing)
    existing.database.write_bytes(sound)
    with existing.reading() as session:
        assert not session.tuples("FROM duckdb_extensions() WHERE loaded AND install_mode <> 'STATICALLY_LINKED'")
        assert session.column("SELECT value FROM duckdb_settings() WHERE name LIKE 'auto%known_ext%'") == ["false"] * 2


@pytest.mark.slow
def test_threads_read_and_write_without_loss(existing):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: (add_cell(existing, str(n)), cell_count(existing)), range(8)))
    assert cell_count(existing) == 8


def test_read_only_threads_each_keep_other_processes_out(existing):
    def read(_):
        with replace(existing, read_only=True).reading() as session:
            return is_free(existing), session.value("SELECT count(*) FROM cells")

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(read, range(8))) == [(False, 0)] * 8
    assert is_free(existing)


def test_a_wait_says_who_holds_the_lock_and_times_out(existing, monkeypatch):
    monkeypatch.setattr(locking, "QUIET_SECONDS", 0.01)
    messages = []
    waiter = replace(existing, tell=messages.append, patience=0.05)
    with existing.writing(), pytest.raises(StorageError, match=r"is held by .*process \d+"), waiter.reading():
        pass
    assert messages[-1].startswith("Waiting for ") and "(process " in messages[-1]


def test_the_lock_keeps_its_released_name():
    assert Workspace.turn is Workspace.lock


def test_an_older_format_is_migrated_with_its_data(workspace, monkeypatch):
    add_cell(workspace)
    newer = {**migrations._scripts(), migrations.current_version() + 1: "ALTER TABLE cells ADD band INT DEFAULT 7"}
    monkeypatch.setattr(migrations, "_scripts", lambda: newer)
    with workspace.reading() as session:
        assert session.value("SELECT (cell, band) FROM cells") == ("A", 7)
        assert migrations.stored_version(session) == max(newer)


def test_a_newer_format_is_refused_and_left_alone(workspace):
    with workspace.writing() as session:
        session.execute("UPDATE format SET version = 999")
    before = workspace.database.read_bytes()
    for use in (cell_count, add_cell):
        with pytest.raises(StorageError, match="format 999"):
            use(workspace)
    assert workspace.database.read_bytes() == before


@pytest.mark.parametrize("use", [cell_count, add_cell])
def test_a_file_is_no_workspace(tmp_path, use):
    (tmp_path / "file").touch()
    with pytest.raises(StorageError, match="not a folder"):
        use(Workspace(tmp_path / "file"))
