"""How past warnings turned out, at the true rate of breaches."""

from dataclasses import dataclass

import numpy as np
from sklearn.metrics import average_precision_score

from analytics.panel import Flags, Floats


@dataclass(frozen=True)
class Record:
    horizons: int
    """The pairs of a cell and a horizon that were judged."""
    breaches: int
    alarms: int
    hits: int
    onsets: int
    """The breaches of cells that had been clear for a day, which are the hard ones."""
    onset_hits: int
    average_precision: float | None


def judge(risk: Floats, alarm: Flags, outcome: Floats, fresh: Flags) -> Record:
    """Leaves out what had no risk, and what has no outcome yet."""
    judged = ~np.isnan(risk) & ~np.isnan(outcome)
    breach, alarm, fresh = outcome[judged] == 1, alarm[judged], fresh[judged]
    return Record(
        horizons=len(breach),
        breaches=int(breach.sum()),
        alarms=int(alarm.sum()),
        hits=int((alarm & breach).sum()),
        onsets=int((fresh & breach).sum()),
        onset_hits=int((alarm & fresh & breach).sum()),
        average_precision=float(average_precision_score(breach, risk[judged])) if breach.any() else None,
    )
