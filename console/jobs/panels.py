"""From a stored dataset to the engines' input."""

import threading
from collections import OrderedDict
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from analytics.catalogue import in_use
from analytics.core.blocks import workers
from analytics.core.errors import AnalysisError
from analytics.core.expression_evaluation import evaluate
from analytics.core.expressions import Expression
from analytics.outages.schedules import EnergySaving
from analytics.outages.states import with_states
from analytics.panel import Floats, Integers, LazyValues, Panel, frequency_of
from console.jobs.kpis import kpis_of
from storage.kpis.cells import cell_attributes
from storage.kpis.datasets import Dataset
from storage.kpis.grid import Grid
from storage.workspace import Workspace

COORDINATES = ("latitude", "longitude")
FEW_KPIS = 4


def read_panel(workspace: Workspace, dataset: Dataset) -> Panel:
    with dataset.reading(workspace) as session:
        described = cell_attributes(session)
    cells = pd.Index(list(described), name="cell")
    attributes = pd.DataFrame(list(described.values()), index=cells)
    for name in attributes.columns.intersection(COORDINATES):
        attributes[name] = pd.to_numeric(attributes[name], errors="coerce")
    times = pd.date_range(dataset.first, dataset.last, freq=frequency_of(dataset.period))
    kpis = in_use(kpis_of(dataset))
    if not kpis:
        raise AnalysisError("Every KPI is ignored. Take one back with: cellwatch kpis set NAME --ignore no")
    grid = Grid(workspace.parts, dataset.parts, cells.to_numpy(object), dataset.first, len(times), dataset.period)
    values = StoredValues(grid, {name: kpi.formula for name, kpi in kpis.items()}, workers().values_held)
    return Panel(values, kpis, cells, times, dataset.period, attributes)


def with_service_states(panel: Panel, dataset: Dataset) -> Panel:
    """With each cell's outages and planned switch-offs worked out. That reads every KPI."""
    return with_states(panel, EnergySaving.from_settings(dataset.energy_saving))


class StoredValues(LazyValues):
    """Each KPI is read when it is asked for, and the latest are kept while they fit in `room` values."""

    def __init__(self, grid: Grid, formulas: Mapping[str, Expression | None], room: int) -> None:
        self._grid, self._formulas, self._room = grid, formulas, room
        self._size = max(grid.shape[0] * grid.shape[1], 1)
        self._held, self._lock = OrderedDict[str, Floats](), threading.Lock()
        self._whole: tuple[StoredValues, slice | Integers, slice] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredValues, (self._grid, self._formulas, self._room)

    def __getitem__(self, name: str) -> Floats:
        if self._whole:
            whole, rows, columns = self._whole
            return whole[name][rows, columns]
        if (values := self._held.get(name)) is None:
            formula = self._formulas[name]
            values = evaluate(formula, self.__getitem__) if formula else self._grid.read(name)
        with self._lock:
            self._held[name] = values
            self._held.move_to_end(name)
            while len(self._held) > max(self._room // self._size, 1):
                self._held.popitem(last=False)
        return values

    def __iter__(self) -> Iterator[str]:
        return iter(self._formulas)

    def __len__(self) -> int:
        return len(self._formulas)

    def cut(self, rows: slice | Integers, columns: slice) -> "StoredValues":
        """It shares what is held here, unless that would mean reading much that it has no use for."""
        part = StoredValues(self._grid.cut(rows, columns), self._formulas, self._room)
        has_all_cells = part._grid.shape[0] == self._grid.shape[0]
        if self._size * (FEW_KPIS if has_all_cells else len(self)) <= self._room:
            part._whole = self, rows, columns
        return part

    def forget(self) -> None:
        with self._lock:
            self._held.clear()
