"""What the models may be trained on, and the two labels (section IV-A)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from analytics.catalogue import traffic_kpi
from analytics.core.errors import AnalysisError
from analytics.core.extras import import_extra
from analytics.core.kpi import KpiClass
from analytics.core.masks import row_chunks
from analytics.core.public_holidays import holiday_flags
from analytics.core.wording import DAY
from analytics.hotspots.config import BE, LONGEST_HORIZON, LONGEST_WINDOW, WEEK, ForecastTask, HotspotsConfig
from analytics.hotspots.default_score import propose_horizon
from analytics.hotspots.definitions import Definition
from analytics.hotspots.models.imputation import seasonal_fill
from analytics.hotspots.score import Scores, Term, by_hour, score_cells
from analytics.panel import Flags, Floats, Integers, Panel, observed_mean

MOST_MISSING = 0.5
MOST_KPIS = 21
"""As many as the paper has."""


@dataclass(frozen=True)
class Examples:
    """Training examples: a cell and an issue day each, with the outcome."""

    cells: Integers
    days: Integers
    outcomes: Floats
    weights: Floats
    """How many examples each stands for."""


@dataclass(frozen=True, eq=False)
class History:
    """The scored past, as cells by days. Apart from `become`, a day's entries depend on no later day."""

    panel: Panel
    config: HotspotsConfig
    terms: Sequence[Term]
    scores: Scores
    hot_above: float
    earlier: Sequence[Definition] = ()
    """The definitions that were in force before this one."""
    since: int = WEEK - 1
    """The first issue day of this one."""

    @cached_property
    def hot(self) -> Floats:
        """The label of "be": 1, 0, or NaN where the data cannot tell."""
        return self.scores.hot(self.hot_above)

    @cached_property
    def weekly(self) -> Floats:
        """The mean score of the week up to each day."""
        return self.mean(WEEK)

    @cached_property
    def monthly(self) -> Floats:
        """The mean score of the four weeks up to each day."""
        return self.mean(4 * WEEK)

    @cached_property
    def nearness(self) -> tuple[Floats, Floats, Floats]:
        """How near the KPIs came to their thresholds: on each day, in its week, and in its four weeks."""
        daily = np.where(np.isnan(self.scores.daily), np.nan, self.scores.nearness)
        return daily, window_means(daily, WEEK), window_means(daily, 4 * WEEK)

    @cached_property
    def become(self) -> Floats:
        """The label of "become": not hot this day or the week up to it, but hot the next day and the week from it.

        This is the paper's prose. Its formula has the two weeks the wrong way round.
        """

        def later(values: Floats, days: int) -> Floats:
            return np.pad(values.astype(float), ((0, 0), (0, days)), constant_values=np.nan)[:, days:]

        hot_week = np.where(self.is_usable, self.weekly > self.hot_above, np.nan)
        return (1 - hot_week) * (1 - self.hot) * later(self.hot, 1) * later(hot_week, WEEK)

    @cached_property
    def is_fine(self) -> Flags:
        """Whether a cell had no hot day in the week up to each day, so that one would be news."""
        return ~(windows(self.hot, WEEK) == 1).any(axis=-1)

    @cached_property
    def is_usable(self) -> Flags:
        """False where over half of the week up to this day is missing."""
        missing = np.nan_to_num(windows(self.scores.missing, WEEK), nan=1).mean(axis=-1)
        return (missing <= MOST_MISSING) & ~np.isnan(self.weekly)

    @cached_property
    def calendar(self) -> Floats:
        """Days by weekday, day of the month, weekend and holiday. It runs on as far as a forecast can."""
        days = pd.date_range(self.scores.days[0], periods=len(self.scores.days) + LONGEST_HORIZON)
        columns = (days.day_of_week, days.day, days.day_of_week >= 5, holiday_flags(self.config.country, days))
        return np.column_stack(columns).astype(np.float32)

    @cached_property
    def main_kpis(self) -> list[str]:
        """The KPIs of the terms, and the traffic."""
        traffic = traffic_kpi(self.panel.kpis.values())
        names = [name for term in self.terms for name in term.condition.names] + ([traffic.name] if traffic else [])
        return list(dict.fromkeys(names))

    @cached_property
    def hourly(self) -> dict[str, Floats]:
        """The KPIs of the paper's tensor, filled in: cells by days by hours."""
        others = sorted(self.panel.kpis.values(), key=lambda kpi: kpi.kpi_class is KpiClass.OTHER)
        return self._filled(list(dict.fromkeys([*self.main_kpis, *(kpi.name for kpi in others)]))[:MOST_KPIS])

    @cached_property
    def daily_kpis(self) -> list[tuple[str, Floats]]:
        """The mean and the peak of each main KPI, filled in."""
        batches = [self.main_kpis] if self.config.fill == "autoencoder" else [[name] for name in self.main_kpis]
        return [
            (name, summary)
            for names in batches
            for name, values in self._filled(names).items()
            for summary in (observed_mean(values), np.fmax.reduce(values, axis=-1))
        ]

    def task(self, target: str) -> ForecastTask:
        """What the config asks to forecast for one target, with a horizon proposed if it gives none."""
        horizon = self.config.horizon or propose_horizon(len(self.scores.days))
        if horizon > LONGEST_HORIZON:
            raise AnalysisError(f"Hot spots are forecast 1 to {LONGEST_HORIZON} whole days ahead. Try --horizon 3d.")
        if self.config.window > LONGEST_WINDOW:
            raise AnalysisError(f"The window is 1 to {LONGEST_WINDOW} days. Try --window 7d.")
        return ForecastTask(target, horizon, window=self.config.window, training_days=self.config.training_days)

    def as_of(self, definition: Definition) -> "History":
        """The same past, scored by an earlier definition."""
        scores = self.scores if definition.terms == self.terms else score_cells(self.panel, definition.terms)
        return History(self.panel, self.config, definition.terms, scores, definition.hot_above, since=definition.since)

    def mean(self, days: int) -> Floats:
        """Equation 3: the mean score of the window that ends on each day."""
        return window_means(self.scores.daily, days).round(12)

    def outcomes(self, task: ForecastTask) -> Floats:
        """Cells by issue days: the label that a forecast issued on that day has to predict."""
        label = self.hot if task.target == BE else self.become
        return np.pad(label, ((0, 0), (0, task.horizon)), constant_values=np.nan)[:, task.horizon :]

    def examples(self, task: ForecastTask, today: int, most: int) -> Examples:
        """The examples whose outcome is known today (equation 7). Of each outcome at most `most` are drawn."""
        issued = np.arange(max(today - task.wait + 1, 0))[-task.training_days :]
        outcomes = (self.hot if task.target == BE else self.become)[:, issued + task.horizon]
        random, drawn = np.random.default_rng(today), []
        for outcome in (0, 1):
            indices = np.flatnonzero((outcomes == outcome) & self.is_usable[:, issued])
            kept = indices if len(indices) <= most else random.choice(indices, most, replace=False)
            drawn.append((kept, np.full(len(kept), len(indices) / max(len(kept), 1))))
        indices, weights = map(np.concatenate, zip(*drawn, strict=True))
        cells, days = np.divmod(indices, max(len(issued), 1))
        return Examples(cells, issued[days], outcomes[cells, days], weights)

    def _filled(self, names: Sequence[str]) -> dict[str, Floats]:
        kpis = {name: by_hour(self.panel.folded(self.panel[name], DAY)[1]) for name in names}
        if self.config.fill == "autoencoder":
            import_extra("torch", "deep", "The autoencoder")
            from analytics.hotspots.models.autoencoder import autoencoder_fill

            return autoencoder_fill(kpis)
        return (
            {name: seasonal_fill(values) for name, values in kpis.items()} if self.config.fill == "seasonal" else kpis
        )


def windows(daily: Floats, days: int) -> Floats:
    """Cells by days by the days of the window that ends there."""
    return sliding_window_view(np.pad(daily, ((0, 0), (days - 1, 0)), constant_values=np.nan), days, axis=1)


def window_means(daily: Floats, days: int) -> Floats:
    """Cells by days: the mean of the window that ends there. A few cells at a time, as the windows are copied."""
    return np.concatenate([observed_mean(windows(daily[rows], days)) for rows in row_chunks((*daily.shape, days))])


def same_weekday(daily: Floats, horizon: int) -> Floats:
    """The mean of the last four days that fall on the weekday `horizon` days on."""
    return observed_mean(windows(daily, 3 * WEEK + -horizon % WEEK + 1)[..., : 3 * WEEK + 1 : WEEK])
