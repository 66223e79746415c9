"""The plot of one cell's KPI, as every screen draws it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from analytics.core import wording
from analytics.core.kpi import Kpi
from analytics.rules.detection.basis import Basis
from console.jobs.cells.usual_band import LOOK_BACK, reference_band
from console.jobs.kpis import kpis_of, recipes_of
from console.widgets.chart import Band, Chart, Line
from storage.kpis.datasets import Dataset
from storage.kpis.series import cell_series
from storage.results.rules.outages import StandingBreach
from storage.workspace import Workspace

PERIODS_AT_A_GLANCE = 72


def default_span(dataset: Dataset) -> timedelta:
    """A span that fills 80 columns and shows the usual pattern: three days of hours, ten weeks of days."""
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
    """Chart one cell's KPI, and the cells `beside` it. The usual band is that of the episode, if one is named."""
    recipes, back = recipes_of(dataset, [kpi]), LOOK_BACK if with_usual or with_last_week else timedelta()
    series = cell_series(workspace, dataset, cell, recipes, start=start - back, end=end)
    by_time = dict(zip(series.times, series.values[kpi], strict=True))
    times = [time for time in series.times if time >= start]
    lines = [Line("", times, [by_time[time] for time in times])]
    if with_last_week:
        lines.append(Line("last week", times, [by_time.get(time - wording.WEEK) for time in times], "yellow", "·"))
    for number, other in enumerate(beside, 1):
        values = cell_series(workspace, dataset, other, recipes, start=start, end=end).values[kpi]
        lines.append(Line(other, times, values, ("yellow", "magenta", "green")[number % 3], str(number)))
    meaning = kpis_of(dataset).get(kpi, Kpi(kpi))
    unit = f" ({meaning.unit})" if meaning.unit and f"({meaning.unit})" not in kpi else ""
    band, limit = None, _near(meaning.limit, lines[0].y)
    if with_usual:
        reference = reference_band(
            workspace, dataset, cell, kpi, values=by_time, times=times, episode_start=episode_start
        )
        if any(low is not None for low in reference.low):
            band = Band(reference.label, times, reference.low, reference.high)
        limit = limit if reference.limit is None and not episode_start else reference.limit
    return Chart(f"{cell}  {kpi}{unit}", lines, band, limit, marks)


def breach_chart(workspace: Workspace, dataset: Dataset, breach: StandingBreach) -> Chart:
    """Chart a standing breach's last week, against the limit or the other cells' median."""
    start = dataset.end - max(wording.WEEK, default_span(dataset))
    chart = kpi_chart(workspace, dataset, breach.cell, breach.kpi, start=start, end=dataset.end)
    label = "other cells" if breach.basis == Basis.PEERS.key else "limit"
    return replace(chart, limit=breach.reference, limit_label=label)


def _near(limit: float | None, values: Sequence[float | None]) -> float | None:
    """The limit, unless it lies so far off that it would flatten the curve."""
    present = [value for value in values if value is not None]
    if limit is None or not present:
        return None
    spread = max(present) - min(present)
    return limit if min(present) - spread <= limit <= max(present) + spread else None
