"""From a stored dataset to the engines' input."""

import pandas as pd

from analytics.catalogue import in_use
from analytics.errors import AnalysisError
from analytics.evaluation import evaluate
from analytics.panel import Panel
from console.jobs.kpis import kpis_of
from storage.cells import cell_attributes
from storage.datasets import Dataset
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
    kpis = in_use(kpis_of(dataset))
    if not kpis:
        raise AnalysisError("Every KPI is ignored. Take one back with: cellwatch kpis set NAME --ignore no")
    values = read_grid(workspace, dataset, list(described), [name for name, kpi in kpis.items() if not kpi.formula])
    values |= {name: evaluate(kpi.formula, values.__getitem__) for name, kpi in kpis.items() if kpi.formula}
    return Panel(values, kpis, cells, times, dataset.period, attributes)
