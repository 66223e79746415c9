"""One model for the whole network (section 3.1), and the schemes that retrain it (section 6.1)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analytics.core.schedule import Schedule
from analytics.drift.config import ADWIN, KSWIN, LEAF, PERIODIC, DriftConfig, Ending
from analytics.drift.detection.steps import detector_named
from analytics.drift.mitigation.resampling import next_training_set
from analytics.drift.models.families import Family, Predict, family_named
from analytics.drift.models.forecaster import Forecaster
from analytics.drift.samples import Samples
from analytics.panel import Floats, Integers

FEWEST_ROWS = 7
DAYS_AT_ONCE = 30
TRIGGERS = {KSWIN: KSWIN, ADWIN: ADWIN, LEAF: KSWIN}


@dataclass(frozen=True, eq=False)
class TrainingRound:
    """One round of training: its day and its training set. The model is fitted only when it is needed."""

    samples: Samples
    family: Family
    day: int
    rows: Integers
    replaces: "TrainingRound | None" = None
    """The round that a mitigation replaced."""

    @cached_property
    def predict(self) -> Predict:
        matrix = self.samples.matrix(self.rows, self.family.steps)
        return self.family.fit(matrix, self.samples.targets.ravel()[self.rows])

    def predict_rows(self, rows: Integers) -> Floats:
        return self.predict(self.samples.matrix(rows, self.family.steps))

    def predict_days(self, days: slice) -> Floats:
        alive = self.samples.alive[days]
        forecasts = np.full(alive.shape, np.nan)
        if alive.any():
            forecasts[alive] = self.predict_rows(np.flatnonzero(alive) + days.start * alive.shape[1])
        return self.samples.clipped(forecasts, days)


@dataclass(frozen=True)
class SavedState:
    """What an earlier backtest of the same data made, so that it need not be made again."""

    forecasts: Floats
    resampled: Sequence[Integers] = ()
    """The training sets that Algorithm 1 had made, in order."""


class Learner(Forecaster):
    """A trained model under one of the `LEARNED` strategies, which decides when it is retrained."""

    def __init__(self, samples: Samples, config: DriftConfig, strategy: str, saved: SavedState | None = None) -> None:
        self._samples, self._config, self._strategy = samples, config, strategy
        self._saved = saved or SavedState(np.empty((0, samples.targets.shape[1])))
        self.forecasts = np.full(samples.targets.shape, np.nan)
        self.forecasts[: len(self._saved.forecasts)] = self._saved.forecasts
        self.rounds: list[TrainingRound] = []
        self.resampled: list[tuple[int, Integers]] = []
        self._filled = 0
        self._alarm = detector_named(TRIGGERS[strategy], config.seed) if strategy in TRIGGERS else None

    def issued(self, day: int) -> Floats:
        if day >= self._filled:
            self._fill(day + DAYS_AT_ONCE)
        return self.forecasts[day]

    def observe(self, today: int, error: float) -> None:
        if not self.rounds:
            if today >= self._samples.horizon + self._config.window - 1:
                self._retrain(today)
        elif self._strategy == PERIODIC:
            if Schedule(self.rounds[0].day, self._config.every).fit_for(today) == today:
                self._retrain(today)
        elif self._alarm and not np.isnan(error) and self._alarm(error):
            if self._strategy != LEAF:
                self._retrain(today)
            elif (rows := self._next_training_set(today)) is not None:
                self._adopt(today, rows)

    def if_mitigated(self, day: int, since: int, issue_days: slice) -> Floats | None:
        current = self.round_on(day)
        if current is None or (rows := self._resample(current, day)) is None:
            return None
        return TrainingRound(self._samples, current.family, day, rows).predict_days(issue_days)

    def mitigate(self, today: int, since: int) -> bool:
        if not self.rounds or (rows := self._next_training_set(today)) is None:
            return False
        self._adopt(today, rows, replaces=self.rounds[-1])
        return True

    def roll_back(self, today: int) -> None:
        if earlier := self.rounds[-1].replaces:
            self._adopt(today, earlier.rows, earlier.replaces)

    def ending(self, today: int) -> Ending | None:
        return None if self.rounds[-1].replaces else Ending.RETRAINING

    def round_on(self, day: int) -> TrainingRound | None:
        """The round whose model was in use on this day."""
        return next((model for model in reversed(self.rounds) if model.day <= day), None)

    def _retrain(self, today: int) -> None:
        if len(rows := self._samples.latest_rows(today, self._config.window)) >= FEWEST_ROWS:
            self._adopt(today, rows)

    def _next_training_set(self, today: int) -> Integers | None:
        if len(self._samples.latest_rows(today, self._config.window)) < FEWEST_ROWS:
            return None
        made = self._saved.resampled[len(self.resampled) :]
        rows = made[0] if len(made) else self._resample(self.rounds[-1], today)
        if rows is not None:
            self.resampled.append((today, rows))
        return rows

    def _resample(self, current: TrainingRound, today: int) -> Integers | None:
        latest = self._samples.latest_rows(today, self._config.window)
        if len(latest) < FEWEST_ROWS:
            return None
        steps, chosen = current.family.steps, self._config.resampling
        return next_training_set(
            self._samples,
            current.predict,
            steps,
            previous=current.rows,
            latest=latest,
            chosen=chosen,
            seed=self._config.seed,
        )

    def _adopt(self, today: int, rows: Integers, replaces: TrainingRound | None = None) -> None:
        # The paper scores a new model from the next day on, though that day's forecast was issued a horizon earlier.
        first = today + 1 - self._samples.horizon if self._config.paper_clock else today
        self._fill(first)
        family = family_named(self._config.family, self._config.seed)
        self.rounds.append(TrainingRound(self._samples, family, today, rows, replaces))
        self._filled = first

    def _fill(self, stop: int) -> None:
        days = slice(max(self._filled, len(self._saved.forecasts)), min(stop, len(self.forecasts)))
        if self.rounds and days.start < days.stop:
            self.forecasts[days] = self.rounds[-1].predict_days(days)
        self._filled = max(self._filled, stop)
