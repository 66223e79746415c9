"""Start work ahead of time, on a core that would be idle."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import TypeVar

from analytics.core.progress import Progress, silent

Result = TypeVar("Result")
Work = Callable[[Progress], Result]


@contextmanager
def in_background(work: Work[Result]) -> Iterator[Work[Result]]:
    """Start `work` now. Yields a function that waits for its result; progress is reported only from that call on."""
    listener: Progress | None = silent  # None stops the work at its next step, once the block has been left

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
