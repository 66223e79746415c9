"""From a stored dataset to the engines' input."""

import pandas as pd

from analytics.panel import Panel
from console.jobs.kpis import kpis_of
from storage.datasets import Dataset, cell_attributes
from storage.kpi_grid import read_grid
from storage.workspace import Workspace

COORDINATES = ("latitude", "longitude")


def read_panel(workspace: Workspace, dataset: Dataset) -> Panel:
    with workspace.reading() as session:
        described = cell_attributes(session, dataset)
    cells = pd.Index(list(described), name="cell")
    attributes = pd.DataFrame(list(described.values()), index=cells)
    for name in attributes.columns.intersection(COORDINATES):
        attributes[name] = pd.to_numeric(attributes[name], errors="coerce")
    times = pd.date_range(dataset.first, dataset.last, freq=dataset.period)
    values = read_grid(workspace, dataset, list(described))
    return Panel(values, kpis_of(dataset), cells, times, dataset.period, attributes)
