"""The plot of one cell's KPI, as every screen draws it."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from analytics import wording
from analytics.kpi import Kpi
from console.jobs.kpis import kpis_of, recipes_of
from console.widgets.chart import Chart, Line
from storage.datasets import Dataset
from storage.kpi_series import cell_series
from storage.workspace import Workspace

PERIODS_AT_A_GLANCE = 72


def glance(dataset: Dataset) -> timedelta:
    """A span that fills 80 columns and shows the rhythm: three days of hours, ten weeks of days."""
    return max(PERIODS_AT_A_GLANCE * dataset.period, 2 * wording.DAY)


def kpi_chart(
    workspace: Workspace,
    dataset: Dataset,
    cell: str,
    kpi: str,
    start: datetime,
    end: datetime,
    marks: Sequence[datetime] = (),
) -> Chart:
    series = cell_series(workspace, dataset, cell, recipes_of(dataset, [kpi]), start, end)
    described = kpis_of(dataset).get(kpi, Kpi(kpi))
    values = series.values[kpi]
    unit = f" ({described.unit})" if described.unit else ""
    return Chart(
        f"{cell}  {kpi}{unit}", [Line("", series.times, values)], limit=_near(described.limit, values), marks=marks
    )


def _near(limit: float | None, values: Sequence[float | None]) -> float | None:
    """The limit, unless it lies so far off that it would flatten the curve."""
    known = [value for value in values if value is not None]
    if limit is None or not known:
        return None
    spread = max(known) - min(known)
    return limit if min(known) - spread <= limit <= max(known) + spread else None
