"""The examples that a model may be trained on at some issue time."""

from dataclasses import dataclass

import numpy as np

from analytics.core.masks import row_chunks
from analytics.early_warning.history import History, Observations
from analytics.panel import Flags, Floats, Integers

TRAINING_SEASONS = 56
VALIDATION_SHARE = 0.3
MOST_OF_A_CLASS = 12_000
LEAST_OF_A_CLASS = 20


@dataclass(frozen=True, eq=False)
class Examples:
    """A weighted sample of observations with known outcomes, split in time for training and validation."""

    at: Observations
    labels: Floats
    weights: Floats
    """How many observations each stands for. They restore a class's true share, so that a risk stays a probability."""
    training: Flags
    validation: Flags
    """The later part. No horizon reaches from one part into the other."""

    def has_both_classes(self, among: Flags, least: int = LEAST_OF_A_CLASS) -> bool:
        return min((self.labels[among] == label).sum() for label in (0, 1)) >= least


def examples_before(history: History, issue: int) -> Examples:
    """The examples of the last weeks whose outcomes were known by `issue`."""
    last = issue - history.ahead
    labelled = np.flatnonzero(~np.isnan(history.outcome[:, : last + 1]).all(axis=0))
    last = int(labelled[-1]) if len(labelled) else last  # a list of incidents may have ended long ago
    first = max(last + history.ahead - TRAINING_SEASONS * history.season, history.window, *labelled[:1])
    return examples_between(history, first, last)


def examples_between(history: History, first: int, last: int, most: int = MOST_OF_A_CLASS) -> Examples:
    """The examples issued at any period from `first` to `last`, at most `most` of each class."""
    outcomes, has_data = history.outcome[:, first : last + 1], history.issues_with_enough_data(first, last)
    generator = np.random.default_rng(0)
    rows, issues, weights = [], [], []
    for label in (0, 1):
        is_example = (outcomes == label) & has_data
        amount = int(np.count_nonzero(is_example))
        kept = np.sort(generator.choice(amount, min(amount, most), replace=False))
        cells, columns = _nth_flags(is_example, kept)
        rows.append(cells)
        issues.append(columns + first)
        weights.append(np.full(len(kept), amount / max(len(kept), 1)))
    at = Observations(np.concatenate(rows), np.concatenate(issues))
    split = last - int(VALIDATION_SHARE * (last - first))
    return Examples(
        at,
        labels=history.outcome[at.rows, at.issues],
        weights=np.concatenate(weights),
        training=at.issues + history.ahead <= split,
        validation=at.issues >= split,
    )


def _nth_flags(flags: Flags, numbers: Integers) -> tuple[Integers, Integers]:
    """`np.nonzero(flags)` at these sorted numbers, without listing all the flags.

    >>> [axis.tolist() for axis in _nth_flags(np.array([[0, 1, 1], [0, 0, 0], [1, 0, 1]], bool), np.array([1, 3]))]
    [[0, 2], [2, 2]]
    """
    counts = np.count_nonzero(flags, axis=1)
    ends = counts.cumsum()
    rows = np.searchsorted(ends, numbers, side="right")
    ranks, columns = numbers - (ends - counts)[rows], np.empty(len(rows), int)
    for part in row_chunks((len(rows), flags.shape[1])):
        chosen, index = np.unique(rows[part], return_inverse=True)
        starts = counts[chosen].cumsum() - counts[chosen]
        columns[part] = np.flatnonzero(flags[chosen])[starts[index] + ranks[part]] % flags.shape[1]
    return rows, columns
