"""Alerts for cells that have just turned hot or are about to. A chronic hot spot is no news, and raises none."""

from collections.abc import Collection, Sequence
from datetime import datetime

import numpy as np

from analytics.core import wording
from analytics.core.expression_evaluation import evaluate
from analytics.core.expressions import parse_condition
from analytics.core.kpi import Bad
from analytics.core.traffic_floors import traffic_floor
from analytics.hotspots.history import History
from analytics.hotspots.ranking import CellOutlook
from analytics.hotspots.state import State
from analytics.triage.alert import Alert, Severity

MOST_ALERTS = 10
LEAST_BREACHES = 3


def alerts_of(ranked: Sequence[CellOutlook], today: datetime, day: datetime, mild: Collection[str] = ()) -> list[Alert]:
    """An alert for each emerging cell, whose risks are for `day`. Past `MOST_ALERTS`, one alert counts the rest."""
    emerging = [outlook for outlook in ranked if outlook.state.is_emerging]
    raised = [_alert(outlook, day, outlook.cell in mild) for outlook in emerging[:MOST_ALERTS]]
    if rest := len(emerging[MOST_ALERTS:]):
        text = f"{wording.count(rest, 'more cell')} turned hot or may soon: see the Hot spots screen."
        raised.append(Alert("more", Severity.WARNING, None, today, text))
    return raised


def mild_cells(history: History) -> set[str]:
    """The cells that kept within the usual limits of the terms' KPIs last week, but for a period or two."""
    week = history.panel.since(history.panel.end - wording.WEEK)
    kpis = (week.kpi(term.condition.names[0]) for term in history.terms)
    limits = [(kpi, kpi.limit) for kpi in kpis if kpi.limit is not None]
    breaches = np.zeros(len(week.cells))
    for kpi, limit in limits:
        is_breach = week[kpi.name] < limit if kpi.bad is Bad.LOW else week[kpi.name] > limit
        is_breach &= ~week.planned
        if floor := traffic_floor(week, kpi):
            is_breach &= evaluate(parse_condition(floor, week.kpis), week.__getitem__) == 1
        breaches = np.maximum(breaches, is_breach.sum(axis=1))
    return set(week.cells[breaches < LEAST_BREACHES]) if limits else set()


def _alert(outlook: CellOutlook, day: datetime, is_mild: bool) -> Alert:
    if outlook.state is State.TURNED:
        severity, since, lead = Severity.WARNING if is_mild else Severity.MINOR, outlook.since, "Turned hot"
    else:
        severity, since = Severity.WARNING, day
        lead = f"{wording.percent(outlook.risk)} risk of being hot on {wording.day(day)}"
    text = f"{lead}: {outlook.reason}." + (" It is still within the usual limits." if is_mild else "")
    # One key for both, so that a warning which comes true stays one alert.
    return Alert(f"cell:{outlook.cell}", severity, outlook.cell, since, text, kpi=outlook.kpi, stake=outlook.risk or 0)
