"""Read a whole dataset into arrays of cells by periods."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from storage.datasets import Dataset
from storage.errors import StorageError
from storage.workspace import Workspace

ROWS_AT_ONCE = 250_000
MOST_VALUES = 2_000_000_000


def read_grid(workspace: Workspace, dataset: Dataset, cells: Sequence[str]) -> dict[str, NDArray[np.floating[Any]]]:
    """An array for each KPI, from the dataset's first period to its last, with NaN where nothing was loaded."""
    periods = (dataset.end - dataset.first) // dataset.period
    if len(cells) * periods * len(dataset.kpis) > MOST_VALUES:
        raise StorageError(
            f"{len(cells):,} cells from {dataset.first:%Y-%m-%d} to {dataset.last:%Y-%m-%d} are too much to analyze "
            f"at once (over {MOST_VALUES:,} values). Check that those dates are right."
        )
    grids = {name: np.full(len(cells) * periods, np.nan, np.float32) for name in dataset.kpis}
    known = pa.array(cells, pa.string())
    for part in dataset.parts:
        try:
            with pq.ParquetFile(workspace.parts / part.file) as file:
                for batch in file.iter_batches(ROWS_AT_ONCE):
                    steps = (batch["time"].to_numpy() - np.datetime64(dataset.first)) // np.timedelta64(dataset.period)
                    places = pc.index_in(batch["cell"], known).to_numpy().astype(np.int64) * periods + steps
                    for index, name in enumerate(part.kpis):
                        values = batch[f"k{index}"].to_numpy(zero_copy_only=False)
                        carried = ~np.isnan(values)
                        grids[name][places[carried]] = values[carried]
        except (OSError, pa.ArrowInvalid) as error:
            raise StorageError(f"Cannot read the stored KPIs in {workspace.parts / part.file}: {error}") from error
    return {name: grid.reshape(len(cells), periods) for name, grid in grids.items()}
