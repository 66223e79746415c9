"""What a scan has checked, and the standing breaches."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

import numpy as np
import pandas as pd

from analytics.catalogue import traffic_kpi
from analytics.core.kpi import Bad
from analytics.core.masks import runs_of
from analytics.outages.service import ServiceState
from analytics.outages.signs import availability_kpis
from analytics.panel import Flags, observed_mean
from analytics.rules.detection.basis import Basis
from analytics.rules.detection.scan import BreachHistory, Scan

LATEST_PERIODS = 2
"""A cell counts as checked if it was in one of these. An alert, too, outlasts one period without news."""
STANDS_FOR_DAYS = 2


@dataclass(frozen=True, eq=False)
class Coverage:
    """What was checked, and how, as of the end of the data."""

    cells: pd.DataFrame
    """`cell`, and `bases`: a bit for each `Basis` that it was checked by."""
    kpis: pd.DataFrame
    """`kpi`, and `bases` likewise."""
    unchecked: pd.DataFrame
    """`cell`, `start` and `end` (the start of the last period) of each run that nothing checked."""
    standing: pd.DataFrame
    """`cell`, `kpi`, `basis`, the limit or the other cells' median as `reference`, the `days` of the last seven with
    a breach, and of the last two days the `periods` with one and the `worst` value. `mean` is that of the last day."""
    judged: int
    """How many periods of cells were checked."""

    @classmethod
    def of(cls, scan: Scan, *, with_own_past: bool) -> Self:
        panel = scan.panel
        bases = np.zeros((len(panel.cells), len(panel.times)), np.uint8)
        by_kpi = dict.fromkeys(panel.kpis, 0)

        def add(name: str, bits: np.ndarray) -> None:
            np.bitwise_or(bases, bits, out=bases)
            by_kpi[name] |= int(np.bitwise_or.reduce(bits[:, -LATEST_PERIODS:], axis=None))

        def bit(basis: Basis, judged: Flags) -> np.ndarray:
            return judged.view(np.uint8) << basis.value

        of_outages = [*availability_kpis(panel.kpis.values()), traffic_kpi(panel.kpis.values())]
        for name, kpi in panel.kpis.items():
            if with_own_past:
                of_kpi = np.minimum(scan.own_past.bases[name].view(np.uint8), Basis.SEASONAL.value)
                add(name, (np.uint8(1) << of_kpi) & np.uint8(0xFE))
            if kpi in of_outages and not panel.is_timeless:
                add(name, bit(Basis.OUTAGES, ~np.isnan(panel[name])))
            for history in scan.breaches[name]:
                add(name, bit(history.breaches.basis, history.judged))
        bases |= bit(Basis.OUTAGES, panel.service_states != ServiceState.IN_SERVICE)
        rows, first, last = runs_of(bases == 0)
        standing = [_standing(scan, of_kpi[-1]) for of_kpi in scan.breaches.values() if of_kpi]
        latest = np.bitwise_or.reduce(bases[:, -LATEST_PERIODS:], axis=1)
        latest[~panel.reported[:, -1] & (bases[:, -1] == 0)] = 0  # it may just have gone silent
        return cls(
            cells=pd.DataFrame({"cell": panel.cells, "bases": latest}),
            kpis=pd.DataFrame({"kpi": list(by_kpi), "bases": list(by_kpi.values())}),
            unchecked=pd.DataFrame({"cell": panel.cells[rows], "start": panel.times[first], "end": panel.times[last]}),
            standing=pd.concat(standing, ignore_index=True) if standing else pd.DataFrame(),
            judged=int(np.count_nonzero(bases)),
        )

    @classmethod
    def joined(cls, blocks: Sequence[Self]) -> Self:
        bases = np.bitwise_or.reduce([block.kpis["bases"].to_numpy() for block in blocks])
        return cls(
            cells=pd.concat([block.cells for block in blocks], ignore_index=True),
            kpis=blocks[0].kpis.assign(bases=bases),
            unchecked=pd.concat([block.unchecked for block in blocks], ignore_index=True),
            standing=pd.concat([block.standing for block in blocks], ignore_index=True),
            judged=sum(block.judged for block in blocks),
        )

    def since(self, time: datetime) -> Self:
        """Without the unchecked periods before this time."""
        runs = self.unchecked[self.unchecked["end"] >= time]
        return replace(self, unchecked=runs.assign(start=runs["start"].clip(lower=time)))


def _standing(scan: Scan, history: BreachHistory) -> pd.DataFrame:
    """One KPI's standing breaches: of its limit, or of the other cells' band where it has no limit."""
    breaches, day = history.breaches, scan.panel.periods_per_cycle
    recent = breaches.is_breach[:, -(STANDS_FOR_DAYS * day if day > 1 else 1) :]
    rows = np.flatnonzero(history.is_habit & recent.any(axis=1))
    values = breaches.values[rows, -recent.shape[1] :]
    badness = np.where(recent[rows], -values if breaches.kpi.bad is Bad.LOW else values, -np.inf)
    columns = badness.argmax(axis=1) + breaches.is_breach.shape[1] - recent.shape[1]
    fields = {
        "cell": scan.panel.cells[rows],
        "kpi": breaches.kpi.name,
        "basis": breaches.basis.key,
        "reference": breaches.judged_at(rows, columns)[1].astype(float),
        "days": history.days[rows],
        "periods": recent[rows].sum(axis=1),
        "worst": breaches.values[rows, columns].astype(float),
        "mean": observed_mean(values[:, -day:]).astype(float),
    }
    return pd.DataFrame(fields)
