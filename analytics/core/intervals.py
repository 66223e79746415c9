"""How far luck could move a comparison of two rankings, where events are few."""

from collections.abc import Sequence

import numpy as np

from analytics.panel import Floats, Integers

RESAMPLES, MOST_LEVELS = 200, 500
FEWEST_GROUPS, MOST_GROUPS = 10, 200


def precision_ratio_bounds(risk: Floats, baselines: Sequence[Floats], outcomes: Floats, cells: Integers) -> list[float]:
    """A 95% interval for the ratio of an average precision to the best of the baselines'.

    Cells are resampled whole, since one cell's forecasts are much alike. A handful of cells gives no interval.
    """
    groups = np.unique(cells, return_inverse=True)[1] % MOST_GROUPS
    count = groups.max() + 1
    if count < FEWEST_GROUPS:
        return []
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), RESAMPLES).T.astype(float)
    ours, *others = (_resampled_precision(ranking, outcomes == 1, groups, draws) for ranking in (risk, *baselines))
    best = others[int(np.argmax([other.mean() for other in others]))]
    return np.quantile(ours[best > 0] / best[best > 0], [0.025, 0.975]).tolist()


def _resampled_precision(risk: Floats, is_event: np.ndarray, groups: Integers, draws: Floats) -> Floats:
    """The average precision of each resample. It changes only at the events' own risks, so only those are counted."""
    levels = np.unique(risk[is_event])
    levels = levels[:: len(levels) // MOST_LEVELS + 1]
    slots = (len(levels) - np.searchsorted(levels, risk, side="right")) * len(draws) + groups
    ranked, events = (
        np.bincount(slots, weights, (len(levels) + 1) * len(draws)).reshape(-1, len(draws)) @ draws
        for weights in (None, is_event)
    )
    precision = events.cumsum(axis=0) / np.maximum(ranked.cumsum(axis=0), 1)
    return (precision * events).sum(axis=0) / np.maximum(events.sum(axis=0), 1)
