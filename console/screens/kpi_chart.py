"""The plot of one cell's KPI, as every screen draws it."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from analytics import wording
from analytics.kpi import Kpi
from console.jobs.cells.usual import LOOK_BACK, usual_range
from console.jobs.kpis import kpis_of, recipes_of
from console.widgets.chart import Band, Chart, Line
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
    *,
    with_usual: bool = False,
    with_last_week: bool = False,
    beside: Sequence[str] = (),
) -> Chart:
    """`beside` names other cells to draw with it."""
    recipes, back = recipes_of(dataset, [kpi]), LOOK_BACK if with_usual or with_last_week else timedelta()
    series = cell_series(workspace, dataset, cell, recipes, start - back, end)
    known = dict(zip(series.times, series.values[kpi], strict=True))
    times = [time for time in series.times if time >= start]
    lines = [Line("", times, [known[time] for time in times])]
    if with_last_week:
        lines.append(Line("last week", times, [known.get(time - wording.WEEK) for time in times], "yellow", "·"))
    for place, other in enumerate(beside, 1):
        values = cell_series(workspace, dataset, other, recipes, start, end).values[kpi]
        lines.append(Line(other, times, values, ("yellow", "magenta", "green")[place % 3], str(place)))
    described = kpis_of(dataset).get(kpi, Kpi(kpi))
    unit = f" ({described.unit})" if described.unit else ""
    band = Band("usual", times, *usual_range(known, times, dataset.period)) if with_usual else None
    band = band if band and any(low is not None for low in band.low) else None
    return Chart(f"{cell}  {kpi}{unit}", lines, band, _near(described.limit, lines[0].y), marks)


def _near(limit: float | None, values: Sequence[float | None]) -> float | None:
    """The limit, unless it lies so far off that it would flatten the curve."""
    known = [value for value in values if value is not None]
    if limit is None or not known:
        return None
    spread = max(known) - min(known)
    return limit if min(known) - spread <= limit <= max(known) + spread else None
