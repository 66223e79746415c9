"""Alerts for cells that have just turned hot or are about to. A chronic hot spot is no news, and raises none."""

from collections.abc import Sequence
from datetime import datetime

from analytics import wording
from analytics.hotspots.outlook import Outlook
from analytics.hotspots.state import State
from analytics.triage.alert import Alert, Severity

MOST_ALERTS = 10


def alerts(ranked: Sequence[Outlook], today: datetime, day: datetime) -> list[Alert]:
    """`day` is the one that the risks are for. Past `MOST_ALERTS` cells, one alert counts the rest."""
    news = [outlook for outlook in ranked if outlook.state.is_news]
    raised = [_alert(outlook, day) for outlook in news[:MOST_ALERTS]]
    if rest := len(news[MOST_ALERTS:]):
        text = f"{wording.count(rest, 'more cell')} turned hot or may soon: see the Hot spots screen."
        raised.append(Alert("more", Severity.WARNING, None, today, text))
    return raised


def _alert(outlook: Outlook, day: datetime) -> Alert:
    if outlook.state is State.TURNED:
        severity, since, lead = Severity.MINOR, outlook.since, "Turned hot"
    else:
        severity, since = Severity.WARNING, day
        lead = f"{wording.percent(outlook.risk)} risk to be hot on {wording.day(day)}"
    # One key for both, so that a warning which comes true stays one alert.
    key, text = f"cell:{outlook.cell}", f"{lead}: {outlook.reason}."
    return Alert(key, severity, outlook.cell, since, text, outlook.kpi, stake=outlook.risk or 0)
