"""Cells by periods by KPIs: the input of every engine."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from analytics.catalogue import recognise
from analytics.core.errors import AnalysisError, NotApplicableError, unknown_name
from analytics.core.expression_evaluation import evaluate
from analytics.core.expressions import Expression
from analytics.core.kpi import Aggregation, Kpi
from analytics.core.masks import Flags as Flags
from analytics.core.missing import Floats as Floats
from analytics.core.missing import zero_unless
from analytics.core.wording import DAY, MONTH, NO_TIME, duration, granularity
from analytics.outages.service import ServiceState

Integers = NDArray[np.integer[Any]]

LEAST_COVERAGE = 0.75
"""The share of its parts that a longer period needs before it gets a value."""
SHORT_ROW = 100
CELL_MISSED_FOR = 7
"""After this many periods without one of its cells, a group counts as complete again."""


class LazyValues(Mapping[str, Floats]):
    """Arrays that are fetched when they are asked for, so that a network need not fit in memory."""

    @abstractmethod
    def cut(self, rows: slice | Integers, columns: slice) -> "LazyValues":
        """The same KPIs for these cells and periods only."""

    @abstractmethod
    def window(self, rows: slice | Integers, columns: slice, kept_from: int | Integers | None) -> "LazyValues":
        """As `cut`, but fetching nothing beyond it. See `Panel.window`."""

    @abstractmethod
    def forget(self) -> None:
        """Free what has been fetched."""


@dataclass(frozen=True, eq=False)
class Panel:
    """KPIs on a regular time grid. `panel[kpi]` is a float32 array of cells by periods, NaN where missing."""

    values: Mapping[str, Floats]
    kpis: Mapping[str, Kpi]
    cells: pd.Index
    times: pd.DatetimeIndex
    """The start of each period, on the dump's own clock, with no holes."""
    period: timedelta
    attributes: pd.DataFrame
    """A row per cell, in the order of `cells`. Any of `site`, `region`, `morphology` and the dump's other groupings."""
    states: Integers | None = None
    """Cells by periods: each one's `ServiceState`, once `analytics.outages.states.with_states` has worked that out."""
    reporting: Flags | None = None
    """`reported`, where that is known already."""
    offset: int = 0
    """How many periods the data has before the first of these."""
    earlier: Floats | None = None
    """By cell, the totals of those periods. See `analytics.running_totals`."""

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, period: timedelta, attributes: Iterable[str] = ()) -> Self:
        """Build one from a wide table of `time`, `cell` and KPIs. Text columns and `attributes` describe the cell."""
        rest = frame.drop(columns=["time", "cell"])
        names = [name for name in rest.select_dtypes("number") if name not in set(attributes)]
        rows, cells = pd.factorize(frame["cell"], sort=True)
        times = pd.date_range(frame["time"].min(), frame["time"].max(), freq=frequency_of(period))
        columns = times.get_indexer(frame["time"])
        values = {name: np.full((len(cells), len(times)), np.nan, np.float32) for name in names}
        for name, array in values.items():
            array[rows, columns] = frame[name]
        described = rest.drop(columns=names).groupby(frame["cell"]).last().reindex(cells)
        kpis = recognise({name: frame[name].max() for name in names})
        return cls(values=values, kpis=kpis, cells=cells, times=times, period=period, attributes=described)

    def __getitem__(self, kpi: str) -> Floats:
        return self.values[self.kpi(kpi).name]

    def kpi(self, name: str) -> Kpi:
        """The catalogue's entry for a KPI. The error for an unknown name suggests the nearest."""
        if name not in self.kpis:
            raise unknown_name("KPI", name, self.kpis)
        return self.kpis[name]

    @property
    def end(self) -> datetime:
        """When the last period ends: the present, as far as the data knows."""
        return self.times[-1] + pd.tseries.frequencies.to_offset(frequency_of(self.period))

    @property
    def is_timeless(self) -> bool:
        """Whether the table came with no time column."""
        return bool(self.times[-1] == NO_TIME)

    @property
    def periods_per_day(self) -> int:
        if self.period > DAY or DAY % self.period:
            raise NotApplicableError(
                f"It needs periods that add up to a day, and this data is {granularity(self.period)}."
            )
        return DAY // self.period

    @property
    def periods_per_cycle(self) -> int:
        """The periods in a day, or 1 where periods do not add up to days, as in weekly data."""
        return 1 if DAY % self.period else DAY // self.period

    @property
    def service_states(self) -> Integers:
        """Cells by periods: each one's `ServiceState`. Without `states`, every cell is in service."""
        return np.zeros((len(self.cells), len(self.times)), np.int8) if self.states is None else self.states

    @cached_property
    def planned(self) -> Flags:
        """Cells by periods: whether it was switched off to save energy."""
        return self.service_states == ServiceState.PLANNED.value

    @cached_property
    def resting(self) -> Flags:
        """Cells by periods: whether it was off as planned, or idle by habit."""
        states = self.service_states
        return (states == ServiceState.PLANNED.value) | (states == ServiceState.IDLE.value)

    @property
    def site_codes(self) -> Integers:
        """A number for each cell's site, from 0 up. A cell whose site is not known has one to itself."""
        sites = self.attributes["site"] if "site" in self.attributes else pd.Series(index=self.cells, dtype=object)
        codes = pd.factorize(sites)[0]
        return np.where(codes < 0, codes.max(initial=-1) + np.cumsum(codes < 0), codes)

    def unless_planned(self, kpi: str) -> Floats:
        """A KPI's values, missing where the cell was switched off to save energy."""
        return np.where(self.planned, np.float32("nan"), self[kpi])

    def before(self, time: datetime) -> Self:
        """What was known at `time`: the periods that had ended by then."""
        ended = int((self.times + self.period <= time).sum())
        return self._cut(slice(None), slice(ended))

    def since(self, time: datetime) -> Self:
        """The periods that start at or after `time`."""
        return self._cut(slice(None), slice(int(self.times.searchsorted(time)), None))

    def of_cells(self, rows: slice | Integers) -> Self:
        return self._cut(rows, slice(None))

    def window(
        self, rows: slice | Integers, first: int, *, stop: int | None = None, kept_from: int | Integers | None = None
    ) -> Self:
        """Some cells and periods, which are read without the others.

        Values from the period `kept_from` on stay quick to read. If that is given by cell, earlier ones may be missing.
        """
        panel = self._cut(rows, slice(first, stop))
        if isinstance(self.values, LazyValues):
            return replace(panel, values=self.values.window(rows, slice(first, stop), kept_from))
        return panel

    def _cut(self, rows: slice | Integers, columns: slice) -> Self:
        values = (
            self.values.cut(rows, columns)
            if isinstance(self.values, LazyValues)
            else {name: array[rows, columns] for name, array in self.values.items()}
        )
        return replace(
            self,
            values=values,
            cells=self.cells[rows],
            times=self.times[columns],
            attributes=self.attributes.iloc[rows],
            states=None if self.states is None else self.states[rows, columns],
            reporting=None if self.reporting is None else self.reporting[rows, columns],
            offset=self.offset + (columns.start or 0),
            earlier=None if self.earlier is None or columns.start else self.earlier[rows],
        )

    def with_other_rows(self, **fields: Any) -> Self:
        """With other cells or periods, of which nothing is known but these `fields`."""
        return replace(self, **{"states": None, "reporting": None, "earlier": None, **fields})

    def forget(self) -> None:
        """Free the values that can be fetched again."""
        if isinstance(self.values, LazyValues):
            self.values.forget()

    @cached_property
    def reported(self) -> Flags:
        """Cells by periods: whether any KPI has a value."""
        if self.reporting is not None:
            return self.reporting
        has_value = np.zeros((len(self.cells), len(self.times)), bool)
        for values in self.values.values():
            has_value |= ~np.isnan(values)
        return has_value

    def folded(self, array: Floats, length: timedelta) -> tuple[pd.DatetimeIndex, Floats]:
        """Split cells by periods into cells by spans by periods, and say when each span starts.

        Spans count from midnight. One that has not ended yet is left out; the first is padded with NaN.
        """
        if length % self.period:
            raise NotApplicableError(f"{duration(length)} is not a whole number of {duration(self.period)} periods.")
        size = length // self.period
        midnight = self.times[0].normalize()
        first = midnight + (self.times[0] - midnight) // length * length
        lead = (self.times[0] - first) // self.period
        if lead:
            array = np.pad(array, ((0, 0), (lead, 0)), constant_values=np.nan)
        spans = array.shape[1] // size
        starts = pd.date_range(first, periods=spans, freq=length)
        return starts, array[:, : spans * size].reshape(len(array), spans, size)

    def rolled_up(self, length: timedelta = DAY) -> Self:
        """The same KPIs over longer periods, each aggregated in its own way."""
        if length == self.period:
            return self
        values, starts = {}, self.times[:0]
        for name, kpi in self.kpis.items():
            starts, parts = self.folded(self[name], length)
            weights = self.folded(self[kpi.attempts], length)[1] if kpi.attempts else None
            if kpi.formula and kpi.aggregation is Aggregation.RATIO:
                counters = {counter: self.folded(self[counter], length)[1] for counter in kpi.formula.names}
                values[name] = _ratio(kpi.formula, counters)
            else:
                values[name] = _aggregate(parts, kpi.aggregation, weights)
        return self.with_other_rows(values=values, times=starts, period=length, offset=0)

    def grouped(self, attribute: str) -> Self:
        """The same KPIs for each site, or other group of cells. A total lacks a value when one of its cells does."""
        if attribute not in self.attributes or self.attributes[attribute].isna().all():
            raise AnalysisError(f"Nothing gives the cells a {attribute}. Add it with 'cellwatch inventory'.")
        labels = self.attributes[attribute].to_numpy()
        by_group = self.attributes.groupby(labels)
        described = by_group.first().where(by_group.nunique() == 1).drop(columns=attribute)

        def over_cells(array: Floats, how: str) -> Floats:
            return pd.DataFrame(array).groupby(labels).agg(how).to_numpy(np.float32)

        values = {}
        for name, kpi in self.kpis.items():
            array = self[name]
            if kpi.formula and kpi.aggregation is Aggregation.RATIO:
                complete = np.where(np.isnan(sum(self[counter] for counter in kpi.formula.names)), np.nan, 1)
                means = {counter: over_cells(self[counter] * complete, "mean") for counter in kpi.formula.names}
                values[name] = evaluate(kpi.formula, means.__getitem__)
            elif kpi.over_cells is Aggregation.SUM:
                expected = pd.DataFrame(array).ffill(axis=1, limit=CELL_MISSED_FOR).to_numpy()
                reporting = over_cells(array, "count")
                is_whole = (reporting == over_cells(expected, "count")) & (reporting > 0)
                values[name] = np.where(is_whole, over_cells(array, "sum"), np.float32("nan"))
            elif kpi.attempts and kpi.over_cells is Aggregation.MEAN:
                weights = np.where(np.isnan(array), np.nan, self[kpi.attempts])
                with np.errstate(invalid="ignore", divide="ignore"):
                    values[name] = over_cells(array * weights, "sum") / over_cells(weights, "sum")
            else:
                values[name] = over_cells(array, kpi.over_cells.value)
        described = described.dropna(axis=1, how="all")
        return self.with_other_rows(values=values, cells=described.index, attributes=described)


def frequency_of(period: timedelta) -> timedelta | str:
    """A period length, as pandas takes it for `freq`."""
    return "MS" if period == MONTH else period


def observed_mean(values: Floats, axis: int = -1, weights: Floats | None = None) -> Floats:
    """The mean of what is not missing. NaN, without a warning, where nothing is left."""
    present = ~np.isnan(values)
    if weights is None:
        terms, weights = zero_unless(present, values), present.view(np.uint8)
    else:
        weights = zero_unless(present & ~np.isnan(weights), np.broadcast_to(weights, values.shape))
        terms = zero_unless(present, values * weights)
    with np.errstate(invalid="ignore", divide="ignore"):
        if axis == -1 and 0 < values.shape[-1] <= SHORT_ROW:  # `sum` has a cost for each row
            means = np.einsum("...k->...", terms) / np.einsum("...k->...", weights)
        else:
            smallest = np.promote_types(weights.dtype, np.min_scalar_type(values.shape[axis]))
            means = terms.sum(axis) / weights.sum(axis, smallest)
    return means.astype(values.dtype, copy=False)


def argsort_first(values: Floats, amount: int) -> Integers:
    """The indices of the smallest values: the start of a stable `argsort`, without sorting the rest.

    >>> argsort_first(np.array([3.0, 1.0, 2.0, 1.0, 2.0]), 3).tolist()
    [1, 3, 2]
    """
    last = min(amount, len(values)) - 1
    indices = np.flatnonzero(~(values > np.partition(values, last)[last]))
    return indices[np.argsort(values[indices], kind="stable")[:amount]]


def as_list_column(rows: NDArray[Any]) -> pd.arrays.ArrowExtensionArray:
    """A matrix as a frame's column of lists, with no Python object for each row. NaN becomes missing."""
    offsets = np.arange(len(rows) + 1) * rows.shape[1]
    return pd.arrays.ArrowExtensionArray(pa.ListArray.from_arrays(offsets, pa.array(rows.ravel(), from_pandas=True)))


def _ratio(formula: Expression, counters: Mapping[str, Floats]) -> Floats:
    """A formula over the periods that have all its counters. Their means have the ratio of their sums."""
    whole = np.logical_and.reduce([~np.isnan(parts) for parts in counters.values()])
    means = {name: _aggregate(np.where(whole, parts, np.nan), Aggregation.MEAN) for name, parts in counters.items()}
    return evaluate(formula, means.__getitem__).astype(np.float32)


def _aggregate(parts: Floats, aggregation: Aggregation, weights: Floats | None = None) -> Floats:
    match aggregation:
        case Aggregation.SUM:  # scaled up, so that a missing hour does not read as lost traffic
            combined = observed_mean(parts) * parts.shape[-1]
        case Aggregation.MEAN | Aggregation.RATIO:
            combined = observed_mean(parts, weights=weights)
        case Aggregation.MAX:
            combined = np.fmax.reduce(parts, axis=-1)
        case Aggregation.MIN:
            combined = np.fmin.reduce(parts, axis=-1)
    # A rate is undefined in a period with no attempts, which is no gap in the data.
    covered = ~np.isnan(parts) if weights is None else ~np.isnan(parts) | (weights == 0)
    return np.where(covered.mean(-1) >= LEAST_COVERAGE, combined, np.nan).astype(np.float32)
