"""Results that wait for their transaction. Those of a large network do not fit in memory, so they wait in files."""

import uuid
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from storage.workspace.database import connect, literal

if TYPE_CHECKING:
    import pandas as pd

MOST_BYTES_HELD = 50e6


class Batches:
    """Gathers the rows of several tables. `scratch` gives a folder that lasts until they are saved."""

    def __init__(self, scratch: Callable[[], Path]) -> None:
        self.tables: dict[str, list[pd.DataFrame | Path]] = defaultdict(list)
        self._scratch, self._bytes_held = scratch, 0

    def add(self, frames: Mapping[str, "pd.DataFrame"]) -> None:
        """Add a frame to each of these tables. A table that gets only empty ones is listed too."""
        if self._bytes_held > MOST_BYTES_HELD:
            self._write_out()
        for table, frame in frames.items():
            self.tables[table] += [frame] if len(frame) else []
            self._bytes_held += int(frame.memory_usage().sum())

    def _write_out(self) -> None:
        with closing(connect()) as connection:
            for batches in self.tables.values():
                for index, batch in enumerate(batches):
                    if not isinstance(batch, Path):
                        batches[index] = path = self._scratch() / f"{uuid.uuid4().hex}.parquet"
                        connection.register("frame", batch.reset_index(drop=True))
                        connection.execute(f"COPY frame TO {literal(path)}")
        self._bytes_held = 0
