"""What a scan has checked, and which breaches stand."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from analytics.catalogue import traffic_kpi
from analytics.core.kpi import Bad
from analytics.core.masks import runs_of
from analytics.outages.service import Service
from analytics.outages.signs import availability_kpis
from analytics.panel import Flags, observed_mean
from analytics.rules.detection.basis import Basis
from analytics.rules.detection.scan import Habitual, Scan

LATEST_PERIODS = 2
"""A cell counts as checked if it was in one of these. An alert, too, outlasts one period without news."""
STANDS_FOR_DAYS = 2


@dataclass(frozen=True, eq=False)
class Coverage:
    """As of the end of the data."""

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
    def of(cls, found: Scan, *, with_own_past: bool) -> Self:
        panel = found.panel
        bases = np.zeros((len(panel.cells), len(panel.times)), np.uint8)
        by_kpi = dict.fromkeys(panel.kpis, 0)

        def note(name: str, bits: np.ndarray) -> None:
            np.bitwise_or(bases, bits, out=bases)
            by_kpi[name] |= int(np.bitwise_or.reduce(bits[:, -LATEST_PERIODS:], axis=None))

        def bit(basis: Basis, judged: Flags) -> np.ndarray:
            return judged.view(np.uint8) << basis.value

        of_outages = [*availability_kpis(panel.kpis.values()), traffic_kpi(panel.kpis.values())]
        for name, kpi in panel.kpis.items():
            if with_own_past:
                note(name, (np.uint8(1) << found.own.bases[name].view(np.uint8)) & np.uint8(0xFE))
            if kpi in of_outages and not panel.is_timeless:
                note(name, bit(Basis.OUTAGES, ~np.isnan(panel[name])))
            for one in found.breaches[name]:
                note(name, bit(one.breaches.basis, one.judged))
        bases |= bit(Basis.OUTAGES, panel.service_states != Service.IN_SERVICE)
        rows, first, last = runs_of(bases == 0)
        standing = [_standing(found, of_kpi[-1]) for of_kpi in found.breaches.values() if of_kpi]
        latest = np.bitwise_or.reduce(bases[:, -LATEST_PERIODS:], axis=1)
        latest[~panel.reported[:, -1] & (bases[:, -1] == 0)] = 0  # it may just have gone silent
        return cls(
            pd.DataFrame({"cell": panel.cells, "bases": latest}),
            pd.DataFrame({"kpi": list(by_kpi), "bases": list(by_kpi.values())}),
            pd.DataFrame({"cell": panel.cells[rows], "start": panel.times[first], "end": panel.times[last]}),
            pd.concat(standing, ignore_index=True) if standing else pd.DataFrame(),
            int(np.count_nonzero(bases)),
        )

    @classmethod
    def joined(cls, blocks: Sequence[Self]) -> Self:
        bases = np.bitwise_or.reduce([block.kpis["bases"].to_numpy() for block in blocks])
        return cls(
            pd.concat([block.cells for block in blocks], ignore_index=True),
            blocks[0].kpis.assign(bases=bases),
            pd.concat([block.unchecked for block in blocks], ignore_index=True),
            pd.concat([block.standing for block in blocks], ignore_index=True),
            sum(block.judged for block in blocks),
        )


def _standing(found: Scan, habitual: Habitual) -> pd.DataFrame:
    """By the limit, or for a KPI that has none, by the other cells."""
    breaches, day = habitual.breaches, found.panel.periods_per_cycle
    lately = breaches.past[:, -(STANDS_FOR_DAYS * day if day > 1 else 1) :]
    rows = np.flatnonzero(habitual.is_habit & lately.any(axis=1))
    values = breaches.values[rows, -lately.shape[1] :]
    badness = np.where(lately[rows], -values if breaches.kpi.bad is Bad.LOW else values, -np.inf)
    columns = badness.argmax(axis=1) + breaches.past.shape[1] - lately.shape[1]
    return pd.DataFrame(
        {
            "cell": found.panel.cells[rows],
            "kpi": breaches.kpi.name,
            "basis": breaches.basis.key,
            "reference": breaches.judged_at(rows, columns)[1].astype(float),
            "days": habitual.days[rows],
            "periods": lately[rows].sum(axis=1),
            "worst": breaches.values[rows, columns].astype(float),
            "mean": observed_mean(values[:, -day:]).astype(float),
        }
    )
