"""Which warnings deserve a place in the queue."""

from collections.abc import Iterator

import numpy as np

from analytics import wording
from analytics.early_warning.outlook import Outlook
from analytics.early_warning.replay import BASELINE
from analytics.early_warning.standing import Standing, background
from analytics.triage.alert import Alert, Severity

MOST_CELLS = 3
LIKELY = 0.5


def alerts_of(outlook: Outlook) -> Iterator[Alert]:
    """The few likeliest breaches that have not begun, fresh onsets first, and one alert for the rest.

    A cell that is in breach already needs no warning.
    """
    panel, condition, horizon = outlook.history.panel, outlook.history.condition, outlook.history.horizon
    now, rate, standing = outlook.now(), outlook.now(BASELINE).risk, np.array(outlook.standing)
    fresh = standing == Standing.CLEAR
    ranked = np.lexsort((-now.risk, ~fresh))
    coming = ranked[(now.alarm & (standing != Standing.IN_BREACH))[ranked]]
    within = f"within {wording.duration(horizon)}"
    for row in coming[:MOST_CELLS]:
        cell, risk, sign = str(panel.cells[row]), float(now.risk[row]), outlook.signs.get(row)
        yield Alert(
            key=f"{condition.name}/{cell}",
            severity=_severity(risk, fresh[row]),
            cell=cell,
            since=panel.end,
            text=f"{wording.percent(risk)} risk of {condition.name} {within}. "
            + (sign.text if sign else background(outlook.standing[row], rate[row])),
            kpi=sign.kpi if sign else condition.kpi,
            until=panel.end + horizon,
            subject=condition.name,
            stake=risk,
        )
    if rest := len(coming[MOST_CELLS:]):
        text = f"{wording.count(rest, 'more cell')} at risk of {condition.name} {within}."
        yield Alert(condition.name, Severity.WARNING, None, panel.end, text, subject=condition.name)


def _severity(risk: float, fresh: bool) -> Severity:
    """A step up for being likely, and another for being news."""
    return (Severity.WARNING, Severity.MINOR, Severity.MAJOR)[(risk >= LIKELY) + bool(fresh)]
