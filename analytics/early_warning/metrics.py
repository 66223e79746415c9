"""How past warnings turned out."""

from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from analytics.core.metrics import average_precision
from analytics.early_warning.history import History, Observations
from analytics.panel import Flags, Floats

RISK_BANDS = (0.05, 0.2, 0.5, 0.8)


@dataclass(frozen=True)
class Record:
    """The first four give the confusion matrix."""

    horizons: int
    """The pairs of a cell and a horizon that were judged."""
    breaches: int
    alarms: int
    hits: int
    average_precision: float | None
    false_alarms_a_day: float | None = None
    onsets: int = 0
    """The breaches of cells that had been clear for a day, which are the hard ones."""
    onset_hits: int = 0
    lead: timedelta | None = None
    """The median time from the first warning of an onset to the start of its first period."""
    calibration: list[tuple[int, float, float]] = field(default_factory=list)
    """For each band of risk: how many forecasts, their mean risk, and the share that came true."""


def tally(risk: Floats, alarm: Flags, outcome: Floats) -> Record:
    breach = outcome == 1
    precision = average_precision(risk, outcome) if breach.any() else None
    return Record(len(breach), int(breach.sum()), int(alarm.sum()), int((alarm & breach).sum()), precision)


def judge(history: History, at: Observations, risk: Floats, alarm: Flags, share_of_cells: float = 1) -> Record:
    """At the true rate of breaches. Leaves out what had no risk, and what has no outcome yet."""
    outcome = history.outcome[at.rows, at.issues]
    judged = ~np.isnan(risk) & ~np.isnan(outcome)
    at, risk, alarm, outcome = at[judged], risk[judged], alarm[judged], outcome[judged]
    record = tally(risk, alarm, outcome)
    if not record.horizons:
        return record
    fresh = np.flatnonzero(outcome == 1)
    fresh = fresh[history.was_clear(at[fresh])]
    waits = history.onset(at[fresh])
    # With a step under the horizon, several issues see one onset coming.
    leads = pd.Series(np.where(alarm[fresh], waits, np.nan)).groupby([at.rows[fresh], at.issues[fresh] + waits]).max()
    days = len(np.unique(at.issues)) * history.step / history.day
    bands = np.digitize(risk, RISK_BANDS)
    return replace(
        record,
        false_alarms_a_day=(record.alarms - record.hits) / days / share_of_cells,
        onsets=len(leads),
        onset_hits=int(leads.count()),
        lead=leads.median() * history.panel.period if leads.count() else None,
        calibration=[
            (int((bands == band).sum()), float(risk[bands == band].mean()), float(outcome[bands == band].mean()))
            for band in np.unique(bands)
        ],
    )
