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
    for part in dataset.parts:
        columns = {f"k{index}": name for index, name in enumerate(part.kpis) if name in grids}
        try:
            for batch in _batches(workspace, part, ["time", "cell", *columns]) if columns else ():
                steps = (batch["time"].to_numpy() - np.datetime64(dataset.first)) // np.timedelta64(dataset.period)
                places = pc.index_in(batch["cell"], known).to_numpy().astype(np.int64) * periods + steps
                for column, name in columns.items():
                    values = batch[column].to_numpy(zero_copy_only=False)
                    carried = ~np.isnan(values)
                    grids[name][places[carried]] = np.nan if part.suspect else values[carried]
        except (OSError, pa.ArrowInvalid) as error:
            raise StorageError(f"Cannot read the stored KPIs in {workspace.parts / part.file}: {error}") from error
    return {name: grid.reshape(len(cells), periods) for name, grid in grids.items()}


def _batches(workspace: Workspace, part: Part, columns: list[str]) -> Iterator[Any]:
    with pq.ParquetFile(workspace.parts / part.file) as file:
        if not part.has_folds:
            yield from file.iter_batches(ROWS_AT_ONCE, columns=columns)
            return
        for fold in sorted(pc.unique(file.read(["fold"])["fold"]).to_pylist()):
            for batch in file.iter_batches(ROWS_AT_ONCE, columns=[*columns, "fold"]):
                yield batch.filter(pc.equal(batch["fold"], fold))
