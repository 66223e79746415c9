"""Backups, formats, the doctor and --read-only."""

import json
import zipfile
from dataclasses import replace
from pathlib import Path

import duckdb
import pytest

from console.jobs.status import read_status
from storage.workspace import Workspace, migrations
from tests.console.maintenance.conftest import mine_four_cells
from tests.console.test_triage import incidents, with_sites
from tests.stored.make import contents
from tests.support import Commands, console

STORED = Path(__file__).parents[2] / "stored"


def everything(cellwatch):
    """The rows of every table in the database, the KPIs, and the settings."""
    with cellwatch.workspace.reading() as session:
        names = set(session.column("SELECT table_name FROM duckdb_tables()")) - {"retired_files"}
        tables = {name: sorted(session.column(f"SELECT stored::VARCHAR FROM {name} stored")) for name in names}
    return tables, cellwatch("export", "kpis"), (cellwatch.workspace.folder / "settings.toml").read_text()


def files(workspace):
    paths = [workspace.folder, *workspace.folder.rglob("*")]
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in paths}


@pytest.mark.slow
def test_a_backup_comes_back_whole_and_replaces_only_with_the_flag(mined, tmp_path):
    mined("rules", "assign", 1, "critical", "--action", "webhook http://127.0.0.1:9/T0KEN")
    mined("kpis", "set", "erab_drop_pct", "--limit", 3)
    then = everything(mined)
    mined("backup", backup := tmp_path / "backup.zip")
    with zipfile.ZipFile(backup) as archive:
        assert not any(b"T0KEN" in archive.read(name) for name in archive.namelist())
    assert "file exists" in mined.refuses("backup", backup)
    (other := Commands(Workspace(tmp_path / "other")))("restore", backup)
    assert everything(other) == then

    mined("rules", "whitelist", 2, "--yes")
    mined.load(with_sites(days=13))
    now = everything(mined)
    assert "--replace" in mined.refuses("restore", backup) and everything(mined) == now
    mined("restore", backup, "--replace")
    other("restore", next(mined.workspace.folder.glob("before-restore-*.zip")), "--replace")
    assert everything(mined) == then and everything(other) == now


@pytest.mark.slow
def test_an_archive_that_is_cut_off_foreign_or_holds_a_view_is_refused(mined, tmp_path, write):
    mined("backup", backup := tmp_path / "backup.zip")
    other = Commands(Workspace(tmp_path / "other"))
    assert "truncated" in other.refuses("restore", write(backup.read_bytes()[:-50], "cut.zip"))
    with zipfile.ZipFile(backup, "a") as archive:
        archive.writestr("../escaped", "x")
    other("restore", backup)
    assert not list(tmp_path.rglob("escaped"))
    with duckdb.connect(mined.workspace.database) as raw:
        raw.execute("CREATE MACRO lower(text) AS 'other'")
    assert "does not write" in other.refuses("merge", mined.workspace.folder)


@pytest.mark.slow
def test_a_migration_takes_a_backup_first(mined, monkeypatch, tmp_path):
    then, version = everything(mined), migrations.current_version()
    with monkeypatch.context() as patch:
        scripts = {**migrations._scripts(), version + 1: "DROP TABLE last_looks; SELECT error('No luck')"}
        patch.setattr(migrations, "_scripts", lambda: scripts)
        assert "without --read-only" in mined.refuses("--read-only", "status")
        with pytest.raises(duckdb.Error, match="No luck"):
            mined("status")
    other = Commands(Workspace(tmp_path / "other"))
    other("restore", next(mined.workspace.folder.glob(f"before-format-{version}-*.zip")))
    assert everything(mined) == everything(other) == then and incidents(mined)


def test_the_current_format_has_a_stored_workspace():
    assert (STORED / f"format-{migrations.current_version()}.zip").exists(), "Run: python -m tests.stored.make"


@pytest.mark.slow
@pytest.mark.parametrize("archive", sorted(STORED.glob("*.zip")), ids=lambda path: path.stem)
async def test_a_stored_workspace_opens_whole(cellwatch, archive):
    with zipfile.ZipFile(archive) as stored:
        stored.extractall(cellwatch.workspace.folder)
    assert {row["subject"]: row["state"] for row in json.loads(cellwatch("doctor", "--json"))}["KPI files"] == "ok"
    for table, expected in json.loads(archive.with_suffix(".json").read_text()).items():
        assert contents(cellwatch, table, expected["columns"]) == expected
    async with console(cellwatch.workspace) as terminal:
        assert "noc noted: Crew on its way" in await terminal.press("i")
        assert "Mast fault" in await terminal.press("escape", "5")
        for key in "23467":
            assert "Press A" not in await terminal.press(key)
    cellwatch("analyze", "--afresh")


@pytest.mark.slow
def test_read_only_changes_nothing(mined, write):
    dump, before = write(with_sites(days=13).to_csv(index=False)), files(mined.workspace)
    for command in (["status"], ["alerts"], ["export", "rules"], ["sql", "FROM kpis"], ["report"], ["doctor"]):
        mined("--read-only", *command)
    for command in (["load", dump], ["analyze"], ["alerts", "ack", 1], ["rules", "whitelist", 1], ["compact"]):
        assert "--read-only" in mined.refuses("--read-only", *command)
    assert files(mined.workspace) == before


@pytest.mark.slow
async def test_a_read_only_console_says_so_and_changes_nothing(mined):
    before = files(mined.workspace)
    async with console(replace(mined.workspace, read_only=True)) as terminal:
        assert "read-only  3 open" in terminal.text and "Nothing was changed" in await terminal.press("a")
        await terminal.press("escape", "q")
    assert files(mined.workspace) == before


@pytest.mark.slow
def test_a_new_workspace_is_private_also_in_a_folder_that_is_not(cellwatch):
    cellwatch.workspace.folder.mkdir(mode=0o755)
    cellwatch.load(with_sites())
    assert not any(path.stat().st_mode & 0o077 for path in (cellwatch.workspace.database, cellwatch.workspace.parts))


def saturday():
    return with_sites(days=13).query("time >= '2025-03-15'")


def add_saturday(cellwatch):
    mine_four_cells(cellwatch)
    cellwatch.load(saturday(), name="saturday.csv")


@pytest.mark.slow
@pytest.mark.parametrize("harm", ["flip", "cut", "remove"])
def test_the_doctor_finds_a_damaged_file_and_can_go_on_without_it(prepared, harm):
    mined = prepared(add_saturday)
    file = read_status(mined.workspace).dataset.files[-1].path_in(mined.workspace)
    content = file.read_bytes()
    file.write_bytes(content[:-30] if harm == "cut" else content[:99] + bytes([content[99] ^ 1]) + content[100:])
    if harm == "remove":
        file.unlink()
    if harm != "flip":
        assert all("cellwatch doctor" in mined.refuses(*words) for words in (("export", "kpis"), ("rules", "mine")))
    assert "cellwatch doctor" in mined.refuses("backup", file.parent.parent.parent / "backup.zip")
    result = mined.run("doctor")
    assert result.exit_code == 1 and "15 Mar 2025" in result.stdout and "saturday.csv" in result.stdout
    mined("doctor", "--drop-damaged")
    assert len(mined.rows()) == 4 * 12 * 24
    mined.load(saturday(), name="saturday.csv")
    assert len(mined.rows()) == 4 * 13 * 24


@pytest.mark.slow
def test_the_doctor_clears_leftovers_and_names_mistakes_in_the_settings(mined):
    folder = mined.workspace.folder
    (folder / "loading-dead").mkdir()
    (leftover := folder / "kpis" / f"{'a' * 32}.parquet").touch()
    assert "2 leftovers" in mined("doctor") and not leftover.exists()
    for text, words in [("[keep]\nkpi = 1", "keep.kpi"), ("[keep]\nkpis = '1d'", "7d or more"), ("[keep", "line")]:
        (folder / "settings.toml").write_text(text)
        assert (result := mined.run("doctor")).exit_code == 1 and words in result.stdout


@pytest.mark.slow
@pytest.mark.parametrize("harm", ["header", "cut", "blocks", "remove"])
def test_a_damaged_database_is_named_and_a_backup_replaces_it(mined, tmp_path, harm):
    mined("backup", backup := tmp_path / "backup.zip")
    database, then = mined.workspace.database, everything(mined)
    content = database.read_bytes()
    harmed = {"header": b"x" * 99 + content[99:], "cut": content[:20_000]}
    database.write_bytes(harmed.get(harm, content[:12_288] + b"x" * (len(content) - 12_288)))
    if harm == "remove":
        database.unlink()
    assert "cellwatch restore" in mined.refuses("rules", "mine") and "cellwatch restore" in mined.run("doctor").stdout
    mined("restore", backup, "--replace")
    assert everything(mined) == then and any(mined.workspace.folder.glob("before-restore-*.zip"))
