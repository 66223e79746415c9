"""Check the libraries, the terminal and the workspace, and repair what can be repaired without loss."""

import importlib
import importlib.util
import locale
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from analytics.core import wording
from analytics.core.errors import AnalysisError
from console.jobs.maintenance.compaction import keeping_time
from console.jobs.status import read_status
from console.jobs.workers import memory_limit
from console.logs import log_path, open_log
from storage.errors import StorageError
from storage.maintenance import integrity
from storage.workspace import Workspace, migrations, settings, sharing
from storage.workspace.system_errors import explained

OK, REPAIRED, NOTE, FAULT = "ok", "repaired", "note", "FAULT"
LIBRARIES = ("duckdb", "textual", "plotext", "pandas", "pyarrow", "sklearn", "lightgbm", "river", "skfda", "lxml")
EXTRAS = {"catboost": "catboost", "deep": "torch", "cluster": "distributed"}
LEAST_FREE_BYTES = 500_000_000


@dataclass(frozen=True)
class Finding:
    subject: str
    state: str
    text: str

    JSON_FIELDS = ("subject", "state", "text")


Said = Iterator[tuple[str, str]]


def examine(workspace: Workspace, check_keys: Callable[[Workspace], object], *, drop_damaged: bool) -> list[Finding]:
    """`check_keys` raises if the settings rebind a key that does not exist."""
    subjects = {"Libraries": _libraries(), "Terminal": _terminal(), "Log": _log(), "Folder": _folder(workspace)}
    findings = [one for subject, said in subjects.items() for one in _findings(subject, said)]
    if not os.path.exists(workspace.database):  # noqa: PTH110 (Path would raise in a folder that is shut)
        return findings
    findings += _findings("Database", _database(workspace))
    if findings[-1].state != FAULT:
        findings += _findings("Settings", _settings(workspace, check_keys))
        findings += _findings("KPI files", _files(workspace, drop_damaged))
    return findings


def _findings(subject: str, said: Said) -> Iterator[Finding]:
    try:
        yield from (Finding(subject, *one) for one in said)
    except (AnalysisError, StorageError) as error:
        yield Finding(subject, FAULT, " ".join(str(error).split("\n")))


def _libraries() -> Said:
    broken = False
    for name in LIBRARIES:
        try:
            importlib.import_module(name)
        except Exception as error:
            broken, lacks_openmp = True, "libgomp" in str(error) or "libomp" in str(error)
            cure = "Install OpenMP: libgomp1, or libomp on macOS." if lacks_openmp else "Install cellwatch again."
            yield FAULT, f"{name} does not load ({error}). {cure}"
    extras = ", ".join(extra for extra, module in EXTRAS.items() if importlib.util.find_spec(module)) or "none"
    if not broken:
        yield OK, f"All load, on Python {sys.version.split()[0]}. Extras: {extras}."


def _terminal() -> Said:
    (width, height), kind = shutil.get_terminal_size(), os.environ.get("TERM", "")
    if not sys.stdout.isatty():
        yield NOTE, "The output is no terminal, so commands work and the console does not. Over SSH use 'ssh -t'."
    elif kind == "dumb" or width < 80 or height < 24:
        yield NOTE, f"It is {width}x{height}, of type {kind}. The console needs 80x24, and a type such as xterm."
    else:
        drawing = "Unicode" if locale.getencoding().lower().replace("-", "") == "utf8" else "ASCII"
        yield OK, f"{width}x{height}, {kind}. The locale's encoding is {locale.getencoding()}, so plots use {drawing}."


def _log() -> Said:
    try:
        open_log(log_path()).close()
    except OSError as error:
        yield NOTE, f"{log_path()} cannot be written ({error.strerror}), so nothing is logged."
    else:
        yield OK, str(log_path())


def _folder(workspace: Workspace) -> Said:
    folder = workspace.folder
    with explained(folder):
        if not workspace.database.exists():
            if any(workspace.parts.glob("*.parquet")):
                yield FAULT, f"{workspace.database} is missing. Bring back a backup with 'cellwatch restore FILE'."
            else:
                yield NOTE, f"{folder} holds no workspace yet."
            return
        free, use = shutil.disk_usage(folder).free, "shared by its group" if sharing.is_shared(folder) else "private"
        yield (OK if free > LEAST_FREE_BYTES else NOTE), f"{folder} is {use}, with {free / 1e9:,.1f} GB free."
        if not os.access(folder, os.W_OK):
            yield NOTE, "This account can only read it."
        for path in sharing.shut_files(folder):
            if _may_repair(workspace) and os.geteuid() in (0, path.stat().st_uid):
                sharing.open_to_group(folder, path)
                yield REPAIRED, f"The group can use {path.name} again."
            else:
                yield FAULT, f"The group cannot use {path}. Its owner can mend that with 'cellwatch doctor'."


def _database(workspace: Workspace) -> Said:
    with workspace.reading() as session:
        if foreign := integrity.foreign_objects(session):
            yield FAULT, f"Another program has added views or macros ({', '.join(foreign)}). Restore a backup."
            return
        integrity.read_everything(session)
    if _may_repair(workspace) and (cleared := integrity.clear_leftovers(workspace)):
        yield REPAIRED, f"Removed {wording.count(cleared, 'leftover')} of earlier work."
    yield OK, f"Format {migrations.current_version()}. Every table reads."


def _settings(workspace: Workspace, check_keys: Callable[[Workspace], object]) -> Said:
    read_status(workspace)
    check_keys(workspace)
    with workspace.reading() as session:
        keeping_time(session)
        memory_limit(session)
        strangers = settings.strangers(session)
    yield (FAULT, f"Nothing reads {', '.join(strangers)}. Check the spelling.") if strangers else (OK, "No mistakes.")


def _files(workspace: Workspace, drop_damaged: bool) -> Said:
    with explained(workspace.folder):
        damaged = integrity.damaged_files(workspace, workspace.parts)
        if damaged and drop_damaged:
            integrity.drop_damaged(workspace, damaged)
    for one in damaged:
        span = " to ".join(dict.fromkeys(wording.day(time, year=True) for time in (one.first, one.last)))
        if drop_damaged:
            yield REPAIRED, f"Went on without the file for {span}. Load {one.source} again."
        else:
            cure = f"Restore a backup, or run 'cellwatch doctor --drop-damaged' and load {one.source} again."
            yield FAULT, f"{one.name}, for {span}, is missing or damaged. {cure}"
    if not damaged:
        yield OK, "All match their checksums."


def _may_repair(workspace: Workspace) -> bool:
    return not workspace.read_only and os.access(workspace.folder, os.W_OK)
