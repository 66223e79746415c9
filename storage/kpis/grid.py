"""Read one KPI of a dataset as an array of cells by periods."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from storage.dumps.clock.periods import MONTH, shifted
from storage.errors import StorageError, unreadable_kpis
from storage.kpis.datasets import ParquetFile

MAX_VALUES = 500_000_000
"""The most cells times periods that one KPI may have."""


@dataclass(frozen=True)
class RowGroup:
    """The rows of one Parquet row group that lie on the grid, and their positions in the flattened grid."""

    file: ParquetFile
    metadata: Any
    index: int
    fold: int
    kept: NDArray[np.int32] | slice
    positions: NDArray[np.int32]


class Grid:
    """Cells by periods of the wall clock, so of an hour that ran twice it holds the second run.

    It holds no values itself, so it can be sent to another machine that sees the folder.
    """

    def __init__(
        self,
        folder: Path,
        files: Sequence[ParquetFile],
        cells: NDArray[Any],
        first: datetime,
        periods: int,
        period: timedelta,
    ) -> None:
        self._folder, self._cells, self._first, self._period = folder, cells, first, period
        self._files = [file for file in files if file.last >= first and file.first < shifted(first, periods, period)]
        self.shape = len(cells), periods
        self._row_groups: list[RowGroup] | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Grid, (self._folder, self._files, self._cells, self._first, self.shape[1], self._period)

    def cut(self, rows: Any, columns: slice) -> "Grid":
        """The grid of some of the cells and periods."""
        span = range(self.shape[1])[columns]
        first = shifted(self._first, span.start, self._period)
        return Grid(self._folder, self._files, self._cells[rows], first, periods=len(span), period=self._period)

    def check_size(self) -> None:
        """Raise if one KPI has too many values to be read at once."""
        cells, periods = self.shape
        if cells * periods > MAX_VALUES:
            raise StorageError(
                f"{cells:,} cells over {periods:,} periods are too much to analyze (over {MAX_VALUES:,} values "
                "of a KPI). Check the dates with 'cellwatch loads', or keep less history."
            )

    def read(self, kpi: str) -> NDArray[np.float32]:
        """One KPI's values, with NaN where they are missing or suspect."""
        self.check_size()
        grid = np.full(self.shape[0] * self.shape[1], np.nan, np.float32)
        with _explained():
            with self._lock:
                if self._row_groups is None:  # in the order in which they replace each other
                    groups = (group for file in self._files for group in self._row_groups_of(file))
                    self._row_groups = sorted(groups, key=lambda group: group.fold)
            for group in (group for group in self._row_groups if kpi in group.file.kpis):
                file = group.file
                with pq.ParquetFile(self._folder / file.file, metadata=group.metadata, pre_buffer=False) as reader:
                    column = reader.read_row_group(group.index, [f"k{file.kpis.index(kpi)}"], use_threads=False)[0]
                values, positions = column.to_numpy()[group.kept], group.positions
                if column.null_count:
                    values, positions = values[present := ~np.isnan(values)], positions[present]
                grid[positions] = np.nan if file.suspect else values.astype(np.float32)
        return grid.reshape(self.shape)

    def _steps(self, times: NDArray[np.datetime64]) -> NDArray[np.int64]:
        if self._period == MONTH:
            return (times.astype("datetime64[M]") - np.datetime64(self._first, "M")).astype(np.int64)
        return (times - np.datetime64(self._first)) // np.timedelta64(self._period)

    def _may_overlap(self, times: Any) -> bool:
        known, end = times.statistics, shifted(self._first, self.shape[1], self._period)
        return not (known and known.has_min_max) or bool(known.max >= self._first and known.min < end)

    def _row_groups_of(self, file: ParquetFile) -> Iterator[RowGroup]:
        grid_cells, periods = pa.array(self._cells, pa.string()), self.shape[1]
        with pq.ParquetFile(self._folder / file.file, read_dictionary=["cell"]) as reader:
            for index in range(reader.num_row_groups):
                if not self._may_overlap(reader.metadata.row_group(index).column(reader.schema.names.index("time"))):
                    continue
                keys = reader.read_row_group(index, ["time", "cell", "fold"] if file.has_folds else ["time", "cell"])
                cells = keys["cell"].unify_dictionaries().combine_chunks()
                names = cells.dictionary.cast(pa.string())
                rows = pc.index_in(names, grid_cells).fill_null(-1).to_numpy()[cells.indices.to_numpy()]
                steps = self._steps(keys["time"].to_numpy())
                inside = (rows >= 0) & (steps >= 0) & (steps < periods)
                folds = keys["fold"].to_numpy() if file.has_folds else np.zeros(1, int)
                for fold in np.unique(folds):
                    if (wanted := inside & (folds == fold)).any():
                        kept = slice(None) if wanted.all() else np.flatnonzero(wanted).astype(np.int32)
                        positions = rows[kept] * np.int32(periods) + steps[kept].astype(np.int32)
                        yield RowGroup(file, reader.metadata, index, fold=int(fold), kept=kept, positions=positions)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowInvalid) as error:
        raise unreadable_kpis(str(error)) from error
