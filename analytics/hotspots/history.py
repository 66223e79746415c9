"""What the models may learn from, and the two labels (section IV-A)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from analytics.catalogue import traffic_kpi
from analytics.core.extras import extra
from analytics.core.kpi import KpiClass
from analytics.core.public_holidays import holiday_flags
from analytics.core.wording import DAY
from analytics.hotspots.config import BE, FILLS, LONGEST_HORIZON, WEEK, Question
from analytics.hotspots.models.imputation import seasonal_fill
from analytics.hotspots.score import Scores, Term, by_hour
from analytics.panel import Flags, Floats, Integers, Panel, observed_mean

MOST_MISSING = 0.5
MOST_KPIS = 21
"""As many as the paper has."""


@dataclass(frozen=True)
class Examples:
    cells: Integers
    days: Integers
    """On which each was issued."""
    outcomes: Floats
    weights: Floats
    """How many examples each stands for."""


@dataclass(frozen=True, eq=False)
class History:
    """Arrays are cells by days. Apart from `become`, a day's entries depend on that day and earlier ones only."""

    panel: Panel
    terms: Sequence[Term]
    scores: Scores
    hot_above: float
    country: str | None = None
    fill: str = FILLS[0]

    @cached_property
    def hot(self) -> Floats:
        return self.scores.hot(self.hot_above)

    @cached_property
    def weekly(self) -> Floats:
        return self.mean(WEEK)

    @cached_property
    def become(self) -> Floats:
        """Not hot on this day and over the week up to it; hot on the next day and over the week from it.

        This is the paper's prose. Its formula has the two weeks the wrong way round.
        """

        def later(values: Floats, days: int) -> Floats:
            return np.pad(values.astype(float), ((0, 0), (0, days)), constant_values=np.nan)[:, days:]

        hot_week = np.where(self.is_usable, self.weekly > self.hot_above, np.nan)
        return (1 - hot_week) * (1 - self.hot) * later(self.hot, 1) * later(hot_week, WEEK)

    @cached_property
    def is_usable(self) -> Flags:
        """False where over half of the week up to this day is missing."""
        missing = np.nan_to_num(windows(self.scores.missing, WEEK), nan=1).mean(axis=-1)
        return (missing <= MOST_MISSING) & ~np.isnan(self.weekly)

    @cached_property
    def calendar(self) -> Floats:
        """Days by weekday, day of the month, weekend and holiday. It runs on as far as a forecast can."""
        days = pd.date_range(self.scores.days[0], periods=len(self.scores.days) + LONGEST_HORIZON)
        columns = (days.day_of_week, days.day, days.day_of_week >= 5, holiday_flags(self.country, days))
        return np.column_stack(columns).astype(np.float32)

    @cached_property
    def telling_kpis(self) -> list[str]:
        """Those of the terms, and the traffic."""
        traffic = traffic_kpi(self.panel.kpis.values())
        names = [name for term in self.terms for name in term.condition.names] + ([traffic.name] if traffic else [])
        return list(dict.fromkeys(names))

    @cached_property
    def hourly(self) -> dict[str, Floats]:
        """The KPIs of the paper's tensor, filled in: cells by days by hours."""
        others = sorted(self.panel.kpis.values(), key=lambda kpi: kpi.kpi_class is KpiClass.OTHER)
        return self._filled(list(dict.fromkeys([*self.telling_kpis, *(kpi.name for kpi in others)]))[:MOST_KPIS])

    @cached_property
    def daily_kpis(self) -> list[tuple[str, Floats]]:
        """The mean and the peak of each telling KPI, filled in."""
        batches = [self.telling_kpis] if self.fill == "autoencoder" else [[name] for name in self.telling_kpis]
        return [
            (name, summary)
            for names in batches
            for name, values in self._filled(names).items()
            for summary in (observed_mean(values), np.fmax.reduce(values, axis=-1))
        ]

    def mean(self, days: int) -> Floats:
        """Equation 3: the mean score of the window that ends on each day."""
        return observed_mean(windows(self.scores.daily, days)).round(12)

    def same_weekday(self, horizon: int) -> Floats:
        """The mean score of the last four days that fall on the weekday `horizon` days on."""
        lag = -horizon % WEEK
        return observed_mean(windows(self.scores.daily, 3 * WEEK + lag + 1)[..., : 3 * WEEK + 1 : WEEK])

    def outcomes(self, question: Question) -> Floats:
        """By issue day."""
        label = self.hot if question.target == BE else self.become
        return np.pad(label, ((0, 0), (0, question.horizon)), constant_values=np.nan)[:, question.horizon :]

    def examples(self, question: Question, today: int, most: int) -> Examples:
        """Those whose outcome is known today (equation 7). Of each outcome at most `most` are drawn."""
        issued = np.arange(max(today - question.wait + 1, 0))[-question.training_days :]
        outcomes = (self.hot if question.target == BE else self.become)[:, issued + question.horizon]
        random, drawn = np.random.default_rng(today), []
        for outcome in (0, 1):
            places = np.flatnonzero((outcomes == outcome) & self.is_usable[:, issued])
            kept = places if len(places) <= most else random.choice(places, most, replace=False)
            drawn.append((kept, np.full(len(kept), len(places) / max(len(kept), 1))))
        places, weights = map(np.concatenate, zip(*drawn, strict=True))
        cells, days = np.divmod(places, max(len(issued), 1))
        return Examples(cells, issued[days], outcomes[cells, days], weights)

    def _filled(self, names: Sequence[str]) -> dict[str, Floats]:
        kpis = {name: by_hour(self.panel.folded(self.panel[name], DAY)[1]) for name in names}
        if self.fill == "autoencoder":
            extra("torch", "deep", "The autoencoder")
            from analytics.hotspots.models.autoencoder import autoencoder_fill

            return autoencoder_fill(kpis)
        return {name: seasonal_fill(values) for name, values in kpis.items()} if self.fill == "seasonal" else kpis


def windows(daily: Floats, days: int) -> Floats:
    """Cells by days by the days of the window that ends there."""
    return sliding_window_view(np.pad(daily, ((0, 0), (days - 1, 0)), constant_values=np.nan), days, axis=1)
