"""Writes that survive a power cut, and text as editors save it."""

import os
from pathlib import Path

from storage.errors import StorageError


def sync(path: Path) -> None:
    """Push a file, or a folder's list of files, to the disk."""
    if os.name == "nt" and path.is_dir():  # Windows cannot open a folder
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_whole(path: Path, text: str, mode: int | None = None) -> None:
    """A reader finds the old text or the new, never a part."""
    draft = path.with_name(f"{path.name}.new")
    draft.unlink(missing_ok=True)
    draft.touch(mode or 0o666, exist_ok=False)
    draft.write_text(text, encoding="utf-8")
    sync(draft)
    draft.replace(path)
    sync(path.parent)


def decoded(path: Path) -> str:
    raw = path.read_bytes()
    try:
        return raw.decode("utf-16" if raw.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise StorageError(f"{path} is not UTF-8. Save it in that encoding.") from error


def user_path(typed: str | Path) -> Path:
    """Absolute. `~name` of no known user stays as it is, as in a shell."""
    return Path(os.path.expanduser(typed)).absolute()  # noqa: PTH111 (Path would raise)


def save_new(path: Path, content: bytes) -> Path:
    """For what a user saves by name. It never replaces a file."""
    path = user_path(path)
    try:
        with path.open("xb") as file:
            file.write(content)
    except OSError as error:
        raise StorageError(f"Cannot save ({(error.strerror or str(error)).lower()}): {path}") from error
    return path
