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
    run, period = results.run, view.period
    first, last = (datetime.min, datetime.max) if all_days else (period.since - DAYS_BEFORE, period.until + DAYS_AFTER)

    def line(strategy: str, colour: str, marker: str | None) -> Line:
        scores = [one for one in results.scores if one.strategy == strategy and first <= one.day <= last]
        return Line(strategy, [one.day for one in scores], [getattr(one, metric) for one in scores], colour, marker)

    lines = [line(run.strategy, "cyan", None), *([line(BASELINE, "gray", "·")] if run.strategy != BASELINE else [])]
    marks = [period.since] if period.growth else []
    title = f"Daily {METRICS[metric]}, {run.area or f'all {run.per}s'}"
    return Chart(title, lines, marks=marks, marks_label="drift", from_zero=metric != "r2")


def leaplot_chart(plot: Leaplot, view: View, cursor: int) -> Chart:
    """The x axis counts the bins that have samples."""
    bins = filled_bins(plot)
    places = [float(place) for place in range(len(bins))]
    lines = [
        Line("drift" if view.period.growth else "lately", places, list(map(plot.period.get, bins)), "red", "o"),
        Line("training" if plot.is_training else "before", places, list(map(plot.training.get, bins)), "green", "+"),
        Line("whole test", places, list(map(plot.test.get, bins))),
    ]
    if untrained := [None if bin in plot.training else 0.0 for bin in bins if plot.training]:
        lines[2:2] = [Line("untrained", places, untrained, "yellow", "x")] if 0.0 in untrained else []
    step = -(-len(bins) // MOST_LABELS) or 1
    labels = {place: wording.number(view.bounds(bin)[0]) for place, bin in list(zip(places, bins, strict=True))[::step]}
    return Chart("LEAplot", lines, marks=places[cursor : cursor + 1], x_labels=labels, from_zero=True)


def filled_bins(plot: Leaplot) -> list[int]:
    return sorted({*plot.test, *plot.training})


def forecast_chart(run: Run, cell: str, forecasts: Sequence[Forecast], since: datetime, until: datetime) -> Chart:
    last = until + DAYS_AFTER if until < run.today else datetime.max
    shown = [one for one in forecasts if since - DAYS_BEFORE / 2 <= one.time <= last]
    times = [one.time for one in shown]
    lines = [
        Line("actual", times, [one.actual for one in shown], "default", "o"),
        Line(run.strategy, times, [one.forecast for one in shown]),
        *([Line(BASELINE, times, [one.baseline for one in shown], "gray", "·")] if run.strategy != BASELINE else []),
    ]
    band = Band("80%", times, [one.low for one in shown], [one.high for one in shown])
    return Chart(f"{cell}  {run.kpi}", lines, band if any(one.low for one in shown) else None, run.limit)
