"""One cell's KPIs as small plots, on one time axis and with one cursor."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise

from rich.cells import set_cell_size
from rich.text import Text

from analytics.core import wording
from console.jobs.cells.overview import Overview, Trace
from console.text import SPARKS, short_name
from console.widgets.drawing import time_axis
from console.widgets.plot import EVENT

NAME_WIDTH, VALUE_WIDTH, MOST_ROWS = 22, 9, 3
MOST_COLUMNS_A_PERIOD = 4


def small_plots(
    overview: Overview,
    chosen: str,
    cursor: datetime,
    events: Sequence[datetime],
    period: timedelta,
    width: int,
    height: int,
) -> Text:
    """As many traces as fit, around the `chosen` KPI. Each has its own scale."""
    times, traces, columns = overview.times, overview.traces, max(width - NAME_WIDTH - VALUE_WIDTH - 3, 2)
    columns = min(columns, MOST_COLUMNS_A_PERIOD * len(times))
    if not times or not traces:
        return Text("No values in this span.")
    # Each column shows one period, or where there are more periods than columns, a run of them.
    firsts = [column * len(times) // columns for column in range(columns + 1)]
    runs = [range(first, max(stop, first + 1)) for first, stop in pairwise(firsts)]

    def column_of(time: datetime) -> int | None:
        index = bisect_right(times, time) - 1
        return next((column for column, run in enumerate(runs) if index in run and time < times[-1] + period), None)

    room = max(height - 3, 1)
    rows = min(max(room // len(traces), 1), MOST_ROWS)
    position = next((index for index, trace in enumerate(traces) if trace.kpi.name == chosen), 0)
    top = max(position - room // rows + 1, 0)
    shown, at = traces[top : top + room // rows], times.index(cursor) if cursor in times else None
    lines, column = [_heading(overview, top, len(shown))], column_of(cursor)
    for trace in shown:
        is_unusual = trace.stands_out
        name = (">" if trace.kpi.name == chosen else " ") + ("!" if is_unusual else " ")
        name += short_name(trace.kpi.name, NAME_WIDTH)
        value = _reading(overview, trace, at)
        for row, bars in enumerate(_bars(trace, runs, rows), 1):
            if column is not None:
                bars.stylize("on bright_black", column, column + 1)
            label = Text(set_cell_size(name if row == rows else "", NAME_WIDTH + 3), "bold" if is_unusual else "")
            lines.append(Text.assemble(label, bars, (value if row == rows else "").rjust(VALUE_WIDTH)))
    marked = set(map(column_of, events))
    marks = "".join(EVENT if each in marked else "^" if each == column else " " for each in range(columns))
    lines.append(Text.assemble(("  events" if EVENT in marks else "").ljust(NAME_WIDTH + 3), (marks, "magenta")))
    return Text("\n").join([*lines, Text(" " * (NAME_WIDTH + 3) + time_axis(times[0], times[-1] + period, columns))])


def _heading(overview: Overview, top: int, shown: int) -> Text:
    title = "The unusual first (!), the unusual periods in red"
    if overview.causes_of:
        title = "Failure causes, with each one's share of those in view"
    part = f"  {top + 1}-{top + shown} of {len(overview.traces)}" if shown < len(overview.traces) else ""
    return Text.assemble((title, "bold"), (part, "dim"))


def _reading(overview: Overview, trace: Trace, at: int | None) -> str:
    value = "" if at is None else wording.number(trace.values[at])
    if not overview.causes_of or trace is overview.traces[0]:
        return value
    total = sum(cause.total for cause in overview.traces[1:])
    return f"{value} {wording.percent(trace.total / total if total else None):>4}"


def _bars(trace: Trace, runs: Sequence[range], rows: int) -> Iterator[Text]:
    """From the top row down. Of a run of periods, the most unusual is drawn."""
    picked = [max(run, key=lambda index: (trace.excess[index], trace.values[index] is not None)) for run in runs]
    present, is_unusual = [value for value in trace.values if value is not None], trace.is_unusual
    low, high = min(present, default=0), max(present, default=0)
    low = low - 1 if low == high > 0 else low  # a steady value is not nothing
    for row in reversed(range(rows)):
        line = Text()
        for index in picked:
            value = trace.values[index]
            level = -1 if value is None else round((value - low) / (high - low or 1) * (rows * len(SPARKS) - 2))
            level -= row * len(SPARKS)
            line.append(
                " " if level < 0 else SPARKS[min(level, len(SPARKS) - 1)], "red" if is_unusual[index] else "cyan"
            )
        yield line
