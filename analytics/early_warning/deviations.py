"""A KPI that has just left its usual course. Without it, a warning on a KPI that still looks well is a riddle."""

from dataclasses import dataclass

import numpy as np

from analytics.core.kpi import Bad
from analytics.core.wording import number
from analytics.early_warning.history import DAYS_BACK, History, Observations
from analytics.early_warning.models.curves import companions
from analytics.panel import observed_mean

STANDS_OUT = 6
"""In mean absolute departures from the cell's usual day."""


@dataclass(frozen=True)
class Sign:
    kpi: str
    text: str


def signs(history: History, at: Observations) -> dict[int, Sign]:
    """By the cell's row, the companion KPI that is furthest on its bad side in the last period, if any stands out."""
    found, strongest = {}, np.full(len(at), float(STANDS_OUT))
    for kpi in companions(history):
        week = at.last(history.panel[kpi], (DAYS_BACK + 1) * history.season).reshape(len(at), DAYS_BACK + 1, -1)
        usual = observed_mean(week[:, :-1], axis=1)
        spread = observed_mean(observed_mean(np.abs(week[:, :-1] - usual[:, None])))
        latest, expected = week[:, -1, -1], usual[:, -1]
        worse_by = expected - latest if history.panel.kpi(kpi).bad is Bad.LOW else latest - expected
        strength = worse_by / np.where(spread > 0, spread, np.nan)
        for place in np.flatnonzero(strength > strongest):
            text = f"{kpi} is {number(float(latest[place]))}, usually {number(float(expected[place]))}."
            found[int(at.rows[place])] = Sign(kpi, text)
        strongest = np.fmax(strongest, strength)
    return found
