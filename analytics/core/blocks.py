"""Cells are the unit of parallel work, in blocks of bounded memory. Who does the work never changes a result."""

from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from analytics.core.progress import Progress, portion, silent

if TYPE_CHECKING:
    from analytics.panel import Panel

Result = TypeVar("Result")

STEP = "comparing cells with their past"


@dataclass(frozen=True)
class Workers:
    executor: Executor | None = None
    """With none, blocks take turns in this thread."""
    values_at_once: int = 6_000_000
    """In one block."""
    values_held: int = 200_000_000
    """Of the KPIs, in one process."""
    remote: int = 0
    """How many other processes the executor has. Each reads its own cells."""


_workers = ContextVar("workers", default=Workers())  # noqa: B039  (it is frozen)
workers = _workers.get


@contextmanager
def working_with(chosen: Workers) -> Iterator[None]:
    token = _workers.set(chosen)
    try:
        yield
    finally:
        _workers.reset(token)


def in_blocks(
    panel: "Panel",
    work: Callable[..., Result],
    *by_cell: Any,
    kpis: Collection[str] = (),
    whole: bool = False,
    progress: Progress = silent,
) -> list[Result]:
    """`work` gets each block's panel, with `kpis` or else all, and its share of each of `by_cell` that is not None."""
    if whole:
        return [work(panel, *by_cell)]
    chosen, names = workers(), list(kpis or panel.kpis)
    per_cell = len(panel.times) * len(names)
    amount = max(-(-len(panel.cells) * per_cell // chosen.values_held), chosen.remote)
    if amount > 1:
        panel.forget()
    shares = _split(panel, by_cell, -(-len(panel.cells) // amount))
    share = partial(_share, work, names, max(chosen.values_at_once // per_cell, 1))
    results = each(share, shares, STEP, progress, reporting=True, heavy=True)
    return [result for of_share in results for result in of_share]


def each(
    work: Callable[..., Result],
    arguments: Sequence[Sequence[Any]],
    step: str,
    progress: Progress = silent,
    *,
    reporting: bool = False,
    heavy: bool = False,
) -> list[Result]:
    """In the order of `arguments`, whoever does the work.

    A `reporting` work takes `progress`. Of `heavy` ones, a process has room for one at a time.
    """
    chosen, done = workers(), [0.0] * len(arguments)

    def of_place(place: int) -> Progress:
        def report(share: float, text: str) -> None:
            done[place] = share
            progress(sum(done) / len(done), text)

        return report

    calls = [
        partial(work, *given, **({"progress": of_place(place)} if reporting and not chosen.remote else {}))
        for place, given in enumerate(arguments)
    ]
    progress(0, step)
    is_shared_out = chosen.remote or (len(calls) > 1 and not heavy)
    futures = [chosen.executor.submit(call) for call in calls] if chosen.executor and is_shared_out else []
    try:
        results = []
        for place, call in enumerate(calls):
            results.append(futures[place].result() if futures else call())
            of_place(place)(1, step)
        return results
    finally:
        for future in futures:
            future.cancel()


def _share(
    work: Callable[..., Result], kpis: list[str], size: int, panel: "Panel", *by_cell: Any, progress: Progress = silent
) -> list[Result]:
    arrays = each(panel.__getitem__, [[name] for name in kpis], "reading the KPIs", portion(progress, 0, 0.2))
    panel.forget()
    held = replace(panel, values=dict(zip(kpis, arrays, strict=True)))
    return each(work, _split(held, by_cell, size), STEP, portion(progress, 0.2, 1))


def _split(panel: "Panel", by_cell: Sequence[Any], size: int) -> list[tuple[Any, ...]]:
    spans = [slice(first, first + size) for first in range(0, len(panel.cells), size)]
    return [(panel.of_cells(span), *(None if one is None else one[span] for one in by_cell)) for span in spans]
