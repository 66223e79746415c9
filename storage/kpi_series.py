"""KPIs as the screens show them: one cell over time, or every cell in a few figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from storage.datasets import Dataset
from storage.kpi_rows import scanning
from storage.roll_ups import Recipe, RollUp, rolled_up
from storage.workspace import Workspace


@dataclass(frozen=True)
class Series:
    """One cell's KPIs at every period of a span, with None where a value is missing."""

    times: Sequence[datetime]
    values: Mapping[str, Sequence[float | None]]


@dataclass(frozen=True)
class CellSummary:
    last: float | None = None
    low: float | None = None
    mean: float | None = None
    high: float | None = None


def cell_series(
    workspace: Workspace, dataset: Dataset, cell: str, recipes: Sequence[Recipe], start: datetime, end: datetime
) -> Series:
    """The periods that start from `start` and before `end`, as far as the dataset reaches."""
    first, past_last = (-((dataset.first - time) // dataset.period) for time in (start, min(end, dataset.end)))
    times = [dataset.first + step * dataset.period for step in range(max(first, 0), past_last)]
    with scanning() as session:
        sql = rolled_up(session, workspace, dataset, RollUp(recipes, span=(start, end), cell=cell))
        found = dict(session.rows(lambda time, _, __, *row: (time, row), f"{sql} ORDER BY fold"))
    values = {
        recipe.name: [found[time][index] if time in found else None for time in times]
        for index, recipe in enumerate(recipes)
    }
    return Series(times, values)


def cell_summaries(
    workspace: Workspace, dataset: Dataset, recipe: Recipe, start: datetime, end: datetime
) -> dict[str, CellSummary]:
    """One KPI over a span, for each cell that has rows in it."""
    typical = recipe if recipe.over_time == "ratio" else replace(recipe, over_time="mean", over_cells="mean")
    with scanning() as session:
        periods = rolled_up(session, workspace, dataset, RollUp([recipe], span=(start, end)))
        means = rolled_up(session, workspace, dataset, RollUp([typical], per="all", span=(start, end)))
        sql = f"""SELECT name, last, low, r0, high FROM ({means}) JOIN (
                      SELECT name, arg_max(r0, time) AS last, min(r0) AS low, max(r0) AS high
                      FROM ({periods}) GROUP BY name
                  ) USING (name)"""
        return dict(session.rows(lambda cell, *rest: (cell, CellSummary(*rest)), sql))
