"""Cells are the unit of parallel work, in blocks of bounded memory."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from analytics.panel import Panel
from analytics.progress import Progress, silent

Result = TypeVar("Result")


@dataclass(frozen=True)
class Workers:
    executor: Executor | None = None
    """With none, blocks take turns in this thread."""
    values_at_once: int = 6_000_000


_workers = ContextVar("workers", default=Workers())  # noqa: B039  (it is frozen)


@contextmanager
def working_with(workers: Workers) -> Iterator[None]:
    token = _workers.set(workers)
    try:
        yield
    finally:
        _workers.reset(token)


def in_blocks(
    panel: Panel, work: Callable[..., Result], *by_cell: Any, whole: bool = False, progress: Progress = silent
) -> list[Result]:
    """`work` gets each block's panel, and its share of each of `by_cell` that is not None."""
    size = len(panel.cells) if whole else max(_workers.get().values_at_once // (len(panel.times) * len(panel.kpis)), 1)
    spans = [slice(first, first + size) for first in range(0, len(panel.cells), size)]
    arguments = [(panel.of_cells(span), *(None if one is None else one[span] for one in by_cell)) for span in spans]
    return each(work, arguments, "comparing cells with their past", progress)


def each(
    work: Callable[..., Result], arguments: Sequence[Sequence[Any]], step: str, progress: Progress = silent
) -> list[Result]:
    """In the order of `arguments`, whoever does the work."""
    executor, results = _workers.get().executor, []
    progress(0, step)
    for result in (executor.map if executor and len(arguments) > 1 else map)(work, *zip(*arguments, strict=True)):
        results.append(result)
        progress(len(results) / len(arguments), step)
    return results
