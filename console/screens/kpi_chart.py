"""The plot of one cell's KPI, as every screen draws it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from analytics.core import wording
from analytics.core.kpi import Kpi
from analytics.rules.detection.basis import Basis
from console.jobs.cells.usual_band import LOOK_BACK, backdrop
from console.jobs.kpis import kpis_of, recipes_of
from console.widgets.chart import Band, Chart, Line
from storage.kpis.datasets import Dataset
from storage.kpis.series import cell_series
from storage.results.rules.outages import StandingBreach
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
    episode_start: datetime | None = None,
    with_last_week: bool = False,
    beside: Sequence[str] = (),
) -> Chart:
    """`beside` names other cells to draw with it. The usual band is that of the episode, if one is named."""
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
    unit = f" ({described.unit})" if described.unit and f"({described.unit})" not in kpi else ""
    band, limit = None, _near(described.limit, lines[0].y)
    if with_usual:
        behind = backdrop(workspace, dataset, cell, kpi, known, times, episode_start)
        band = (
            Band(behind.label, times, behind.low, behind.high) if any(low is not None for low in behind.low) else None
        )
        limit = limit if behind.limit is None and not episode_start else behind.limit
    return Chart(f"{cell}  {kpi}{unit}", lines, band, limit, marks)


def breach_chart(workspace: Workspace, dataset: Dataset, breach: StandingBreach) -> Chart:
    """The last week, against the limit or the other cells' median."""
    start = dataset.end - max(wording.WEEK, glance(dataset))
    chart = kpi_chart(workspace, dataset, breach.cell, breach.kpi, start, dataset.end)
    return replace(
        chart, limit=breach.reference, limit_label="other cells" if breach.basis == Basis.PEERS.key else "limit"
    )


def _near(limit: float | None, values: Sequence[float | None]) -> float | None:
    """The limit, unless it lies so far off that it would flatten the curve."""
    known = [value for value in values if value is not None]
    if limit is None or not known:
        return None
    spread = max(known) - min(known)
    return limit if min(known) - spread <= limit <= max(known) + spread else None
