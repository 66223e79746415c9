"""What mitigating a forecast today would bring, a horizon from now."""

import math
from dataclasses import dataclass

import numpy as np

from analytics.core.metrics import rms
from analytics.drift.config import Advice, Kind
from analytics.drift.detection.monitor import Drift
from analytics.drift.metrics import TrackRecord, paired_errors
from analytics.drift.models.forecaster import Forecaster
from analytics.drift.samples import Samples
from analytics.panel import Flags, Floats, observed_mean

WEEK, LATEST_DAYS, USUAL_DAYS = 7, 3, 56
LONGEST_HOLIDAY_DAYS = 16
"""Two weeks with the weekends at both ends."""
CLEAR_GAIN, GAIN_IN_TRIAL = -1 / 3, -0.2
STEADY = 0.15


@dataclass(frozen=True)
class Preview:
    """Each record has the mitigated forecast's error, with the present forecast's as its reference."""

    if_it_lasts: TrackRecord
    if_it_ends: TrackRecord
    trial: TrackRecord | None
    """What the same mitigation really did, had it been made early enough in this drift to have come due."""
    advice: Advice
    reason: str

    @property
    def changes(self) -> list[float]:
        """The changes in error that may come of it, as shares."""
        records = (self.if_it_lasts, self.if_it_ends, self.trial)
        return [record.change for record in records if record and record.change is not None]

    @property
    def expected(self) -> TrackRecord:
        """Both cases in one figure. They count alike, or three to one where the change is judged to be lasting."""
        weights = [3, 1] if self.advice is Advice.MITIGATE else [1, 1]
        cases = [(case.error, case.error_of_reference) for case in (self.if_it_lasts, self.if_it_ends)]
        return TrackRecord(self.if_it_lasts.days, *np.average(cases, axis=0, weights=weights).tolist())


def days_to_wait(horizon: int) -> int:
    """How long a change must have lasted before it is taken to last for another horizon."""
    return max(LONGEST_HOLIDAY_DAYS + 1, horizon // 2)


def preview(
    samples: Samples, forecaster: Forecaster, today: int, since: int, drift: Drift | None, cells: Flags
) -> Preview | None:
    """Preview mitigating the change that began on the day `since` in these cells. None if it cannot be judged.

    The latest week's forecasts are not due yet. So they are scored twice: against that week, as if the change lasted,
    and against the week before the change, as if it ended. The mitigation is not shown the latest week.
    """
    issue_days = slice(today + 1 - WEEK, today + 1)
    held_out = min(WEEK, (today + 1 - since) // 2)
    if since < WEEK or held_out < 1:
        return None
    mitigated = forecaster.if_mitigated(today - held_out, since, issue_days)
    if mitigated is None:
        return None
    issued, current = _issued(forecaster, issue_days), forecaster.as_of(today, issue_days)
    mitigated = np.where(mitigated == issued, current, mitigated)
    lasting = _week_as_outcomes(samples, issue_days, today + 1 - held_out, today)
    ended = _week_as_outcomes(samples, issue_days, since - WEEK, since - 1)
    lasts, ends = (
        paired_errors(samples, mitigated, current, np.where(cells, week, np.nan)) for week in (lasting, ended)
    )
    in_network = paired_errors(samples, mitigated, current, lasting)
    if lasts is None or ends is None or in_network is None:
        return None
    # The forecast may have been poor before the change too, which a mitigation can put right.
    usual = min(
        _usual_error(samples, forecasts, since, cells) for forecasts in (forecaster.forecasts, samples.baseline)
    )
    lasts, ends = _at_the_horizon(lasts, usual), _at_the_horizon(ends, usual)
    trial = _trial(samples, forecaster, today, since, cells)
    advice, reason = _advice(samples, today, drift, cells, lasts, trial)
    if advice is Advice.MITIGATE and in_network.error > in_network.error_of_reference:
        advice, reason = Advice.NOTHING, "It would help here, but raise the error of the whole network."
    return Preview(lasts, ends, trial, advice, reason)


def _issued(forecaster: Forecaster, days: slice) -> Floats:
    forecaster.issued(days.stop - 1)
    return forecaster.forecasts[days]


def _usual_error(samples: Samples, forecasts: Floats, since: int, cells: Flags) -> float:
    """The median NRMSE of the weeks before the change."""
    days = slice(max(since - samples.horizon - USUAL_DAYS, 0), max(since - samples.horizon, 0))
    errors = rms((forecasts[days] - samples.targets[days])[:, cells]) / samples.scale
    known = errors[~np.isnan(errors)]
    return float(np.median(known)) if len(known) else 0


def _at_the_horizon(scenario: TrackRecord, usual: float) -> TrackRecord:
    """A scenario looks only days ahead. Add to both errors what a horizon brings, so that neither beats the usual."""
    added = math.sqrt(max(usual**2 - min(scenario.error, scenario.error_of_reference) ** 2, 0))
    return TrackRecord(scenario.days, math.hypot(scenario.error, added), math.hypot(scenario.error_of_reference, added))


def _week_as_outcomes(samples: Samples, issue_days: slice, first: int, last: int) -> Floats:
    """For each issue day, what was measured between two days on the weekday that it forecasts."""
    due = np.arange(issue_days.start, issue_days.stop) + samples.horizon
    days = last - (last - due) % WEEK
    return np.where((days >= first)[:, None], samples.outcomes[days], np.nan)


def _trial(samples: Samples, forecaster: Forecaster, today: int, since: int, cells: Flags) -> TrackRecord | None:
    issue_days = slice(today + 1 - samples.horizon - WEEK, today + 1 - samples.horizon)
    if issue_days.start < since + WEEK - 1:
        return None
    mitigated = forecaster.if_mitigated(issue_days.start, since, issue_days)
    if mitigated is None:
        return None
    outcomes = np.where(cells, samples.targets[issue_days], np.nan)
    return paired_errors(samples, mitigated, _issued(forecaster, issue_days), outcomes)


def _advice(
    samples: Samples, today: int, drift: Drift | None, cells: Flags, lasts: TrackRecord, trial: TrackRecord | None
) -> tuple[Advice, str]:
    would_gain = lasts.change is not None and lasts.change <= CLEAR_GAIN
    if drift is None:
        return (Advice.WAIT, "No drift is confirmed yet.") if would_gain else (Advice.NOTHING, "No drift is open.")
    age, needed = today + 1 - drift.since, days_to_wait(samples.horizon)
    if age < needed:
        return (
            Advice.WAIT,
            f"The change has lasted {age} of the {needed} days that tell it from a holiday or an outage.",
        )
    if not would_gain:
        return Advice.NOTHING, "Even if the change lasts, it would not cut the error by a third."
    if trial and (trial.change is None or trial.change > GAIN_IN_TRIAL):
        return Advice.NOTHING, "Tried earlier in this drift, it did not cut the error by a fifth."
    if trial:
        return Advice.MITIGATE, f"The change has held for {age} days, and a trial at this horizon gained."
    if drift.kind is Kind.RECURRING:
        return Advice.WAIT, "A drift like this one has come and gone before."
    if drift.kind is Kind.SUDDEN and not _is_steady(samples, today, drift.since, cells):
        return Advice.WAIT, "The cells have not settled at a new level."
    return Advice.MITIGATE, f"The change has held for {age} days."


def _is_steady(samples: Samples, today: int, since: int, cells: Flags) -> bool:
    """Whether the last days, and the last week, are as far from the old levels as the week before was."""
    days = np.arange(today + 1 - 2 * WEEK, today + 1)
    usual = samples.baseline[since - 1 - (since - 1 + samples.horizon - days) % WEEK]
    shifts = (samples.outcomes[days] - usual)[:, cells].T
    for count in (LATEST_DAYS, WEEK):
        latest, week_before = (observed_mean(shifts[:, stop - count : stop]) for stop in (2 * WEEK, WEEK))
        both = np.where(np.isnan(latest + week_before), np.nan, 1)
        if not abs(rms(both * latest) - rms(both * week_before)) <= STEADY * rms(both * week_before):
            return False
    return True
