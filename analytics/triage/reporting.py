"""Which cells and KPIs have stopped reporting, and how much traffic each cell carries."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from analytics.catalogue import traffic_kpi, traffic_or_first
from analytics.core import wording
from analytics.outages.signs import is_worst_cells_report
from analytics.outages.states import is_expected_to_report
from analytics.panel import Panel, observed_mean
from analytics.triage.alert import Alert, Severity

MISSED_PERIODS = 2


def stopped_cells(panel: Panel) -> Iterator[Alert]:
    """An alert for each cell that should have reported in the last periods, even if most of the network did not."""
    if is_worst_cells_report(panel):
        return
    missed = panel.reported[:, ::-1].argmax(axis=1)
    is_resting = panel.since(panel.times[-1]).resting[:, -1]
    rows, traffic = np.flatnonzero((missed >= MISSED_PERIODS) & ~is_resting), traffic_or_first(panel.kpis.values())
    for row in rows[is_expected_to_report(panel, rows)[:, -1]]:
        since, cell = panel.times[-missed[row]].to_pydatetime(), str(panel.cells[row])
        text = f"Stopped reporting: nothing for {wording.duration(panel.end - since)}."
        yield Alert(f"stopped {cell}", Severity.MAJOR, cell, since, text, kpi=traffic.name, subject="stopped")


def vanished_kpis(panel: Panel) -> pd.DataFrame:
    """The `cell`, `kpi` and `last` time of each KPI that a cell had in the last week, and now reports without."""
    week = panel.since(panel.end - max(wording.WEEK, 4 * panel.period))
    frames: list[pd.DataFrame] = []
    for name in panel.kpis:
        rows = np.flatnonzero(np.isnan(week[name][:, -1]) & panel.reported[:, -1])
        if frames and not len(rows):
            continue
        has_value = ~np.isnan(week[name][rows])
        rows, has_value = rows[has_value.any(axis=1)], has_value[has_value.any(axis=1)]
        last = week.times[-1 - has_value[:, ::-1].argmax(axis=1)]
        frames.append(pd.DataFrame({"cell": panel.cells[rows], "kpi": name, "last": last}))
    return pd.concat(frames, ignore_index=True)


def mean_traffic(panel: Panel) -> pd.DataFrame:
    """Each cell's site, and its mean traffic over two weeks, so that a cell that has just died keeps its weight."""
    kpi = traffic_kpi(panel.kpis.values())
    carried = np.ones(len(panel.cells))
    if kpi:
        recent = panel.since(panel.end - 2 * max(wording.WEEK, panel.period))
        carried = np.nan_to_num(observed_mean(recent[kpi.name])).clip(0).astype(float)
    sites = pd.array(panel.attributes["site"].to_numpy(), "string") if "site" in panel.attributes else None
    return pd.DataFrame({"cell": panel.cells, "site": sites, "traffic": carried})
