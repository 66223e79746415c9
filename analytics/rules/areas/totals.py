"""The KPIs of each site, each region and the network, from those of their cells."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from analytics.core.kpi import Kpi, KpiClass
from analytics.outages.service import ServiceState
from analytics.panel import Floats, Integers, Panel
from analytics.rules.areas.scopes import NETWORK, REGION, SCOPES, SITE, label_of
from analytics.rules.detection.sustained import watched

FEWEST_CELLS = {SITE: 2, REGION: 5, NETWORK: 5}
LEAST_REPORTING = 0.9
"""A sum needs this share of the cells that reported in the day before. Cells that fall silent are outages."""


@dataclass(frozen=True, eq=False)
class Areas:
    """Some areas of a network, and the KPIs whose meaning says how they add up."""

    scopes: pd.Series
    """By each area's label."""
    kpis: Mapping[str, Kpi]
    membership: sparse.csr_array
    """Areas by cells: 1 where the cell is in the area."""

    @classmethod
    def of(cls, cells: Panel, scopes: Collection[str] = SCOPES) -> Self | None:
        """None if there is no such area, or no such KPI."""
        members = {area: rows for area, rows in _members(cells).items() if area[0] in scopes}
        if not members or not (names := watched(cells.kpis.values())) or cells.is_timeless:
            return None
        names |= {attempts for name in names if (attempts := cells.kpis[name].attempts)}
        columns, bounds = np.concatenate(list(members.values())), np.cumsum([0, *map(len, members.values())])
        return cls(
            pd.Series({label_of(scope, name): scope for scope, name in members}, name="scope"),
            # Limits are the cells' own business.
            {name: replace(kpi, limit=None) for name, kpi in cells.kpis.items() if name in names},
            sparse.csr_array((np.ones(len(columns), np.float32), columns, bounds), (len(members), len(cells.cells))),
        )

    def among(self, rows: Integers) -> Self:
        """With only these of the cells, for a panel that has no others."""
        return self if len(rows) == self.membership.shape[1] else replace(self, membership=self.membership[:, rows])

    def cells_of(self, label: str) -> Integers:
        """The rows of an area's cells, in the cells' panel."""
        row = self.scopes.index.get_loc(label)
        return self.membership.indices[self.membership.indptr[row] : self.membership.indptr[row + 1]]

    def sums(self, cells: Panel) -> tuple[Floats, Floats]:
        """Areas by KPIs by periods: the weighted sums, and the weights. Those of several partitions add up."""
        sums, weights = (np.empty((len(self.scopes), len(self.kpis), len(cells.times)), np.float32) for _ in range(2))
        states = cells.service_states
        is_accounted_for = (states != ServiceState.IN_SERVICE.value) & (states != ServiceState.SILENT.value)
        # A site's cells that are out have their own alerts, which say more.
        is_out = (self.scopes == SITE).to_numpy()[:, np.newaxis] & (
            self.membership @ (states >= ServiceState.UNAVAILABLE.value) > 0
        )

        def of_kpi(kpi: Kpi) -> tuple[Floats, Floats]:  # a function, so that its arrays go before the next is read
            values = cells[kpi.name]
            if kpi.kpi_class is KpiClass.LOAD:
                is_known = ~np.isnan(values)
                total = np.where(is_out, np.nan, self.membership @ np.where(is_known, values, 0))
                return total, self.membership @ (is_known | is_accounted_for)
            of_cells = weights_of(cells, kpi.name, values)
            weighted = np.multiply(values, of_cells, out=np.zeros_like(of_cells), where=of_cells > 0)
            return self.membership @ weighted, self.membership @ of_cells

        for index, kpi in enumerate(self.kpis.values()):
            sums[:, index], weights[:, index] = of_kpi(kpi)
        return sums, weights

    def totals(self, sums: Floats, weights: Floats, day: int) -> Floats:
        """The KPIs, in place of their `sums`. Weighting a rate by its attempts gives the ratio of the summed counters.

        A load is whole by the cells of the day before, so the first day is of no use unless the data starts with it.
        """
        for index, kpi in enumerate(self.kpis.values()):
            if kpi.kpi_class is KpiClass.LOAD:
                counts, expected = weights[:, index], weights[:, index].copy()
                for back in range(1, day + 1):
                    np.maximum(expected[:, back:], counts[:, :-back], out=expected[:, back:])
                sums[:, index][(counts == 0) | (counts < LEAST_REPORTING * expected)] = np.nan
            else:
                with np.errstate(invalid="ignore", divide="ignore"):
                    sums[:, index] /= weights[:, index]
        return sums


def weights_of(cells: Panel, name: str, values: Floats, index: Any = ...) -> Floats:
    """What each of a KPI's `values` counts for in a mean: its attempts, or else 1. `index` is where they are from."""
    attempts = cells.kpis[name].attempts
    is_known = ~np.isnan(values) & ~cells.resting[index]
    if not attempts:
        return is_known.astype(np.float32)
    return np.fmax(cells[attempts][index], 0, out=np.zeros(values.shape, np.float32), where=is_known)


def _members(cells: Panel) -> dict[tuple[str, str], Integers]:
    """By scope and name. Of areas with the very same cells, only one is kept: a site, else the network."""
    by_cells: dict[bytes, tuple[tuple[str, str], Integers]] = {}
    for scope in (scope for scope in (REGION, SITE) if scope in cells.attributes):
        for name, rows in cells.attributes.groupby(scope, observed=True).indices.items():
            by_cells[rows.tobytes()] = (scope, str(name)), rows
    everything = np.arange(len(cells.cells))
    if by_cells.get(everything.tobytes(), [[REGION]])[0][0] != SITE:
        by_cells[everything.tobytes()] = (NETWORK, ""), everything
    return {area: rows for area, rows in by_cells.values() if len(rows) >= FEWEST_CELLS[area[0]]}
