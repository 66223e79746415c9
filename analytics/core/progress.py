"""Progress reports from long computations."""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Called with the share done, from 0 to 1, and a few words on the step under way."""


def silent(done: float, step: str) -> None:
    """Ignore a progress report."""


def subprogress(progress: Progress, start: float, end: float) -> Progress:
    """Progress for a part of the work that fills the span from `start` to `end` of the whole."""
    return lambda done, step: progress(start + done * (end - start), step)
