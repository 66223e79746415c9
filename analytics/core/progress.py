"""How long work says how far it has come."""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Called with the share done, from 0 to 1, and a few words on the step under way."""


def silent(done: float, step: str) -> None:
    """Progress that nobody watches."""


def portion(progress: Progress, start: float, end: float) -> Progress:
    """Progress for a part of the work that fills the span from `start` to `end` of the whole."""
    return lambda done, step: progress(start + done * (end - start), step)
