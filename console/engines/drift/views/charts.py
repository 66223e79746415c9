"""The drift screens' plots."""

from collections.abc import Sequence
from datetime import datetime

from analytics.core import wording
from analytics.drift.config import BASELINE
from console.widgets.chart import Band, Chart, Line
from storage.results.drift.maps import Leaplot, View
from storage.results.drift.results import DriftResults, Forecast, Run

METRICS = {"nrmse": "error (NRMSE)", "bias": "bias (%)", "mae": "MAE", "mape": "MAPE (%)", "r2": "R2"}
DAYS_BEFORE, DAYS_AFTER = 90 * wording.DAY, 30 * wording.DAY
MOST_LABELS = 10


def error_chart(results: DriftResults, view: View, metric: str, *, all_days: bool) -> Chart:
    """One of the `METRICS` by day, for the watched strategy and the baseline."""
    run, period = results.run, view.period
    first, last = (datetime.min, datetime.max) if all_days else (period.since - DAYS_BEFORE, period.until + DAYS_AFTER)

    def line(strategy: str, colour: str, marker: str | None) -> Line:
        scores = [row for row in results.scores if row.strategy == strategy and first <= row.day <= last]
        return Line(strategy, [row.day for row in scores], [getattr(row, metric) for row in scores], colour, marker)

    lines = [line(run.strategy, "cyan", None), *([line(BASELINE, "gray", "·")] if run.strategy != BASELINE else [])]
    marks = [period.since] if period.growth else []
    title = f"Daily {METRICS[metric]}, {run.area or f'all {run.per}s'}"
    return Chart(title, lines, marks=marks, marks_label="drift", from_zero=metric != "r2")


def leaplot_chart(plot: Leaplot, view: View, cursor: int) -> Chart:
    """The LEAplot, with a line at the cursor. The x axis counts the bins that have samples."""
    bins = filled_bins(plot)
    xs = [float(x) for x in range(len(bins))]
    lines = [
        Line("drift" if view.period.growth else "lately", xs, list(map(plot.period.get, bins)), "red", "o"),
        Line("training" if plot.is_training else "before", xs, list(map(plot.training.get, bins)), "green", "+"),
        Line("whole test", xs, list(map(plot.test.get, bins))),
    ]
    untrained = [None if bin in plot.training else 0.0 for bin in bins]
    if plot.training and 0.0 in untrained:
        lines.insert(2, Line("untrained", xs, untrained, "yellow", "x"))
    step = -(-len(bins) // MOST_LABELS) or 1
    labels = {x: wording.number(view.bounds(bin)[0]) for x, bin in list(zip(xs, bins, strict=True))[::step]}
    return Chart("LEAplot", lines, marks=xs[cursor : cursor + 1], x_labels=labels, from_zero=True)


def filled_bins(plot: Leaplot) -> list[int]:
    """The bins that have samples, in order."""
    return sorted({*plot.test, *plot.training})


def forecast_chart(run: Run, cell: str, forecasts: Sequence[Forecast], since: datetime, until: datetime) -> Chart:
    """One cell's forecasts, their interval and the measured values, around a period."""
    last = until + DAYS_AFTER if until < run.today else datetime.max
    shown = [row for row in forecasts if since - DAYS_BEFORE / 2 <= row.time <= last]
    times = [row.time for row in shown]
    lines = [
        Line("actual", times, [row.actual for row in shown], "default", "o"),
        Line(run.strategy, times, [row.forecast for row in shown]),
        *([Line(BASELINE, times, [row.baseline for row in shown], "gray", "·")] if run.strategy != BASELINE else []),
    ]
    band = Band("80%", times, [row.low for row in shown], [row.high for row in shown])
    return Chart(f"{cell}  {run.kpi}", lines, band if any(row.low for row in shown) else None, run.limit)
