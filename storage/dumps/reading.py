"""Read everything that the user named."""

import errno
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import duckdb

from storage.dumps.clock.date_order import AmbiguousOrderError
from storage.dumps.intake import Intake
from storage.dumps.options import ReadOptions
from storage.dumps.parallel_parsing import parse_in_parallel
from storage.dumps.previous_loads import PreviousLoads, RememberedLayout
from storage.dumps.remarks import Remarks, naming
from storage.dumps.sources import find_sources
from storage.dumps.tables import Table
from storage.dumps.tidy import numbers
from storage.dumps.tidy.conversion import convert_table
from storage.dumps.tidy.staged_tables import StagedTable
from storage.errors import DumpError
from storage.workspace.database import Session, connect, literal

MEGABYTES, MEGABYTES_A_COLUMN = 600, 0.5
"""Past that DuckDB works on disk, so memory does not grow with the rows. Each column needs its own buffers."""


@dataclass(frozen=True)
class StagedLoad:
    files: int
    pieces: Sequence[StagedTable]
    layouts: Sequence[RememberedLayout]


def read_dumps(
    paths: Sequence[Path],
    scratch: Path,
    options: ReadOptions,
    memory: PreviousLoads,
    remarks: Remarks,
    progress: Callable[[float, str], None],
    elsewhere: Executor | None = None,
) -> StagedLoad:
    intake, shown = Intake(scratch, options, memory, remarks), -1.0
    for source, contents in parse_in_parallel(find_sources(paths, scratch), options, elsewhere):
        if source.done >= shown + 0.005:
            progress(0.6 * (shown := source.done), f"Reading {source.name.rpartition('/')[2]}")
        intake.take(source, contents)
    known_layouts = len(memory.layouts)
    widest = max((len(table.header) for table in intake.tables), default=0)
    pieces: dict[Table, Sequence[StagedTable]] = {}
    with closing(connect()) as connection:
        session = Session(connection)
        session.execute(
            f"""SET memory_limit = '{MEGABYTES + MEGABYTES_A_COLUMN * widest}MB';
                SET temp_directory = {literal(scratch / "spill")};
                SET preserve_insertion_order = false;
                -- DuckDB takes a CSV file for small, and would hold all of it to join it with a few times and names.
                -- Its search for common subexpressions takes minutes on thousands of columns.
                SET disabled_optimizers = 'join_order,build_side_probe_side,common_subexpressions';
                SET VARIABLE no_value = [{", ".join(map(literal, numbers.NO_VALUE))}]"""
        )
        waiting = [(table, False) for table in intake.tables]
        for table, has_waited in waiting:
            progress(0.6 + 0.4 * len(pieces) / len(intake.tables), "Checking times, cells and values")
            with naming(remarks.origins[table.origin]):
                try:
                    tidied = convert_table(session, table, memory, remarks)
                except AmbiguousOrderError:
                    if has_waited or len(waiting) == 1:
                        raise
                    waiting.append((table, True))  # another file may show the order
                    continue
                except (duckdb.OutOfMemoryException, duckdb.IOException) as error:
                    if "max_temp_directory_size" in str(error):
                        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from error
                    raise DumpError(str(error).splitlines()[0]) from error
            pieces[table] = tidied.pieces
            memory.layouts.extend([tidied.layout] if tidied.layout else [])
    in_order = [piece for table in intake.tables for piece in pieces[table]]
    if not in_order:
        name, cause = intake.passed_over[0] if intake.passed_over else (paths[0], "it has no data to load.")
        raise DumpError(f"Cannot load {name}: {cause}")
    return StagedLoad(intake.files, in_order, memory.layouts[known_layouts:])
