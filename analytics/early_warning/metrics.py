"""How past warnings turned out."""

from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from analytics.core.intervals import precision_ratio_bounds
from analytics.core.metrics import average_precision
from analytics.early_warning.backtest import Backtest
from analytics.early_warning.history import History, Observations
from analytics.panel import Flags, Floats

FEWEST_ONSETS = 10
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
    clear_alarms: int = 0
    clear_hits: int = 0
    """The warnings for cells that had been clear, and how many came true."""
    onset_gain: float | None = None
    """Among those cells, the average precision over that of the best of `History.simple_guesses`."""
    onset_gain_bounds: list[float] | None = None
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


def track_records(history: History, issued: Backtest, share_of_cells: float = 1) -> dict[str, TrackRecord]:
    """Judge each model at the true rate of breaches, all on the same forecasts.

    Those are the ones that have an outcome, and a risk from every model that gave any.
    """
    outcome = history.outcome[issued.at.rows, issued.at.issues]
    has_risk = {name: ~np.isnan(risks.risk + outcome) for name, risks in issued.by_model.items()}
    judged = np.logical_and.reduce([~np.isnan(outcome), *(flags for flags in has_risk.values() if flags.any())])
    at = issued.at[judged]
    is_clear = history.was_clear(at)
    guesses = history.simple_guesses(at[is_clear])
    return {
        name: _track_record(history, at, risks.risk[judged], risks.alarm[judged], is_clear, guesses, share_of_cells)
        for name, risks in issued.by_model.items()
        if has_risk[name].any() and judged.any()
    }


def _track_record(
    history: History,
    at: Observations,
    risk: Floats,
    alarm: Flags,
    is_clear: Flags,
    guesses: list[Floats],
    share_of_cells: float,
) -> TrackRecord:
    outcome = history.outcome[at.rows, at.issues]
    record, onsets = count_hits(risk, alarm, outcome), np.flatnonzero((outcome == 1) & is_clear)
    if len(onsets) >= FEWEST_ONSETS:
        ours, *guessed = (average_precision(ranking, outcome[is_clear]) for ranking in (risk[is_clear], *guesses))
        bounds = precision_ratio_bounds(risk[is_clear], guesses, outcome[is_clear], at.rows[is_clear])
        record = replace(record, onset_gain=ours / max(guessed), onset_gain_bounds=bounds)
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
        clear_alarms=int(alarm[is_clear].sum()),
        clear_hits=int(alarm[onsets].sum()),
        lead=leads.median() * history.panel.period if leads.count() else None,
        calibration=[
            (int((bands == band).sum()), float(risk[bands == band].mean()), float(outcome[bands == band].mean()))
            for band in np.unique(bands)
        ],
    )
