"""Which warnings deserve a place in the queue."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from analytics.core import wording
from analytics.early_warning.analysis import EarlyWarningAnalysis
from analytics.early_warning.conditions import Condition
from analytics.early_warning.config import RECURRING, WEEK_RATE
from analytics.early_warning.state import LIKELY, CellState, describe_recent_past, is_recurring
from analytics.triage.alert import Alert, Severity

MOST_CELLS, MOST_CELLS_IF_MAJOR = 3, 9


def alerts_of(analyses: Sequence[EarlyWarningAnalysis], open_keys: Collection[str] = ()) -> Iterator[Alert]:
    """One condition's alerts, one for each cell. `analyses` start with the nearest horizon, which counts first.

    An open alert stays while it holds. A recurring breach has the key `RECURRING`, for `folded` to join.
    """
    nearest = {row: analysis for analysis in reversed(analyses) for row in analysis.warned_rows}
    for row, analysis in nearest.items():
        alert, state = _alert(analysis, row), analysis.states[row]
        if is_recurring(state, analysis.now().risk[row], analysis.now(WEEK_RATE).risk[row]):
            yield replace(alert, key=RECURRING)
        # Otherwise it is too late for a warning: the rules report what is wrong now.
        elif alert.key in open_keys or state is not CellState.IN_BREACH:
            yield alert


def shortlisted(alerts: Sequence[Alert], condition: Condition, open_keys: Collection[str]) -> Iterator[Alert]:
    """Of one condition's alerts: the open ones, the few likeliest others, new onsets first, and one for the rest."""
    yield from (alert for alert in alerts if alert.key == RECURRING)
    still_open = [alert for alert in alerts if alert.key != RECURRING and alert.key in open_keys]
    new = [alert for alert in alerts if alert.key != RECURRING and alert.key not in open_keys]
    new.sort(key=lambda alert: (alert.severity, -alert.stake))
    majors = sum(alert.severity is Severity.MAJOR for alert in new)
    room = max(MOST_CELLS - len(still_open), min(majors, MOST_CELLS_IF_MAJOR))
    yield from still_open + new[:room]
    if len(rest := new[room:]) == 1:
        yield rest[0]
    elif rest:
        since = min(alert.since for alert in rest)
        text = f"{wording.count(len(rest), 'more cell')} at risk of {condition.name}."
        yield Alert(condition.text, Severity.WARNING, cell=None, since=since, text=text, subject=condition.text)


def folded(alerts: Sequence[Alert]) -> list[Alert]:
    """The alerts of all conditions, with the recurring breaches as one quiet row."""
    recurring = [alert for alert in alerts if alert.key == RECURRING]
    others = [alert for alert in alerts if alert.key != RECURRING]
    if not recurring:
        return others
    cells = list(dict.fromkeys(alert.cell or "" for alert in sorted(recurring, key=lambda alert: -alert.stake)))
    named = ", ".join([*cells[:MOST_CELLS], "..."] if cells[MOST_CELLS:] else cells)
    text = f"Recurring breaches are likely in {wording.count(len(cells), 'cell')}: {named}"
    since = min(alert.since for alert in recurring)
    return [*others, Alert(RECURRING, Severity.WARNING, cell=None, since=since, text=text, subject=RECURRING)]


def _alert(analysis: EarlyWarningAnalysis, row: int) -> Alert:
    history, state, deviation = analysis.history, analysis.states[row], analysis.deviations.get(row)
    risk, week_rate = float(analysis.now().risk[row]), float(analysis.now(WEEK_RATE).risk[row])
    cell, condition = str(history.panel.cells[row]), history.condition
    name = f"{condition.name} (relative)" if condition.is_relative else condition.name
    reason = deviation.text if deviation else describe_recent_past(state, week_rate, history.panel.period)
    return Alert(
        key=f"{condition.text}/{cell}",
        severity=_severity(risk, week_rate, state),
        cell=cell,
        since=analysis.expected_onsets[row],
        text=f"{wording.chance(risk)} risk of {name} within {wording.duration(history.horizon)}. {reason}",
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
