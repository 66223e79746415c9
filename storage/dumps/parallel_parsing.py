"""Have other processes parse files of counters. A table needs the whole load's context, so the caller reads it."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from itertools import islice

from storage.dumps import formats
from storage.dumps.contents import Grid, Measurement
from storage.dumps.options import ReadOptions
from storage.dumps.previous_loads import PreviousLoads
from storage.dumps.remarks import Remarks
from storage.dumps.sources import Source
from storage.errors import DumpError

FILES_AT_ONCE, FILES_IN_A_TASK = 64, 8
LARGEST_FILE = 8 << 20
"""A larger one is streamed by the caller, so that its counters are never in memory together."""

Parsed = Sequence[Grid | Measurement] | None


def parse_in_parallel(
    sources: Iterator[Source], options: ReadOptions, executor: Executor | None
) -> Iterator[tuple[Source, Parsed]]:
    """Yield the files in order, with their contents. None means that the caller must read it, or report its fault."""
    if executor is None:
        yield from ((source, None) for source in sources)
        return
    while batch := list(islice(sources, FILES_AT_ONCE)):
        tasks = [batch[first : first + FILES_IN_A_TASK] for first in range(0, len(batch), FILES_IN_A_TASK)]
        absolute = [[replace(source, path=source.path.absolute()) for source in task] for task in tasks]
        futures = [executor.submit(_parse_all, task, options) for task in absolute]
        for task, future in zip(tasks, futures, strict=True):
            yield from zip(task, future.result(), strict=True)


def _parse_all(sources: Sequence[Source], options: ReadOptions) -> list[Parsed]:
    return [_parse(source, options) for source in sources]


def _parse(source: Source, options: ReadOptions) -> Parsed:
    try:
        if source.path.stat().st_size > LARGEST_FILE or not formats.format_of(source.head()).endswith("_xml"):
            return None
        return list(formats.read(source, options, PreviousLoads(), Remarks()))
    except (DumpError, OSError):
        return None
