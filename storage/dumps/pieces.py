"""A tidy Parquet file that waits to be named in the catalogue, and what is in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from storage.dumps.clock.periods import Rhythm


@dataclass(frozen=True)
class Found:
    """How a table was read, in the dump's own words."""

    format: str
    time: Sequence[str]
    cell: Sequence[str]
    groupings: Mapping[str, str]
    """From the attribute's name to the column."""


@dataclass(frozen=True, eq=False)
class Piece:
    file: Path
    """With the columns `time`, `fold`, `cell`, then `a0`, ... for `attributes` and `k0`, ... for `kpis`."""
    kind: str
    rhythm: Rhythm
    suspect: bool
    rows: int
    times: Sequence[datetime]
    has_folds: bool
    kpis: Sequence[str]
    units: Sequence[str]
    largest: Sequence[float | None]
    attributes: Sequence[str]
    cells: Mapping[str, Sequence[str | None]]
    """Each cell's attributes."""
    found: Found
