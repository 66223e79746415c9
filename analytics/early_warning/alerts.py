"""Which warnings deserve a place in the queue."""

from collections.abc import Collection, Iterator, Sequence

from analytics.core import wording
from analytics.early_warning.analysis import EarlyWarningAnalysis
from analytics.early_warning.config import WEEK_RATE
from analytics.early_warning.state import CellState, describe_recent_past
from analytics.triage.alert import Alert, Severity

MOST_CELLS, MOST_CELLS_IF_MAJOR = 3, 9
LIKELY = 0.5


def alerts_of(analyses: Sequence[EarlyWarningAnalysis], open_keys: Collection[str] = ()) -> Iterator[Alert]:
    """One condition's alerts: the few likeliest breaches yet to begin, new onsets first, and one for the rest.

    `analyses` start with the nearest horizon, for which a cell gets its one alert. An open alert stays while it holds.
    """
    nearest = {row: analysis for analysis in reversed(analyses) for row in analysis.warned_rows}
    still_open, new = [], []
    for row, analysis in nearest.items():
        if (alert := _alert(analysis, row)).key in open_keys:
            still_open.append(alert)
        elif analysis.states[row] is not CellState.IN_BREACH:  # too late for a warning
            new.append(alert)
    new.sort(key=lambda alert: (alert.severity, -alert.stake))
    majors = sum(alert.severity is Severity.MAJOR for alert in new)
    room = max(MOST_CELLS - len(still_open), min(majors, MOST_CELLS_IF_MAJOR))
    yield from still_open + new[:room]
    if len(rest := new[room:]) == 1:
        yield rest[0]
    elif rest:
        condition, since = analyses[0].history.condition, min(alert.since for alert in rest)
        text = f"{wording.count(len(rest), 'more cell')} at risk of {condition.name}."
        yield Alert(condition.text, Severity.WARNING, cell=None, since=since, text=text, subject=condition.text)


def _alert(analysis: EarlyWarningAnalysis, row: int) -> Alert:
    history, state, deviation = analysis.history, analysis.states[row], analysis.deviations.get(row)
    risk, week_rate = float(analysis.now().risk[row]), float(analysis.now(WEEK_RATE).risk[row])
    cell, condition = str(history.panel.cells[row]), history.condition
    reason = deviation.text if deviation else describe_recent_past(state, week_rate, history.panel.period)
    return Alert(
        key=f"{condition.text}/{cell}",
        severity=_severity(risk, week_rate, state),
        cell=cell,
        since=analysis.expected_onsets[row],
        text=f"{wording.chance(risk)} risk of {condition.name} within {wording.duration(history.horizon)}. {reason}",
        kpi=deviation.kpi if deviation else condition.kpis[0],
        until=history.panel.end + history.horizon,
        subject=condition.text,
        stake=risk,
    )


def _severity(risk: float, week_rate: float, state: CellState) -> Severity:
    """A breach that is unlikely, or that happens on most days, needs no action now."""
    if risk < LIKELY or week_rate >= LIKELY:
        return Severity.WARNING
    return Severity.MAJOR if state is CellState.CLEAR else Severity.MINOR
