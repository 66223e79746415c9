"""Who is at the keyboard."""

import getpass
import os


def user_name() -> str:
    """A shift that shares one account can tell its people apart with CELLWATCH_USER."""
    try:
        return os.environ.get("CELLWATCH_USER") or getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"
