"""The log: a file of bounded size in the user's own folder, and with `--verbose` standard error too.

Modules log through `logging.getLogger(__name__)`. Arguments, actions and notes may hold secrets: never log them.
"""

import logging
import os
import platform
import re
import traceback
from io import TextIOWrapper
from logging.handlers import RotatingFileHandler
from pathlib import Path

from platformdirs import user_log_path

from console.text import printable

PACKAGES = ("analytics", "console", "storage")
MOST_BYTES, OLDER_FILES = 1_000_000, 2
LONGEST_RECORD = 20_000
URL = re.compile(r"(?<![a-z0-9+])([a-z][a-z0-9+]*://)\S+", re.IGNORECASE)


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        """A URL often holds a token. Later lines are indented, so that a name cannot pose as a record."""
        text = URL.sub(r"\1...", super().format(record))[:LONGEST_RECORD]
        return printable(text, lines=True).replace("\n", "\n    ")


class _LogFile(RotatingFileHandler):
    def emit(self, record: logging.LogRecord) -> None:
        """The file is opened for each record, since another process may have rotated it."""
        super().emit(record)
        if self.stream:
            self.stream.close()
            self.stream = None

    def handleError(self, record: logging.LogRecord) -> None:  # noqa: N802
        """A log that cannot be written must not stop the work. `doctor` reports it."""

    def _open(self) -> TextIOWrapper:
        return open_log(Path(self.baseFilename))


def log_path() -> Path:
    """The current log file. The older ones end in `.1` and `.2`."""
    return user_log_path("cellwatch", appauthor=False) / "cellwatch.log"


def open_log(path: Path) -> TextIOWrapper:
    """Open it for appending. Only its owner may read it."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    return open(path, "a", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, 0o600))


def start_logging(*, verbose: bool, to_stderr: bool) -> None:
    """Send the records of cellwatch's own packages to the file. Libraries may log secrets, and are left out."""
    handlers: list[logging.Handler] = [_LogFile(log_path(), maxBytes=MOST_BYTES, backupCount=OLDER_FILES, delay=True)]
    if to_stderr:
        handlers.append(logging.StreamHandler())
    for handler in handlers:
        handler.setFormatter(_Formatter("%(asctime)s [%(process)d] %(levelname)s %(name)s: %(message)s"))
    for logger in map(logging.getLogger, PACKAGES):
        logger.handlers, logger.propagate = handlers, False
        logger.setLevel(logging.DEBUG if verbose else logging.INFO)


def is_verbose() -> bool:
    """Whether each step is logged."""
    return logging.getLogger(__name__).isEnabledFor(logging.DEBUG)


def without_quotations(message: str) -> str:
    """An error's first line, up to where it starts to quote. Libraries quote their input, which may be a note.

    >>> without_quotations('Malformed JSON. Input: "a secret"')
    'Malformed JSON. Input: ...'
    """
    return re.sub(r"""(?<!\w)b?["'].*""", "...", message.partition("\n")[0])


def log_crash(error: BaseException) -> str:
    """Log a fault in cellwatch itself. Returns a sentence that says where, or the traceback if the log is shut."""
    from importlib.metadata import version

    lines = [f"Crash in cellwatch {version('cellwatch')}, Python {platform.python_version()}\n"]
    causes: list[BaseException] = []
    while error not in causes:
        causes.append(error)
        error = error.__cause__ or error.__context__ or error
    for cause in causes:
        lines += [
            f"{type(cause).__name__}: {without_quotations(str(cause))}\n",
            *traceback.format_tb(cause.__traceback__),
        ]
    text = "".join(lines).rstrip()
    logging.getLogger(__name__).error("%s", text)
    if os.access(log_path(), os.W_OK):
        return f"The details are in {log_path()}."
    return URL.sub(r"\1...", text)
