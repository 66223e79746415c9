"""One cell's KPIs over time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from storage.kpis.datasets import Dataset
from storage.kpis.roll_ups import Recipe, RollUp, read_roll_up
from storage.workspace import Workspace


@dataclass(frozen=True)
class Series:
    """One cell's KPIs at every period of a span, with None where a value is missing."""

    times: Sequence[datetime]
    values: Mapping[str, Sequence[float | None]]


def cell_series(
    workspace: Workspace, dataset: Dataset, cell: str, recipes: Sequence[Recipe], start: datetime, end: datetime
) -> Series:
    """Read one cell's periods that start from `start` and before `end`, as far as the dataset reaches."""
    times = dataset.times(start, min(end, dataset.end))
    roll_up = RollUp(recipes, span=(start, end), cell=cell)
    rows = {row.time: row.values for row in read_roll_up(workspace, dataset, roll_up)}
    columns = ([rows[time][index] if time in rows else None for time in times] for index in range(len(recipes)))
    return Series(times, {recipe.name: column for recipe, column in zip(recipes, columns, strict=True)})
