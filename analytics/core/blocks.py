"""Cells are the unit of parallel work, in blocks of bounded memory. Who does the work never changes a result."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from analytics.core.progress import Progress, silent, subprogress

if TYPE_CHECKING:
    from analytics.panel import Panel

Result = TypeVar("Result")

STEP = "comparing cells with their past"
LARGEST_BLOCK = 8_700_000
"""In KPI values. Larger blocks are no quicker."""
SMALL_BLOCK = 3
"""A block that is this many times smaller than it may be is not worth splitting."""


@dataclass
class Budget:
    """How many KPI values a process may have in memory. `console.jobs.memory` has one that keeps to a limit."""

    values_worked_on: int = LARGEST_BLOCK
    """In all the blocks that are worked on at once."""
    values_held: int = 200_000_000

    def reserve(self, panel: "Panel") -> None:
        """Set aside what it takes to analyze this panel. Raises `AnalysisError` if that cannot fit."""

    def reserve_days(self, panel: "Panel") -> None:
        """As `reserve`, to forecast the panel's daily values."""

    def release(self) -> None:
        """Give freed memory back to the system."""

    def holds(self, panel: "Panel") -> bool:
        """Whether all its KPIs fit at once."""
        return len(panel.cells) * len(panel.times) * len(panel.kpis) <= self.values_held


@dataclass(frozen=True)
class Workers:
    """Who does the parallel work, and how much memory it may take."""

    executor: Executor | None = None
    """With none, the blocks run one after another in this thread."""
    budget: Budget = field(default_factory=Budget)
    threads: int = 1
    """How many blocks one process works on at once."""
    remote: int = 0
    """How many other processes the executor has. Each reads its own cells."""


_workers = ContextVar("workers", default=Workers())  # noqa: B039  (it is frozen)
current_workers = _workers.get


@contextmanager
def using_workers(chosen: Workers) -> Iterator[None]:
    """Use these workers for all parallel work inside the `with` block."""
    token = _workers.set(chosen)
    try:
        yield
    finally:
        _workers.reset(token)


def map_blocks(
    panel: "Panel",
    work: Callable[..., Result],
    *by_cell: Any,
    kpis: Collection[str] = (),
    whole: bool = False,
    periods_worked_on: int | None = None,
    progress: Progress = silent,
) -> list[Result]:
    """Call `work` on each block of cells: its panel (of `kpis`, or all), then its rows of each of `by_cell`.

    Blocks are larger if the work makes arrays of fewer periods than the panel has.
    """
    if whole:
        return [work(panel, *by_cell)]
    pool, names = current_workers(), list(kpis or panel.kpis)
    per_cell = len(panel.times) * len(names)
    share_count = max(-(-len(panel.cells) * per_cell // pool.budget.values_held), pool.remote)
    if share_count > 1:
        panel.forget()
    shares = _split(panel, by_cell, -(-len(panel.cells) // share_count))
    values_at_once = min(pool.budget.values_worked_on // pool.threads, LARGEST_BLOCK)
    size = max(values_at_once // ((periods_worked_on or len(panel.times)) * len(names)), 1)
    work_on_share = partial(_work_on_share, work, names, size)
    results = map_in_parallel(work_on_share, shares, STEP, progress, reporting=True, heavy=True)
    return [result for of_share in results for result in of_share]


def make_room(panel: "Panel") -> None:
    """Free the panel's KPIs for the next step, unless all of them fit in memory."""
    budget = current_workers().budget
    if not budget.holds(panel):
        panel.forget()
        budget.release()


def map_in_parallel(
    work: Callable[..., Result],
    arguments: Sequence[Sequence[Any]],
    step: str,
    progress: Progress = silent,
    *,
    reporting: bool = False,
    heavy: bool = False,
) -> list[Result]:
    """Call `work` with each set of arguments, in parallel where possible. The results keep their order.

    With `reporting`, `work` is also given `progress`. With `heavy`, a process has the memory for one call at a time.
    """
    pool, done = current_workers(), [0.0] * len(arguments)

    def progress_of(index: int) -> Progress:
        def report(share: float, text: str) -> None:
            done[index] = share
            progress(sum(done) / len(done), text)

        return report

    calls = [
        partial(work, *given, **({"progress": progress_of(index)} if reporting and not pool.remote else {}))
        for index, given in enumerate(arguments)
    ]
    progress(0, step)
    is_parallel = pool.remote or (len(calls) > 1 and pool.threads > 1 and not heavy)
    futures = [pool.executor.submit(call) for call in calls] if pool.executor and is_parallel else []
    try:
        results = []
        for index, call in enumerate(calls):
            results.append(futures[index].result() if futures else call())
            progress_of(index)(1, step)
        return results
    finally:
        for future in futures:
            future.cancel()


def _work_on_share(
    work: Callable[..., Result], kpis: list[str], size: int, panel: "Panel", *by_cell: Any, progress: Progress = silent
) -> list[Result]:
    arrays = map_in_parallel(
        panel.__getitem__, [[name] for name in kpis], "reading the KPIs", subprogress(progress, 0, 0.2)
    )
    panel.forget()
    held = replace(panel, values=dict(zip(kpis, arrays, strict=True)))
    if len(panel.cells) > size // SMALL_BLOCK:  # so that no thread is left idle
        threads = current_workers().threads
        size = math.ceil(len(panel.cells) / (math.ceil(len(panel.cells) / size / threads) * threads))
    return map_in_parallel(work, _split(held, by_cell, size), STEP, subprogress(progress, 0.2, 1))


def _split(panel: "Panel", by_cell: Sequence[Any], size: int) -> list[tuple[Any, ...]]:
    spans = [slice(first, first + size) for first in range(0, len(panel.cells), size)]
    return [(panel.of_cells(span), *(None if rows is None else rows[span] for rows in by_cell)) for span in spans]
