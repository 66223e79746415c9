"""What becomes of a fault in cellwatch itself: a log for its makers, and two lines for its user."""

import platform
import traceback
from datetime import datetime
from importlib.metadata import version

from platformdirs import user_log_path


def log_crash(error: BaseException) -> str:
    """Says where the log is. It holds no arguments and no variables, which may be secret."""
    path = user_log_path("cellwatch", appauthor=False) / "crashes.log"
    about = f"{datetime.now():%Y-%m-%d %H:%M:%S} cellwatch {version('cellwatch')}, Python {platform.python_version()}"
    text = "".join([about, "\n", *traceback.format_exception(error), "\n"])
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with path.open("a", encoding="utf-8", errors="replace") as log:
            log.write(text)
    except OSError:
        return text
    return f"The details are in {path}."
