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
from storage.kpis.datasets import Part

MOST_VALUES = 500_000_000
"""Of one KPI."""


@dataclass(frozen=True)
class Stretch:
    """The rows of one row group that lie on the grid, and where."""

    part: Part
    metadata: Any
    group: int
    fold: int
    kept: NDArray[np.bool_] | slice
    places: NDArray[np.int32]


class Grid:
    """It follows the wall clock, so of an hour that ran twice it holds the second run.

    Until it is read it is only a recipe, which another machine that sees the folder can follow.
    """

    def __init__(
        self, folder: Path, parts: Sequence[Part], cells: NDArray[Any], first: datetime, periods: int, period: timedelta
    ) -> None:
        if len(cells) * periods > MOST_VALUES:
            raise StorageError(
                f"{len(cells):,} cells over {periods:,} periods are too much to analyze (over {MOST_VALUES:,} values "
                "of a KPI). Check the dates with 'cellwatch loads', or keep less history."
            )
        self._folder, self._cells, self._first, self._period = folder, cells, first, period
        self._parts = [part for part in parts if part.last >= first and part.first < shifted(first, periods, period)]
        self.shape = len(cells), periods
        self._stretches: list[Stretch] | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Grid, (self._folder, self._parts, self._cells, self._first, self.shape[1], self._period)

    def cut(self, rows: Any, columns: slice) -> "Grid":
        span = range(self.shape[1])[columns]
        first = shifted(self._first, span.start, self._period)
        return Grid(self._folder, self._parts, self._cells[rows], first, len(span), self._period)

    def read(self, kpi: str) -> NDArray[np.float32]:
        """NaN where it is missing or suspect."""
        grid = np.full(self.shape[0] * self.shape[1], np.nan, np.float32)
        with _explained():
            with self._lock:
                if self._stretches is None:  # in the order in which they replace each other
                    found = (one for part in self._parts for one in self._stretches_of(part))
                    self._stretches = sorted(found, key=lambda one: one.fold)
            for one in (one for one in self._stretches if kpi in one.part.kpis):
                with pq.ParquetFile(self._folder / one.part.file, metadata=one.metadata, pre_buffer=False) as file:
                    column = file.read_row_group(one.group, [f"k{one.part.kpis.index(kpi)}"], use_threads=False)[0]
                values, places = column.to_numpy()[one.kept], one.places
                if column.null_count:
                    values, places = values[carried := ~np.isnan(values)], places[carried]
                grid[places] = np.nan if one.part.suspect else values.astype(np.float32)
        return grid.reshape(self.shape)

    def _steps(self, times: NDArray[np.datetime64]) -> NDArray[np.int64]:
        if self._period == MONTH:
            return (times.astype("datetime64[M]") - np.datetime64(self._first, "M")).astype(np.int64)
        return (times - np.datetime64(self._first)) // np.timedelta64(self._period)

    def _stretches_of(self, part: Part) -> Iterator[Stretch]:
        known, periods = pa.array(self._cells, pa.string()), self.shape[1]
        with pq.ParquetFile(self._folder / part.file, read_dictionary=["cell"]) as file:
            for group in range(file.num_row_groups):
                keys = file.read_row_group(group, ["time", "cell", *["fold"] * part.has_folds])
                cells = keys["cell"].unify_dictionaries().combine_chunks()
                names = cells.dictionary.cast(pa.string())
                rows = pc.index_in(names, known).fill_null(-1).to_numpy()[cells.indices.to_numpy()]
                steps = self._steps(keys["time"].to_numpy())
                inside = (rows >= 0) & (steps >= 0) & (steps < periods)
                folds = keys["fold"].to_numpy() if part.has_folds else np.zeros(1, int)
                for fold in np.unique(folds):
                    if (wanted := inside & (folds == fold)).any():
                        kept = slice(None) if wanted.all() else wanted
                        places = rows[kept] * np.int32(periods) + steps[kept].astype(np.int32)
                        yield Stretch(part, file.metadata, group, int(fold), kept, places)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowInvalid) as error:
        raise unreadable_kpis(str(error)) from error
