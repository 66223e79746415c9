"""Numbered SQL files. A workspace's format version is the number of the last one applied to it."""

from functools import cache
from importlib import resources

import duckdb

from storage.errors import StorageError
from storage.workspace.database import Session


@cache
def _scripts() -> dict[int, str]:
    files = [file for file in resources.files(__name__).iterdir() if file.name.endswith(".sql")]
    return dict(sorted((int(file.name.partition("_")[0]), file.read_text(encoding="utf-8")) for file in files))


def current_version() -> int:
    """The format that this cellwatch writes."""
    return max(_scripts())


def stored_version(session: Session) -> int:
    """The database's format, or 0 if it is empty. Raises if it is newer than this cellwatch."""
    try:
        version = session.value("SELECT version FROM format")
    except duckdb.CatalogException:
        return 0
    if version > current_version():
        raise StorageError(
            f"This workspace has format {version}, and this cellwatch reads up to {current_version()}. "
            "Upgrade cellwatch to open it."
        )
    return version


def migrate(session: Session) -> None:
    """Bring the database up to date, inside the caller's transaction."""
    stored = stored_version(session)
    for version, script in _scripts().items():
        if version > stored:
            session.execute(script)
            session.execute("UPDATE format SET version = $version", version=version)
