"""One warning, in a sentence and a plot."""

from analytics import wording
from analytics.early_warning.standing import Standing, background
from console.jobs.kpis import recipes_of
from console.widgets.chart import Chart, Line
from storage.datasets import Dataset
from storage.early_warning import StoredCondition, StoredWarning, smoothed_curve
from storage.kpi_series import cell_series
from storage.workspace import Workspace


def sentence(warning: StoredWarning, condition: StoredCondition) -> str:
    if warning.risk is None or warning.week_rate is None:
        return f"Too much of {warning.cell}'s last day is missing to judge it. That is not a low risk."
    until = condition.issued + condition.horizon
    by = f"{until:%H:%M}" if condition.horizon < wording.DAY else wording.moment(until, wording.HOUR)
    why = background(Standing(warning.standing), warning.week_rate)
    if warning.sign:
        why = f"{warning.sign} Press c to plot it."
    return f"{wording.percent(warning.risk)} risk of {condition.name} by {by}. {why}"


def window_chart(workspace: Workspace, dataset: Dataset, warning: StoredWarning, condition: StoredCondition) -> Chart:
    """The day that the model saw, and room for the horizon."""
    issued, kpi = condition.issued, condition.kpi
    with workspace.reading() as session:
        curve = smoothed_curve(session, dataset, warning)
    series = cell_series(workspace, dataset, warning.cell, recipes_of(dataset, [kpi]), issued - wording.DAY, issued)
    lines = [Line("measured", series.times, series.values[kpi], "default", "o")]
    if warning.risk is not None and len(curve) == len(series.times):
        lines.append(Line("smoothed", series.times, curve))
    marks = [issued, issued + condition.horizon] if condition.horizon <= wording.DAY else [issued]
    return Chart(f"{warning.cell}  {kpi}", lines, limit=condition.limit, marks=marks, marks_label="ahead")
