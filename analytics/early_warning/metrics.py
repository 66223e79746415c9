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
class TrackRecord:
    """How one model's warnings turned out. The first four fields give the confusion matrix."""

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


def count_hits(risk: Floats, alarm: Flags, outcome: Floats) -> TrackRecord:
    """The part of a track record that needs no times: the confusion matrix and the average precision."""
    breach = outcome == 1
    precision = average_precision(risk, outcome) if breach.any() else None
    breaches, alarms, hits = int(breach.sum()), int(alarm.sum()), int((alarm & breach).sum())
    return TrackRecord(horizons=len(breach), breaches=breaches, alarms=alarms, hits=hits, average_precision=precision)


def track_record(
    history: History, at: Observations, risk: Floats, alarm: Flags, share_of_cells: float = 1
) -> TrackRecord:
    """Judge the warnings at the true rate of breaches, without those that had no risk or have no outcome yet."""
    outcome = history.outcome[at.rows, at.issues]
    judged = ~np.isnan(risk) & ~np.isnan(outcome)
    at, risk, alarm, outcome = at[judged], risk[judged], alarm[judged], outcome[judged]
    record = count_hits(risk, alarm, outcome)
    if not record.horizons:
        return record
    onsets = np.flatnonzero(outcome == 1)
    onsets = onsets[history.was_clear(at[onsets])]
    waits = history.onset(at[onsets])
    # With a step under the horizon, several issues see one onset coming.
    cell_and_start = [at.rows[onsets], at.issues[onsets] + waits]
    leads = pd.Series(np.where(alarm[onsets], waits, np.nan)).groupby(cell_and_start).max()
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
