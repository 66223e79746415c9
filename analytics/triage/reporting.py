"""Which cells have stopped reporting, and what each cell puts at stake."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from analytics import wording
from analytics.catalogue import traffic_kpi, traffic_or_first
from analytics.panel import Panel, observed_mean
from analytics.triage.alert import Alert, Severity

MISSED_PERIODS = 2
FORGOTTEN_AFTER = 4 * wording.WEEK
USUALLY_REPORTS = 0.5


def stopped_cells(panel: Panel) -> Iterator[Alert]:
    """A cell that was also absent at this time yesterday, and came back, is only switched off."""
    reported = panel.reported[:, panel.times.searchsorted(panel.end - FORGOTTEN_AFTER - wording.WEEK) :]
    day = max(wording.DAY // panel.period, 1)
    missed, first = reported[:, ::-1].argmax(axis=1), reported.argmax(axis=1)
    is_regular = reported.sum(axis=1) >= USUALLY_REPORTS * (reported.shape[1] - missed - first)
    is_resting = (
        (missed < day / 2) & ~reported[:, max(reported.shape[1] - 1 - day, 0)] & (first < reported.shape[1] - day)
    )
    traffic = traffic_or_first(panel.kpis.values())
    for row in np.flatnonzero((missed >= MISSED_PERIODS) & is_regular & ~is_resting):
        length, cell = int(missed[row]) * panel.period, str(panel.cells[row])
        if length < FORGOTTEN_AFTER:
            text = f"Stopped reporting: nothing for {wording.duration(length)}."
            yield Alert(
                f"stopped {cell}", Severity.MAJOR, cell, panel.end - length, text, traffic.name, subject="stopped"
            )


def stakes(panel: Panel) -> pd.DataFrame:
    """Each cell's site, and its share of two weeks' traffic, so that a cell that has just died keeps its weight."""
    kpi = traffic_kpi(panel.kpis.values())
    carried = np.ones(len(panel.cells))
    if kpi:
        carried = (
            np.nan_to_num(observed_mean(panel.since(panel.end - 2 * wording.WEEK)[kpi.name])).clip(0).astype(float)
        )
    sites = panel.attributes["site"].to_numpy() if "site" in panel.attributes else None
    return pd.DataFrame(
        {
            "cell": panel.cells,
            "site": pd.array(sites, "string") if sites is not None else None,
            "traffic": carried / (carried.sum() or 1),
        }
    )
