"""Carry out the decisions about mitigations during a replay, take them when unattended, and measure what they did."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from analytics.drift.config import Advice, Ending
from analytics.drift.detection.monitor import Drift
from analytics.drift.metrics import TrackRecord, paired_errors
from analytics.drift.mitigation.preview import WEEK, Preview, days_to_wait, preview
from analytics.drift.models.forecaster import Forecaster
from analytics.drift.samples import Samples
from analytics.panel import Flags, Floats, Integers

HARM = 0.1
"""A mitigation harms once a week of its forecasts has had this much more error than they would have had without it."""
SAME_DRIFT_DAYS = 14
OLD_DRIFT_DAYS, RETRY_OF_OLD_DRIFT_DAYS = 42, 28


@dataclass(frozen=True)
class Decision:
    """Whether a mitigation was accepted. Its days are on the data's clock."""

    day: datetime
    since: datetime
    """When the drift began."""
    accepted: bool
    rolled_back: datetime | None = None
    unattended: bool = False
    rolled_back_unattended: bool = False
    preview: Preview | None = None
    """Only for a decision that was taken in this replay."""


@dataclass(frozen=True)
class Effect:
    """What a mitigation really did. Each record's reference is the forecast that was never mitigated."""

    record: TrackRecord | None
    """On all of its forecasts that have come due."""
    harm: TrackRecord | None
    """On the latest week of them, if it is in force and harms."""
    ended: datetime | None
    ended_by: Ending | None


class Mitigations:
    """The mitigations of one forecaster. `unmitigated` gives its forecasts without any, and may be slow."""

    def __init__(
        self,
        samples: Samples,
        forecaster: Forecaster,
        decided: Sequence[Decision],
        unattended_from: datetime | None,
        unmitigated: Callable[[], Floats],
    ) -> None:
        self._samples, self._forecaster, self._unmitigated = samples, forecaster, unmitigated
        self._unattended_from, self._times = unattended_from, samples.daily.times.to_pydatetime()
        self.decisions = list(decided)
        """Those that were given, with the rollbacks of this replay, then those that it took."""
        self._in_force: list[int] = []
        self._latest_in_force = np.full(len(self._times), -1)
        self._endings: dict[int, tuple[datetime, Ending]] = {}

    def end_day(self, today: int, open_drift: Callable[[], tuple[Drift | None, Flags]]) -> None:
        """Act on the day's errors, before the day's forecasts are issued. `open_drift` also gives its cells."""
        date = self._times[today]
        if self._in_force and (ending := self._forecaster.ending(today)):
            self._endings |= dict.fromkeys(self._in_force, (date, ending))
            self._in_force.clear()
        if self._in_force:
            latest = self.decisions[self._in_force[-1]]
            if latest.unattended and not latest.rolled_back and self._harm(self._in_force[-1], today):
                self.decisions[self._in_force[-1]] = replace(latest, rolled_back=date, rolled_back_unattended=True)
        while self._in_force and self.decisions[self._in_force[-1]].rolled_back == date:
            self._forecaster.roll_back(today)
            self._in_force.pop()
        if self._unattended_from and date >= self._unattended_from:
            drift, cells = open_drift()
            if drift:
                self._decide(today, drift, cells)
        for index, decision in enumerate(self.decisions):
            is_due = decision.accepted and decision.day == date != decision.rolled_back
            if is_due and self._forecaster.mitigate(today, max(today - (date - decision.since).days, 0)):
                self._in_force.append(index)
        self._latest_in_force[today] = self._in_force[-1] if self._in_force else -1

    def effects(self) -> list[Effect]:
        """For each of the `decisions`, at the end of the replay."""
        today = len(self._times) - 1
        return [
            Effect(
                self._record(self._days_due(index, today)),
                self._harm(index, today) if index in self._in_force[-1:] else None,
                *self._endings.get(index, (None, None)),
            )
            for index in range(len(self.decisions))
        ]

    def _decide(self, today: int, drift: Drift, cells: Flags) -> None:
        date, since = self._times[today], self._times[drift.since]
        if today + 1 - drift.since < days_to_wait(self._samples.horizon):
            return
        if any(self._settles(decision, since, date) for decision in self.decisions):
            return
        if seen := preview(self._samples, self._forecaster, today, drift.since, drift, cells):
            self.decisions.append(Decision(date, since, seen.advice is Advice.MITIGATE, unattended=True, preview=seen))

    def _settles(self, decision: Decision, since: datetime, date: datetime) -> bool:
        """Whether it leaves nothing to decide on `date` about the drift that began at `since`."""
        days_ago = (date - decision.day).days
        if days_ago < 0 or abs((decision.since - since).days) > SAME_DRIFT_DAYS:
            return 0 <= days_ago < WEEK
        if decision.rolled_back and decision.rolled_back <= date:
            return True
        if decision.accepted:
            return days_ago < self._samples.horizon + WEEK
        is_old = (decision.day - since).days >= OLD_DRIFT_DAYS
        return not decision.unattended or days_ago < (RETRY_OF_OLD_DRIFT_DAYS if is_old else WEEK)

    def _days_due(self, index: int, today: int) -> Integers:
        """The issue days on which this was the latest mitigation in force, and whose outcome is known."""
        return np.flatnonzero(self._latest_in_force[: max(today + 1 - self._samples.horizon, 0)] == index)

    def _harm(self, index: int, today: int) -> TrackRecord | None:
        days = self._days_due(index, today)[-WEEK:]
        week = self._record(days) if len(days) == WEEK else None
        return week if week and week.error > (1 + HARM) * week.error_of_reference else None

    def _record(self, days: Integers) -> TrackRecord | None:
        if not len(days):
            return None
        samples = self._samples
        return paired_errors(
            samples, self._forecaster.forecasts[days], self._unmitigated()[days], samples.targets[days]
        )
