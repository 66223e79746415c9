"""Totals since the start of the data. A panel of the last weeks goes on from those in its `earlier`."""

from enum import IntEnum

import numpy as np

from analytics.catalogue import traffic_kpi
from analytics.core.kpi import Measure
from analytics.panel import Flags, Floats, Integers, Panel

ALL = slice(None)


class Total(IntEnum):
    """What is added up of a KPI."""

    SUM = 0
    KNOWN = 1
    POSITIVE = 2


def running_total(panel: Panel, kpi: str, total: Total, rows: Integers | slice = ALL, first: int = 0) -> Floats:
    """Cells by the periods from the column `first` on, up to and including each. `kpi` is one of `totalled_kpis`."""
    terms = _terms(panel[kpi][rows], total)
    totals = terms[:, first:].astype(float if total is Total.SUM else np.int32)  # `cumsum` is slow to convert
    before = total_before(panel, kpi, total)[rows] + terms[:, :first].sum(axis=1, dtype=totals.dtype)
    np.cumsum(totals, axis=1, out=totals)
    totals += before[:, np.newaxis].astype(totals.dtype)
    return totals


def total_before(panel: Panel, kpi: str, total: Total) -> Floats:
    """By cell, over the periods before the panel's first."""
    if panel.earlier is None:
        return np.zeros(len(panel.cells))
    return panel.earlier[:, 1 + len(Total) * totalled_kpis(panel).index(kpi) + total]


def network_mean(panel: Panel, kpi: str) -> Floats:
    """For each period, the mean of all cells' values up to it."""
    sums, counts = (
        np.cumsum(_terms(panel[kpi], total).sum(axis=0, dtype=float)) + total_before(panel, kpi, total).sum()
        for total in (Total.SUM, Total.KNOWN)
    )
    return sums / np.maximum(counts, 1)


def reports_before(panel: Panel) -> Floats:
    """By cell, in how many periods it reported before the panel's first."""
    return np.zeros(len(panel.cells)) if panel.earlier is None else panel.earlier[:, 0]


def has_reported(panel: Panel, rows: Integers | slice = ALL) -> Flags:
    """Cells by periods: whether it has reported by then."""
    return from_first_flag(panel.reported[rows], reports_before(panel)[rows] > 0)


def from_first_flag(flags: Flags, had_one_before: Flags) -> Flags:
    """Each row's periods from its first flag on."""
    first = np.where(had_one_before, 0, np.where(flags.any(axis=1), flags.argmax(axis=1), flags.shape[1]))
    return np.arange(flags.shape[1], dtype=np.int32) >= first.astype(np.int32)[:, np.newaxis]


def totals_of(panel: Panel) -> Floats:
    """Cells by totals, over the panel's own periods: the reports, then each `Total` of each of `totalled_kpis`."""
    of_kpis = [_terms(panel[kpi], total).sum(axis=1, dtype=float) for kpi in totalled_kpis(panel) for total in Total]
    return np.column_stack([panel.reported.sum(axis=1, dtype=float), *of_kpis])


def totalled_kpis(panel: Panel) -> list[str]:
    """The volumes, the traffic, and the traffic as it is told without the volumes."""
    volumes = [kpi for kpi in panel.kpis.values() if kpi.measure is Measure.VOLUME]
    traffic = traffic_kpi(panel.kpis.values()), traffic_kpi(kpi for kpi in panel.kpis.values() if kpi not in volumes)
    return list(dict.fromkeys(kpi.name for kpi in (*volumes, *traffic) if kpi))


def _terms(values: Floats, total: Total) -> Floats | Flags:
    """An infinite value would stay in the sum for ever."""
    is_known = np.isfinite(values)
    if total is Total.SUM:
        return values if is_known.all() else np.where(is_known, values, np.float32(0))
    return is_known if total is Total.KNOWN else is_known & (values > 0)
