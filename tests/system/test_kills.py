"""Every kind of write is killed at a random moment, and the result is compared with a model of what was confirmed."""

import json
import random
import shutil
import time
import zipfile
from collections import Counter
from dataclasses import dataclass, replace

import duckdb
import pytest

from storage.kpis.datasets import DatasetSession, find_dataset
from storage.kpis.rows import merged_rows_sql, scan_session
from storage.results.analyses import analyses_of
from storage.results.rules.rulebook import stored_rulebook
from storage.workspace import Workspace, migrations, settings
from tests.console.rules.networks import network
from tests.support import Commands
from tests.system import children


@dataclass(frozen=True)
class State:
    users: tuple = (1.0,) * 4
    undoable: int = 0
    notes: tuple = ()
    silences: int = 0
    appraisal: tuple = (None, 0)
    """The rule's note, and the length of its history."""
    analysis: tuple = (None, None)
    """An option, as the record of the run and as its results have it."""
    limit: float | None = None
    formats: tuple = (0, 0)
    """By the version, and by the tables."""


def observe(workspace):
    with duckdb.connect(workspace.database, read_only=True) as raw:
        [(version, added)] = raw.execute(
            "SELECT version, (SELECT count(*) / 2 FROM duckdb_tables() WHERE table_name LIKE 'added%') FROM format"
        ).fetchall()
    children.with_formats(extra := version - max(children.RELEASED))
    with workspace.reading() as session, scan_session() as scan:
        dataset = find_dataset(session)
        rows = merged_rows_sql(workspace, dataset.files, ["users", "dl_volume_gb"])
        assert scan.value(f"SELECT count(v1) FROM ({rows})") == 3 * 12 * 24
        return State(
            tuple(scan.column(f"SELECT v0 FROM ({rows}) WHERE v0 IS NOT NULL ORDER BY time")),
            session.value("SELECT count(*) FROM loads WHERE NOT (undone OR compacted)"),
            tuple(session.column("SELECT text FROM alert_deeds ORDER BY done_at")),
            session.value("SELECT count(*) FROM silences"),
            (
                stored_rulebook(DatasetSession(session, dataset)).get(2, {}).get("note"),
                session.value("SELECT count(*) FROM rule_history"),
            ),
            (
                analyses_of(DatasetSession(session, dataset))["rules"].options.get("critical_frequency"),
                session.value("SELECT critical_frequency FROM rule_mining"),
            ),
            settings.read_section(session, "kpis").get("users", {}).get("limit"),
            (extra, added),
        )


class Writes:
    """Each gives a command, and the state after it."""

    def __init__(self, cellwatch, write):
        self.cellwatch, self.write, self.state, self.earlier_users = cellwatch, write, State(), []
        cellwatch.load(network())
        cellwatch("load", self._dump(1))
        cellwatch("compact", "--all")
        cellwatch("rules", "mine")
        self.alert, self.scratch = json.loads(cellwatch("alerts", "--json"))[0]["id"], cellwatch.workspace.folder.parent

    def load(self, number):
        self.earlier_users[self.state.undoable :] = [self.state.users]
        return ["load", self._dump(number)], replace(self.state, users=(number,) * 4, undoable=self.state.undoable + 1)

    def undo(self, number):
        self._do(*self.load(number))
        return ["loads", "undo"], replace(self.state, users=self.earlier_users[-1], undoable=self.state.undoable - 1)

    def compact(self, number):
        self._do(*self.load(number))
        return ["compact", "--all"], replace(self.state, undoable=0)

    def note(self, number):
        command = ["alerts", "note", self.alert, "--text", number]
        return command, replace(self.state, notes=(*self.state.notes, str(number)))

    def silence(self, _):
        command = ["alerts", "silence", "cell", "HILL_B", "--until", "8h", "--reason", "Work"]
        return command, replace(self.state, silences=self.state.silences + 1)

    def appraise(self, number):
        command = ["rules", "assign", 2, "minor", "--note", number]
        return command, replace(self.state, appraisal=(str(number), self.state.appraisal[1] + 1))

    def analyze(self, number):
        return ["rules", "mine", "--critical-frequency", number], replace(self.state, analysis=(number, number))

    def configure(self, number):
        return ["kpis", "set", "users", "--limit", number], replace(self.state, limit=number)

    def migrate(self, _):
        return ["status"], replace(self.state, formats=(self.state.formats[0] + 1,) * 2)

    def merge(self, number):
        shutil.copytree(self.cellwatch.workspace.folder, field := self.scratch / f"field{number}")
        command, after = self.note(number)
        Commands(Workspace(field))(*command)
        return ["merge", field], after

    def restore(self, number):
        self.cellwatch("backup", backup := self.scratch / f"{number}.zip")
        then = self.state
        self._do(*self.note(number))
        return ["restore", backup, "--replace"], then

    def _do(self, command, after):
        self.cellwatch(*command)
        self.state = after

    def _dump(self, number):
        rows = "".join(f"2025-03-05 0{hour}:00,HILL_A,{number}\n" for hour in range(4))
        return self.write(f"time,cell,users\n{rows}")


KINDS = [write for name, write in vars(Writes).items() if not name.startswith("_")]


def run_until(workspace, command, formats, seconds):
    """Whether it was confirmed before the kill, and how long it ran."""
    ours, theirs = children.FORKS.Pipe()
    child = children.FORKS.Process(target=children.run, args=(workspace.folder, command, formats, theirs))
    child.start()
    assert ours.poll(120) and ours.recv() == "started"
    began = time.monotonic()
    child.join(seconds)
    child.kill()
    child.join()
    assert child.exitcode in (0, -9)
    return ours.poll(), time.monotonic() - began


@pytest.fixture
def later_formats(monkeypatch):
    monkeypatch.setattr(migrations, "_scripts", migrations._scripts)  # so that it is put back


def test_no_kill_loses_what_was_confirmed_or_leaves_half_a_write(cellwatch, write, request, later_formats):
    writes, workspace, rng = Writes(cellwatch, write), cellwatch.workspace, random.Random(0)
    lengths, outcomes, number = {}, Counter(), 100
    while outcomes.total() - outcomes["confirmed"] < request.config.getoption("--kills"):
        kind = KINDS[(number := number + 1) % len(KINDS)]
        command, after = kind(writes, number)
        # Most of a command's first third goes to imports, before it touches anything.
        delay = rng.uniform(0.3, 1) * lengths[kind] if kind in lengths else None
        is_confirmed, seconds = run_until(workspace, command, after.formats[0], delay)
        lengths |= {kind: seconds} if is_confirmed else {}
        observed = observe(workspace)
        assert observed in ([after] if is_confirmed else [writes.state, after]), command
        outcomes["confirmed" if is_confirmed else "killed after" if observed == after else "killed before"] += 1
        writes.state = observed
        for archive in workspace.folder.glob("before-*.zip"):
            assert zipfile.ZipFile(archive).testzip() is None
            archive.unlink()
    print(dict(outcomes))
    cellwatch("doctor")
    assert not [*workspace.folder.glob("loading-*/"), *workspace.folder.glob("*.part"), *workspace.folder.glob("*.new")]
