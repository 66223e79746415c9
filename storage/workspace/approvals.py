"""The actions that this account has agreed to carry out. They are kept outside the workspace, which others may write.

A webhook's full address often holds a secret, so it too is kept only here.
"""

import json
from collections.abc import Mapping
from pathlib import Path

from filelock import FileLock
from platformdirs import user_config_path

from storage.errors import StorageError
from storage.workspace.disk import write_atomically


def approved_actions() -> dict[str, str]:
    """The approved actions in full, keyed by the shortened form that the workspace stores."""
    try:
        return dict(json.loads(_path().read_text(encoding="utf-8")))
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, TypeError) as error:
        raise StorageError(f"Cannot read {_path()}. Delete it, and approve the rules' actions again.") from error


def approve_actions(actions: Mapping[str, str]) -> None:
    """Add to the approved actions, in a file that only this account can read."""
    try:
        _path().parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with FileLock(_path().with_suffix(".lock")):
            write_atomically(_path(), json.dumps(approved_actions() | dict(actions), indent=1), mode=0o600)
    except OSError as error:
        raise StorageError(f"Cannot write {_path()}: {(error.strerror or str(error)).lower()}.") from error


def _path() -> Path:
    return user_config_path("cellwatch", appauthor=False) / "approved_actions.json"
