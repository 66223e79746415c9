"""What a backtest found, as alerts."""

from collections.abc import Sequence

import numpy as np

from analytics.drift.areas import Area
from analytics.drift.backtest import Backtest
from analytics.drift.detection.steps import RECENT_DAYS, WINDOW_DAYS
from analytics.drift.samples import Samples
from analytics.drift.summary import DriftSummary, day_text
from analytics.triage.alert import Alert, Severity

GAP_DAYS = 2


def alerts_of(samples: Samples, backtest: Backtest, areas: Sequence[Area], summary: DriftSummary) -> list[Alert]:
    """Alerts for an open drift or a poor forecast, a fall in the error, a mitigation's setback, and gaps."""
    times, kpi, silent_areas = samples.daily.times, samples.kpi, _silent_areas(backtest)
    recent, alerts = len(times) - RECENT_DAYS, []

    def add(kind: str, day: int, text: str, severity: Severity = Severity.WARNING) -> None:
        alerts.append(Alert(f"{kpi} {kind}", severity, cell=None, since=times[day], text=text, kpi=kpi, subject=kpi))

    def when(day: int) -> str:
        return day_text(samples, times[day])

    if summary.severity:
        add("rose", summary.since, summary.headline, summary.severity)
    elif summary.is_poor:
        add("poor", summary.since, summary.headline, Severity.MINOR)
    elif summary.is_judged and not silent_areas:  # an area that drops out takes its error with it
        for drift in backtest.monitors[0].drifts[-1:]:
            if not drift.rose and drift.detected >= recent:
                fall = 1 - drift.after / drift.before
                add("fell", drift.since, f"Forecast error for {kpi} fell by {fall:.0%} on {when(drift.since)}.")
    if summary.setback and not (summary.severity or summary.is_poor):  # the headline says it already
        add("mitigation", times.get_loc(summary.setback[0]), summary.setback[1])
    for first, last in gaps(samples)[-1:]:
        if last >= recent and last - first + 1 >= GAP_DAYS:
            add("gap", first, f"A gap, not drift: most cells lack {kpi} from {when(first)} to {when(last)}.")
    for index, first in silent_areas.items():
        area = areas[index]
        add(f"gap {area.name}", first, f"A gap, not drift: most cells{area.where} lack {kpi} since {when(first)}.")
    return alerts


def gaps(samples: Samples) -> list[tuple[int, int]]:
    """The first and last day of each stretch on which too few cells reported."""
    edges = np.flatnonzero(np.diff(samples.gaps_in(slice(None)), prepend=False, append=False))
    return [(int(first), int(after) - 1) for first, after in edges.reshape(-1, 2)]


def _silent_areas(backtest: Backtest) -> dict[int, int]:
    """By area, the day on which it fell silent while the network as a whole went on, within the detector's window."""
    scored = ~np.isnan(backtest.errors)
    firsts = len(scored) - scored[::-1].argmax(axis=0)
    is_silent = scored[-1, 0] & (firsts <= len(scored) - GAP_DAYS) & (firsts > len(scored) - WINDOW_DAYS)
    return {int(area): int(firsts[area]) for area in np.flatnonzero(is_silent)}
