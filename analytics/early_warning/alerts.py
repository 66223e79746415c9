"""Which warnings deserve a place in the queue."""

from collections.abc import Collection, Iterator, Sequence
from itertools import groupby

import numpy as np

from analytics.core import wording
from analytics.early_warning.config import WEEK_RATE
from analytics.early_warning.forecast import Outlook
from analytics.early_warning.state import Standing, background
from analytics.triage.alert import Alert, Severity

MOST_CELLS = 3
LIKELY = 0.5


def alerts_of(outlooks: Sequence[Outlook], standing: Collection[str] = ()) -> Iterator[Alert]:
    """For each condition, the few likeliest breaches yet to begin, fresh onsets first, and one alert for the rest.

    A cell gets one alert, for its nearest horizon. One whose key is `standing` keeps it while the warning holds.
    """
    for _, group in groupby(outlooks, lambda outlook: outlook.history.condition.text):
        nearest = {
            int(row): outlook for outlook in reversed(list(group)) for row in np.flatnonzero(outlook.now().alarm)
        }
        coming = []
        for alert, is_new in (_alert(outlook, row) for row, outlook in nearest.items()):
            if alert.key in standing:
                yield alert
            elif is_new:
                coming.append(alert)
        coming.sort(key=lambda alert: (alert.severity, -alert.stake))
        room = max(MOST_CELLS - sum(_key(outlook, row) in standing for row, outlook in nearest.items()), 0)
        raised = [alert for place, alert in enumerate(coming) if place < room or alert.severity is Severity.MAJOR]
        yield from raised[: 3 * MOST_CELLS]
        if len(rest := coming[len(raised[: 3 * MOST_CELLS]) :]) == 1:
            yield rest[0]
        elif rest:
            history = next(iter(nearest.values())).history
            text = f"{wording.count(len(rest), 'more cell')} at risk of {history.condition.name}."
            since = min(alert.since for alert in rest)
            yield Alert(history.condition.text, Severity.WARNING, None, since, text, subject=history.condition.text)


def _key(outlook: Outlook, row: int) -> str:
    return f"{outlook.history.condition.text}/{outlook.history.panel.cells[row]}"


def _alert(outlook: Outlook, row: int) -> tuple[Alert, bool]:
    """Also whether it is news: a cell that is in breach already needs no warning."""
    history, standing, sign = outlook.history, outlook.standing[row], outlook.signs.get(row)
    risk, rate = (float(risks.risk[row]) for risks in (outlook.now(), outlook.now(WEEK_RATE)))
    alert = Alert(
        key=_key(outlook, row),
        severity=_severity(risk, rate, standing),
        cell=str(history.panel.cells[row]),
        since=outlook.expected[row],
        text=f"{wording.chance(risk)} risk of {history.condition.name} within {wording.duration(history.horizon)}. "
        + (sign.text if sign else background(standing, rate, history.panel.period)),
        kpi=sign.kpi if sign else history.condition.kpis[0],
        until=history.panel.end + history.horizon,
        subject=history.condition.text,
        stake=risk,
    )
    return alert, standing is not Standing.IN_BREACH


def _severity(risk: float, week_rate: float, standing: Standing) -> Severity:
    """What is unlikely, or happens on most days, asks nobody to act now."""
    if risk < LIKELY or week_rate >= LIKELY:
        return Severity.WARNING
    return Severity.MAJOR if standing is Standing.CLEAR else Severity.MINOR
