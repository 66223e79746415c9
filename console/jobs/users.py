"""Who is at the keyboard."""

import getpass
import os


def user_name() -> str:
    """The name under which actions are logged. People who share an account can each set CELLWATCH_USER."""
    try:
        return os.environ.get("CELLWATCH_USER") or getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"
