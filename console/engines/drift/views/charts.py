"""The drift screens' plots."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import partial

from analytics.core import wording
from analytics.drift import phrases
from analytics.drift.config import BASELINE
from console.engines.drift import findings
from console.widgets.chart import Band, Chart, Line
from storage.results.drift.maps import Errors, Leaplot, View
from storage.results.drift.results import DriftResults, Forecast, Run

METRICS = {"nrmse": "error (NRMSE)", "bias": "bias (%)", "mae": "MAE", "mape": "MAPE (%)", "r2": "R2"}
DAYS_BEFORE, DAYS_AFTER = 90 * wording.DAY, 30 * wording.DAY
BAR_WIDTH = 0.7


def error_chart(results: DriftResults, view: View, metric: str, *, all_days: bool) -> Chart:
    """One of the `METRICS` by day, for the watched strategy and the baseline."""
    run, period = results.run, view.period
    first, last = (datetime.min, datetime.max) if all_days else (period.since - DAYS_BEFORE, period.until + DAYS_AFTER)

    def line(strategy: str, colour: str, marker: str | None) -> Line:
        scores = [row for row in results.scores if row.strategy == strategy and first <= row.day <= last]
        return Line(strategy, [row.day for row in scores], [getattr(row, metric) for row in scores], colour, marker)

    lines = [line(run.strategy, "cyan", None), *([line(BASELINE, "gray", "·")] if run.strategy != BASELINE else [])]
    marks = [period.since] if period.kind else []
    title = f"Daily {METRICS[metric]}{f' in {run.area}' if run.area else ''}"
    if period.growth and metric == "nrmse" and not run.area:
        title += f": {phrases.growth_text(period.growth)}"
    return Chart(title, lines, marks=marks, marks_label="drift", from_zero=metric != "r2")


def leaplot_chart(plot: Leaplot, view: View, cursor: int, width: int) -> Chart:
    """The LEAplot, with a mark at the cursor. The x axis counts the bins that have samples."""
    bins = plot.bins
    xs = [index + 0.5 for index in range(len(bins))]

    def heights(errors: Mapping[int, Errors]) -> list[float | None]:
        return [errors[bin].error if bin in errors else None for bin in bins]

    untrained = [0.0 if plot.is_training and bin not in plot.training else None for bin in bins]
    lines = [
        Line("", [xs[cursor]], [0.0], "yellow", "^"),
        Line("training" if plot.is_training else "before", xs, heights(plot.training), "green", "o"),
        Line("all days", xs, heights(plot.test), "magenta", "+"),
        Line("untrained", xs, untrained, "yellow", "x"),
    ]
    too_high = [plot.period[bin].bias if bin in plot.period else 0 for bin in bins]
    bar = partial(Line, filled=True, width=BAR_WIDTH)
    # A bar's coloured part is its bias. The rest of the error goes both ways.
    lines += [
        bar("high", xs, [bias if bias > 0 else None for bias in too_high], "red", "█"),
        bar("low", xs, [-bias if bias < 0 else None for bias in too_high], "cyan", "▒"),
        bar("both", xs, heights(plot.period), "gray", "░"),
    ]
    labels = findings.bin_labels(view, bins)
    if view.group.labels:
        room = max(width // len(bins) - 3, 1)
        ticks = {x: label[:room] for x, label in zip(xs, labels, strict=True)}
    else:
        stride = -(-len(labels) * (max(map(len, labels)) + 2) // max(width - 6, 1))
        ticks = {float(labels.index(label)): label for label in labels[::stride]}
    return Chart(
        findings.shortened(findings.leaplot_finding(plot, view), view, width),
        [line for line in lines if any(y is not None for y in line.y)],
        x_labels=ticks,
        from_zero=True,
        span=(0.0, float(len(bins))),
        y_title=findings.error_title(view),
        x_title=findings.feature_title(view),
    )


def bin_reading(plot: Leaplot, view: View, bin: int) -> str:
    """What the LEAplot shows at the cursor."""
    unit, where = view.run.error_unit, findings.where_text(view, plot.bins, [bin])
    if bin not in plot.period:
        return f"^ No forecast came due {where}"
    error = f"error {phrases.error_text(plot.period[bin].error, unit)}"
    if bin in plot.training:
        error += f" ({'training' if plot.is_training else 'was'} {phrases.error_text(plot.training[bin].error, unit)})"
    return f"^ {phrases.bias_text(plot.period[bin].bias, unit)}, {error} {where}"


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
