"""Read a whole dataset into arrays of cells by periods."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from storage.datasets import Dataset, Part
from storage.errors import StorageError
from storage.workspace import Workspace

ROWS_AT_ONCE = 250_000
MOST_VALUES = 2_000_000_000


def read_grid(
    workspace: Workspace, dataset: Dataset, cells: Sequence[str], kpis: Sequence[str]
) -> dict[str, NDArray[np.floating[Any]]]:
    """An array for each KPI, from the dataset's first period to its last, with NaN where it is missing or suspect.

    The grid follows the wall clock, so of an hour that ran twice it holds the second run.
    """
    periods = (dataset.end - dataset.first) // dataset.period
    if len(cells) * periods * len(kpis) > MOST_VALUES:
        raise StorageError(
            f"{len(cells):,} cells from {dataset.first:%Y-%m-%d} to {dataset.last:%Y-%m-%d} are too much to analyze "
            f"at once (over {MOST_VALUES:,} values). Check those dates with 'cellwatch loads', or ignore some KPIs."
        )
    grids = {name: np.full(len(cells) * periods, np.nan, np.float32) for name in kpis}
    known = pa.array(cells, pa.string())
    try:
        for part, batch in _batches(workspace, dataset, set(kpis)):
            steps = (batch["time"].to_numpy() - np.datetime64(dataset.first)) // np.timedelta64(dataset.period)
            places = pc.index_in(batch["cell"], known).to_numpy().astype(np.int64) * periods + steps
            for index, name in enumerate(part.kpis):
                if name in grids:
                    values = batch[f"k{index}"].to_numpy(zero_copy_only=False)
                    carried = ~np.isnan(values)
                    grids[name][places[carried]] = np.nan if part.suspect else values[carried]
    except (OSError, pa.ArrowInvalid) as error:
        raise StorageError(f"Cannot read the stored KPIs: {error}\n'cellwatch doctor' finds damaged files.") from error
    return {name: grid.reshape(len(cells), periods) for name, grid in grids.items()}


def _batches(workspace: Workspace, dataset: Dataset, kpis: set[str]) -> Iterator[tuple[Part, Any]]:
    """In the order in which they replace each other."""
    folds = {
        part.id: pc.unique(pq.read_table(workspace.parts / part.file, columns=["fold"])["fold"]).to_pylist()
        for part in dataset.parts
        if part.has_folds
    }
    turns = [
        (fold, part) for part in dataset.parts if not kpis.isdisjoint(part.kpis) for fold in folds.get(part.id, [0])
    ]
    for fold, part in sorted(turns, key=lambda turn: turn[0]):
        columns = ["time", "fold", "cell", *(f"k{index}" for index, name in enumerate(part.kpis) if name in kpis)]
        with pq.ParquetFile(workspace.parts / part.file) as file:
            for batch in file.iter_batches(ROWS_AT_ONCE, columns=columns):
                yield part, batch.filter(pc.equal(batch["fold"], fold)) if part.has_folds else batch
