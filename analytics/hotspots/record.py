"""How past forecasts turned out (section IV-B)."""

from dataclasses import dataclass

import numpy as np
from sklearn.metrics import average_precision_score

from analytics.panel import Flags, Floats

LONGEST_TOP = 20
LEAST_DAYS_TO_WIN = 10
LEAST_GAIN = 0.02
STANDARD_ERRORS = 3
"""More than the usual two: the contest is held anew each day, and neighbouring days are much alike."""


@dataclass(frozen=True)
class Record:
    """Means over issue days. Average's are over the same days."""

    model: str
    days: int
    precision: float
    """Average precision."""
    precision_of_average: float
    chance: float
    """The share of cells that were hot, which is about what a random order scores."""
    top: int
    top_hot: float
    """The share of each day's `top` cells that were hot."""
    top_hot_of_average: float


@dataclass(frozen=True, eq=False)
class Marks:
    """One model's marks by issue day. NaN until the outcome is known, and where all cells turned out alike."""

    precision: Floats
    top_hot: Floats
    chance: Floats
    top: int


def mark(risk: Floats, hot: Floats, horizon: int) -> Marks:
    top = int(np.clip(len(hot) // 10, 1, LONGEST_TOP))
    precision, top_hot, chance = np.full((3, hot.shape[1]), np.nan)
    for issued in range(hot.shape[1] - horizon):
        judged = ~np.isnan(risk[:, issued] + hot[:, issued + horizon])
        said, outcome = risk[judged, issued], hot[judged, issued + horizon]
        if 0 < outcome.sum() < len(outcome):
            precision[issued] = average_precision_score(outcome, said)
            top_hot[issued] = outcome[np.argsort(-said, kind="stable")[:top]].mean()
            chance[issued] = outcome.mean()
    return Marks(precision, top_hot, chance, top)


def clearly_better(challenger: Floats, holder: Floats) -> bool:
    """Whether one model's daily marks beat another's by a margin that matters and that luck does not explain."""
    gains = (challenger - holder)[~np.isnan(challenger - holder)]
    if len(gains) < LEAST_DAYS_TO_WIN:
        return False
    return bool(gains.mean() > max(LEAST_GAIN, STANDARD_ERRORS * gains.std(ddof=1) / np.sqrt(len(gains))))


def record(model: str, marks: Marks, average: Marks, counted: Flags) -> Record | None:
    days = counted & ~np.isnan(marks.precision)
    if not days.any():
        return None

    def mean(daily: Floats) -> float:
        return float(daily[days].mean())

    return Record(
        model,
        int(days.sum()),
        mean(marks.precision),
        mean(average.precision),
        mean(marks.chance),
        marks.top,
        mean(marks.top_hot),
        mean(average.top_hot),
    )
