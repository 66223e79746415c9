"""What the models may learn from, by cell and day (the tensor of equation 5)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from analytics.catalogue import traffic_kpi
from analytics.hotspots.score import Scores, Term
from analytics.panel import Floats, Integers, Panel, observed_mean
from analytics.wording import DAY

WINDOW = 7
"""Days of the past in a forecast. The paper's gain levels off here (section V-C)."""
PERCENTILES = (5, 25, 50, 75, 95)
TRAINING_DAYS = 56
MOST_EXAMPLES = 10_000
MISSING = -1e9
"""Below any KPI, so that a tree can split it off. Given NaN, a tree would try every split twice."""


@dataclass(frozen=True, eq=False)
class History:
    """Cells by days. A day's entries depend on that day and earlier ones only."""

    days: pd.DatetimeIndex
    hot: Floats
    hot_above: float
    average: Floats
    """The mean score of the window that ends on each day (equation 3)."""
    summaries: Floats
    """Cells by days by features."""

    @classmethod
    def of(cls, panel: Panel, terms: Sequence[Term], scores: Scores, hot_above: float) -> Self:
        names = [name for term in terms for name in term.condition.names]
        if traffic := traffic_kpi(panel.kpis.values()):
            names.append(traffic.name)
        hot, average = scores.hot(hot_above), observed_mean(windows(scores.daily))
        summaries = [daily_percentiles(panel.folded(panel[name], DAY)[1]) for name in dict.fromkeys(names)]
        summaries += [daily_percentiles(scores.by_period), np.stack([scores.daily, average, hot], -1)]
        return cls(scores.days, hot, hot_above, average, np.concatenate(summaries, -1, dtype=np.float32))

    def features(self, cells: Integers, days: Integers) -> Floats:
        """RF-F1's input for each cell and issue day: the summaries of the window, and the day of the week."""
        lagged = days[:, None] - np.arange(WINDOW)
        window = self.summaries[cells[:, None], np.maximum(lagged, 0)]
        window[(lagged < 0)[..., None] | ~np.isfinite(window)] = MISSING
        weekday = self.days.day_of_week.to_numpy(np.float32)[days]
        return np.column_stack([window.reshape(len(cells), WINDOW * window.shape[-1]), weekday])

    def examples(self, today: int, horizon: int) -> tuple[Integers, Integers, Floats]:
        """Cells, issue days and outcomes that are known today (equation 7, pooled over issue days)."""
        issued = np.arange(today - horizon + 1)[-TRAINING_DAYS:]
        cells, places = np.nonzero(~np.isnan(self.average[:, issued] + self.hot[:, issued + horizon]))
        if len(cells) > MOST_EXAMPLES:
            kept = np.random.default_rng(today).choice(len(cells), MOST_EXAMPLES, replace=False)
            cells, places = cells[kept], places[kept]
        return cells, issued[places], self.hot[cells, issued[places] + horizon]


def windows(daily: Floats) -> Floats:
    """Cells by days by the days of the window that ends there."""
    return sliding_window_view(np.pad(daily, ((0, 0), (WINDOW - 1, 0)), constant_values=np.nan), WINDOW, axis=1)


def daily_percentiles(by_period: Floats) -> Floats:
    """The nearest known value at each of `PERCENTILES`. `np.nanpercentile` would loop over cells and days.

    >>> daily_percentiles(np.array([[5, np.nan, 1, 4, 2, 3]])).tolist()
    [[1.0, 2.0, 3.0, 4.0, 5.0]]
    """
    if by_period.shape[-1] == 1:
        return by_period
    last_known = np.maximum((~np.isnan(by_period)).sum(-1, keepdims=True) - 1, 0)
    ranks = np.rint(last_known * np.array(PERCENTILES) / 100).astype(int)
    return np.take_along_axis(np.sort(by_period), ranks, -1)
