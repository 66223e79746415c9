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
from analytics.hotspots.ranking import Outlook
from analytics.hotspots.state import State
from analytics.triage.alert import Alert, Severity

MOST_ALERTS = 10
LEAST_PERIODS_PAST = 3


def alerts(ranked: Sequence[Outlook], today: datetime, day: datetime, mild: Collection[str] = ()) -> list[Alert]:
    """`day` is the one that the risks are for. Past `MOST_ALERTS` cells, one alert counts the rest."""
    news = [outlook for outlook in ranked if outlook.state.is_news]
    raised = [_alert(outlook, day, outlook.cell in mild) for outlook in news[:MOST_ALERTS]]
    if rest := len(news[MOST_ALERTS:]):
        text = f"{wording.count(rest, 'more cell')} turned hot or may soon: see the Hot spots screen."
        raised.append(Alert("more", Severity.WARNING, None, today, text))
    return raised


def mild_cells(history: History) -> set[str]:
    """Those that kept within the usual limits of the terms' KPIs last week, but for a period or two."""
    week = history.panel.since(history.panel.end - wording.WEEK)
    kpis = (week.kpi(term.condition.names[0]) for term in history.terms)
    limits = [(kpi, kpi.limit) for kpi in kpis if kpi.limit is not None]
    past = np.zeros(len(week.cells))
    for kpi, limit in limits:
        is_past = week[kpi.name] < limit if kpi.bad is Bad.LOW else week[kpi.name] > limit
        is_past &= ~week.planned
        if floor := traffic_floor(week, kpi):
            is_past &= evaluate(parse_condition(floor, week.kpis), week.__getitem__) == 1
        past = np.maximum(past, is_past.sum(axis=1))
    return set(week.cells[past < LEAST_PERIODS_PAST]) if limits else set()


def _alert(outlook: Outlook, day: datetime, is_mild: bool) -> Alert:
    if outlook.state is State.TURNED:
        severity, since, lead = Severity.WARNING if is_mild else Severity.MINOR, outlook.since, "Turned hot"
    else:
        severity, since = Severity.WARNING, day
        lead = f"{wording.percent(outlook.risk)} risk to be hot on {wording.day(day)}"
    # One key for both, so that a warning which comes true stays one alert.
    key, text = f"cell:{outlook.cell}", f"{lead}: {outlook.reason}." + " It is still within the usual limits." * is_mild
    return Alert(key, severity, outlook.cell, since, text, outlook.kpi, stake=outlook.risk or 0)
