"""One model for the whole network (section 3.1), and the schemes that retrain it (section 6.1)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from analytics.core.schedule import Schedule
from analytics.drift.config import ADWIN, KSWIN, LEAF, PERIODIC, Plan, Trial
from analytics.drift.detection import detector_named
from analytics.drift.models.families import Family, Predict, family_named
from analytics.drift.models.forecaster import Forecaster, held_out_days
from analytics.drift.resampling import resampled
from analytics.drift.samples import Samples
from analytics.panel import Floats, Integers

FEWEST_ROWS = 7
DAYS_AT_ONCE = 30
TRIGGERS = {KSWIN: KSWIN, ADWIN: ADWIN, LEAF: KSWIN}


@dataclass(frozen=True, eq=False)
class Round:
    """A training set. It is the model's recipe, and the model is fitted only when it is asked for."""

    samples: Samples
    family: Family
    day: int
    rows: Integers
    mends: "Round | None" = None
    """The round that a mitigation replaced."""

    @cached_property
    def predict(self) -> Predict:
        return self.family.fit(
            self.samples.matrix(self.rows, self.family.steps), self.samples.targets.ravel()[self.rows]
        )

    def on(self, rows: Integers) -> Floats:
        return self.predict(self.samples.matrix(rows, self.family.steps))

    def on_days(self, days: slice) -> Floats:
        alive = self.samples.alive[days]
        forecasts = np.full(alive.shape, np.nan)
        if alive.any():
            forecasts[alive] = self.on(np.flatnonzero(alive) + days.start * alive.shape[1])
        return self.samples.finished(forecasts, days)


@dataclass(frozen=True)
class SavedState:
    """Where an earlier replay of the same data stopped."""

    forecasts: Floats
    resampled: Sequence[Integers] = field(default_factory=list)
    """The training sets that Algorithm 1 had made, in order."""


class Learner(Forecaster):
    def __init__(self, samples: Samples, plan: Plan, strategy: str, saved: SavedState | None = None) -> None:
        self._samples, self._plan, self._strategy = samples, plan, strategy
        self._saved = saved or SavedState(np.empty((0, samples.targets.shape[1])))
        self.forecasts = np.full(samples.targets.shape, np.nan)
        self.forecasts[: len(self._saved.forecasts)] = self._saved.forecasts
        self.rounds: list[Round] = []
        self.resampled: list[tuple[int, Integers]] = []
        self._filled = 0
        self._alarm = detector_named(TRIGGERS[strategy]) if strategy in TRIGGERS else None

    def issued(self, day: int) -> Floats:
        if day >= self._filled:
            self._fill(day + DAYS_AT_ONCE)
        return self.forecasts[day]

    def observe(self, today: int, error: float) -> None:
        if not self.rounds:
            if today >= self._samples.horizon + self._plan.window - 1:
                self._retrain(today)
        elif self._strategy == PERIODIC:
            if Schedule(self.rounds[0].day, self._plan.every).fit_for(today) == today:
                self._retrain(today)
        elif self._alarm and not np.isnan(error) and self._alarm(error):
            if self._strategy != LEAF:
                self._retrain(today)
            elif (rows := self._next_training_set(today)) is not None:
                self._adopt(today, rows)

    def trial(self, today: int, since: int) -> Trial | None:
        """Both models forecast the held-out days from days before them, on the weekday that the horizon implies."""
        held, horizon = held_out_days(today, since), self._samples.horizon
        lead = min(horizon, 7 + horizon % 7)
        current = self.round_on(held.start - 1)
        if not held or current is None or (rows := self._resample(current, held.start - 1)) is None:
            return None
        mended = Round(self._samples, current.family, held.start - 1, rows)
        actual, days = (
            self._samples.actual.to_numpy()[held.start : held.stop],
            slice(held.start - lead, held.stop - lead),
        )
        return self.tried(len(held), *((one.on_days(days) - actual) / self._samples.scale for one in (current, mended)))

    def mitigate(self, today: int, since: int) -> None:
        if self.rounds and (rows := self._next_training_set(today)) is not None:
            self._adopt(today, rows, mends=self.rounds[-1])

    def roll_back(self, today: int) -> None:
        """Unless the scheme has retrained since, and the mitigation is gone anyway."""
        if self.rounds and (earlier := self.rounds[-1].mends):
            self._adopt(today, earlier.rows, earlier.mends)

    def round_on(self, day: int) -> Round | None:
        return next((one for one in reversed(self.rounds) if one.day <= day), None)

    def _retrain(self, today: int) -> None:
        if len(rows := self._samples.latest_rows(today, self._plan.window)) >= FEWEST_ROWS:
            self._adopt(today, rows)

    def _next_training_set(self, today: int) -> Integers | None:
        if len(self._samples.latest_rows(today, self._plan.window)) < FEWEST_ROWS:
            return None
        made = self._saved.resampled[len(self.resampled) :]
        rows = made[0] if len(made) else self._resample(self.rounds[-1], today)
        self.resampled.extend([] if rows is None else [(today, rows)])
        return rows

    def _resample(self, current: Round, today: int) -> Integers | None:
        latest = self._samples.latest_rows(today, self._plan.window)
        if len(latest) < FEWEST_ROWS:
            return None
        return resampled(
            self._samples, current.predict, current.family.steps, current.rows, latest, self._plan.resampling
        )

    def _adopt(self, today: int, rows: Integers, mends: Round | None = None) -> None:
        # The paper scores a new model from the next day on, though that day's forecast was issued a horizon earlier.
        first = today + 1 - self._samples.horizon if self._plan.paper_clock else today
        self._fill(first)
        self.rounds.append(Round(self._samples, family_named(self._plan.family), today, rows, mends))
        self._filled = first

    def _fill(self, stop: int) -> None:
        days = slice(max(self._filled, len(self._saved.forecasts)), min(stop, len(self.forecasts)))
        if self.rounds and days.start < days.stop:
            self.forecasts[days] = self.rounds[-1].on_days(days)
        self._filled = max(self._filled, stop)
