"""A workspace as one zip file. Backups and packs are both this."""

import re
import shutil
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path

from storage.errors import StorageError
from storage.workspace.disk import new_file, sync

DATABASE, JOURNAL, SETTINGS = HEAD = ("workspace.duckdb", "workspace.duckdb.wal", "settings.toml")
PART = re.compile(r"kpis/[0-9a-f]{32}\.parquet")


def write_archive(target: Path, folder: Path, parts: Iterable[Path]) -> None:
    """Of the database and settings in `folder`, which nobody may be writing, and of these Parquet files."""
    with new_file(target, private=True) as file, zipfile.ZipFile(file, "w", strict_timestamps=False) as archive:
        for name in (name for name in HEAD if (folder / name).exists()):
            archive.write(folder / name, name, zipfile.ZIP_DEFLATED, compresslevel=1)
        for part in parts:
            archive.write(part, f"kpis/{part.name}")


def unpack(path: Path, folder: Path, *, with_kpis: bool = True) -> None:
    """Only the names that a workspace has are taken, so nothing lands outside `folder`."""
    try:
        archive = zipfile.ZipFile(path)
    except (OSError, zipfile.BadZipFile) as error:
        cause = getattr(error, "strerror", None) or "it is no backup or pack, or it is truncated"
        raise StorageError(f"Cannot read {path}: {cause.lower()}.") from error
    with archive:
        wanted = [
            one for one in archive.infolist() if one.filename in HEAD or (with_kpis and PART.fullmatch(one.filename))
        ]
        if DATABASE not in archive.namelist():
            raise StorageError(f"{path} is no backup or pack: it has no {DATABASE}.")
        if (size := sum(one.file_size for one in wanted)) > shutil.disk_usage(folder).free:
            raise StorageError(f"{path} unpacks to {size / 1e6:,.0f} MB, more than is free. Free some space.")
        try:
            for member in wanted:
                sync(Path(archive.extract(member, folder)))
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise StorageError(f"{path} is damaged ({error}). Copy it again.") from error
