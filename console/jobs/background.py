"""Start work before its turn, on a core that would be idle."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import TypeVar

from analytics.core.progress import Progress, silent

Result = TypeVar("Result")
Work = Callable[[Progress], Result]


@contextmanager
def started_early(work: Work[Result]) -> Iterator[Work[Result]]:
    """Gives what waits for the result, and reports the progress from then on. Leaving stops it at its next step."""
    listener: Progress | None = silent

    def report(done: float, step: str) -> None:
        if listener is None:
            raise CancelledError
        listener(done, step)

    def wait(progress: Progress) -> Result:
        nonlocal listener
        listener = progress
        return future.result()

    with ThreadPoolExecutor(1) as thread:
        future = thread.submit(copy_context().run, work, report)
        try:
            yield wait
        finally:
            listener = None
