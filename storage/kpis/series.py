"""One cell's KPIs over time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from storage.kpis.datasets import Dataset
from storage.kpis.roll_ups import Recipe, RollUp, rolled_up
from storage.kpis.rows import scanning
from storage.workspace import Workspace


@dataclass(frozen=True)
class Series:
    """One cell's KPIs at every period of a span, with None where a value is missing."""

    times: Sequence[datetime]
    values: Mapping[str, Sequence[float | None]]


def cell_series(
    workspace: Workspace, dataset: Dataset, cell: str, recipes: Sequence[Recipe], start: datetime, end: datetime
) -> Series:
    """The periods that start from `start` and before `end`, as far as the dataset reaches."""
    times = dataset.times(start, min(end, dataset.end))
    with scanning() as session:
        sql = rolled_up(session, workspace, dataset, RollUp(recipes, span=(start, end), cell=cell))
        found = dict(session.rows(lambda time, _, __, *row: (time, row), f"{sql} ORDER BY fold"))
    values = {
        recipe.name: [found[time][index] if time in found else None for time in times]
        for index, recipe in enumerate(recipes)
    }
    return Series(times, values)
