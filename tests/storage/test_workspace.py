from concurrent.futures import ThreadPoolExecutor

import pytest

from storage.errors import StorageError
from storage.kpis.datasets import all_datasets
from storage.workspace import Workspace, migrations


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


def test_a_write_that_fails_leaves_nothing(workspace):
    with pytest.raises(RuntimeError), workspace.writing() as session:
        session.execute("INSERT INTO cells VALUES (1, 'A')")
        raise RuntimeError
    assert cell_count(workspace) == 0


def test_readers_and_writers_take_turns(workspace):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: (add_cell(workspace, str(n)), cell_count(workspace)), range(8)))
    assert cell_count(workspace) == 8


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
