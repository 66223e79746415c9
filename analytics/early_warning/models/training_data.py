"""What a model may learn from at some issue time."""

from dataclasses import dataclass

import numpy as np

from analytics.early_warning.history import History, Observations
from analytics.panel import Flags, Floats

TRAINING_SEASONS = 56
HELD_OUT_SHARE = 0.3
MOST_OF_A_CLASS = 12_000
LEAST_OF_A_CLASS = 20


@dataclass(frozen=True, eq=False)
class Examples:
    at: Observations
    labels: Floats
    weights: Floats
    """How many observations each stands for. They restore a class's true share, so that a risk stays a probability."""
    earlier: Flags
    later: Flags
    """A trial is fitted on the earlier ones and judged on these. No horizon reaches from one part into the other."""
    later_issues: int

    def enough(self, among: Flags, least: int = LEAST_OF_A_CLASS) -> bool:
        return min((self.labels[among] == label).sum() for label in (0, 1)) >= least


def examples_before(history: History, issue: int) -> Examples:
    """Of the last weeks whose outcomes were known by `issue`."""
    last = issue - history.ahead
    told = np.flatnonzero(~np.isnan(history.outcome[:, : last + 1]).all(axis=0))
    last = int(told[-1]) if len(told) else last  # a list of incidents may have ended long ago
    first = max(last + history.ahead - TRAINING_SEASONS * history.season, history.window, *told[:1])
    return examples_between(history, first, last)


def examples_between(history: History, first: int, last: int, most: int = MOST_OF_A_CLASS) -> Examples:
    """Issued at any period from `first` to `last`, with each class capped."""
    span = slice(first, last + 1)
    generator = np.random.default_rng(0)
    rows, issues, weights = [], [], []
    for label in (0, 1):
        cells, columns = np.nonzero((history.outcome[:, span] == label) & history.judgeable[:, span])
        kept = np.sort(generator.choice(len(cells), min(len(cells), most), replace=False))
        rows.append(cells[kept])
        issues.append(columns[kept] + first)
        weights.append(np.full(len(kept), len(cells) / max(len(kept), 1)))
    at, split = Observations(np.concatenate(rows), np.concatenate(issues)), last - int(HELD_OUT_SHARE * (last - first))
    earlier, later = at.issues + history.ahead <= split, at.issues >= split
    return Examples(at, history.outcome[at.rows, at.issues], np.concatenate(weights), earlier, later, last - split + 1)
