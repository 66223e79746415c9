"""From a stored dataset to the engines' input."""

import threading
from collections import OrderedDict
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from analytics.catalogue import kpis_in_use
from analytics.core.blocks import Budget, current_workers
from analytics.core.errors import AnalysisError
from analytics.core.expression_evaluation import evaluate
from analytics.core.expressions import Expression
from analytics.outages.schedules import EnergySaving
from analytics.outages.states import with_states
from analytics.panel import Floats, Integers, LazyValues, Panel, frequency_of
from console.jobs.kpis import kpis_of
from storage.cache.arrays import ArrayCache
from storage.cache.grid import CachedGrid
from storage.kpis.cells import attribute_table
from storage.kpis.datasets import Dataset
from storage.kpis.grid import Grid
from storage.workspace import Workspace

COORDINATES = ("latitude", "longitude")
FEW_KPIS = 4


def read_panel(workspace: Workspace, dataset: Dataset) -> Panel:
    """The dataset as a panel, whose values are read from disk only when they are needed."""
    with dataset.reading(workspace) as session:
        attributes = attribute_table(session)
    cells = attributes.index
    for name in attributes.columns.intersection(COORDINATES):
        attributes[name] = pd.to_numeric(attributes[name], errors="coerce")
    times = pd.date_range(dataset.first, dataset.last, freq=frequency_of(dataset.period))
    kpis = kpis_in_use(kpis_of(dataset))
    if not kpis:
        raise AnalysisError("Every KPI is ignored. Include one again with: cellwatch kpis set NAME --ignore no")
    names = cells.to_numpy(object)
    grid = Grid(workspace.parts, dataset.files, names, dataset.first, periods=len(times), period=dataset.period)
    values = StoredValues(grid, {name: kpi.formula for name, kpi in kpis.items()}, current_workers().budget)
    return Panel(values=values, kpis=kpis, cells=cells, times=times, period=dataset.period, attributes=attributes)


def with_service_states(panel: Panel, dataset: Dataset) -> Panel:
    """Add each cell's outages and planned switch-offs to the panel. That reads every KPI."""
    current_workers().budget.reserve(panel)
    return with_states(panel, EnergySaving.from_settings(dataset.energy_saving))


class StoredValues(LazyValues):
    """Reads each KPI when it is asked for, and caches the latest while they fit in the budget."""

    def __init__(self, grid: Grid | CachedGrid, formulas: Mapping[str, Expression | None], budget: Budget) -> None:
        self._grid, self._formulas, self._budget = grid, formulas, budget
        self._size = max(grid.shape[0] * grid.shape[1], 1)
        self._cache, self._lock = OrderedDict[str, Floats](), threading.Lock()
        self._fetching = {name: threading.Lock() for name in formulas}
        self._parent: tuple[StoredValues, slice | Integers, slice] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredValues, (self._grid, self._formulas, self._budget)

    def __getitem__(self, name: str) -> Floats:
        if self._parent and isinstance(self._parent[1], slice):  # a view, which costs nothing
            return self._fetch(name)
        with self._fetching[name]:  # engines that run side by side ask for the same KPIs
            if (values := self._cache.get(name)) is None:
                values = self._fetch(name)
            with self._lock:
                self._cache[name] = values
                self._cache.move_to_end(name)
                while len(self._cache) > max(self._budget.values_held // self._size, 1):
                    self._cache.popitem(last=False)
        return values

    def _fetch(self, name: str) -> Floats:
        if self._parent:
            parent, rows, columns = self._parent
            return parent[name][rows, columns]
        formula = self._formulas[name]
        return evaluate(formula, self.__getitem__) if formula else self._grid.read(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._formulas)

    def __len__(self) -> int:
        return len(self._formulas)

    def cut(self, rows: slice | Integers, columns: slice) -> "StoredValues":
        """Some cells and periods. They share this cache, unless that would mean reading much that they do not need."""
        subset = StoredValues(self._grid.cut(rows, columns), self._formulas, self._budget)
        has_all_cells = subset._grid.shape[0] == self._grid.shape[0]
        if self._size * (FEW_KPIS if has_all_cells else len(self)) <= self._budget.values_held:
            subset._parent = self, rows, columns
        return subset

    def window(self, rows: slice | Integers, columns: slice, kept_from: int | Integers | None) -> "StoredValues":
        grid = self._grid.cut(rows, columns)
        if isinstance(grid, CachedGrid) and kept_from is not None:
            grid = grid.kept([name for name, formula in self._formulas.items() if not formula], kept_from)
        return StoredValues(grid, self._formulas, self._budget)

    def through(self, cache: ArrayCache, cells: pd.Index) -> "StoredValues":
        """The same values, read through the cache. None is written to it but those of a `window`."""
        assert isinstance(self._grid, Grid)
        grid = CachedGrid(self._grid, cache, cells, first=0, kept_from=self._grid.shape[1])
        return StoredValues(grid, self._formulas, self._budget)

    def forget(self) -> None:
        with self._lock:
            is_large = len(self._cache) * self._size > self._budget.values_held / 2
            self._cache.clear()
        if is_large:
            self._budget.release()
