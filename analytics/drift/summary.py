"""What a backtest found, in a sentence or two."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from analytics.core import wording
from analytics.drift import phrases
from analytics.drift.areas import Area
from analytics.drift.backtest import Backtest, drifting_area
from analytics.drift.detection.monitor import Drift
from analytics.drift.detection.steps import RECENT_DAYS, WINDOW_DAYS
from analytics.drift.mitigation.decisions import Decision, Effect
from analytics.drift.samples import MOST_RELATIVE_ERROR, Samples
from analytics.triage.alert import Severity

NOTABLE_BIAS = 0.03
DAYS_DESCRIBED = 28
MAJOR_GROWTH = 3


@dataclass(frozen=True)
class DriftSummary:
    """Whether a drift is open, where, and since when."""

    area: int
    """An index into the areas: the whole network, unless only a part of it has drifted."""
    open_drift: Drift | None
    since: int
    """The first day of the open drift, else of the last two weeks."""
    described_from: int
    """The first of the latest days, which the headline and the explanation are about. A long drift changes."""
    headline: str
    severity: Severity | None
    """That of the open drift."""
    is_judged: bool
    """False while there are too few errors, or no recent ones."""
    setback: tuple[datetime, str] | None
    """The day and the sentence, if the latest mitigation harms or has lately ended by itself."""


def summarize(samples: Samples, backtest: Backtest, areas: Sequence[Area]) -> DriftSummary:
    """Find the open drift, if there is one, and word the headline."""
    times, subject = samples.daily.times, f"{samples.horizon}-day forecast of {samples.kpi}"
    area = drifting_area(backtest.monitors, areas)
    drift, scored = backtest.monitors[area].open_drift, np.flatnonzero(~np.isnan(backtest.errors[:, 0]))
    since = drift.since if drift else int(scored[-RECENT_DAYS:][0]) if len(scored) else samples.horizon
    first = max(since, int(scored[-DAYS_DESCRIBED:][0])) if drift else since
    decision, effect = _latest_mitigation(backtest)
    setback = _setback(samples, decision, effect) if decision and effect else None
    severity, is_judged = None, True
    if drift:
        bias = _bias(samples, backtest, first, [areas[area]] if area else areas, "misses both ways")
        headline = f"Forecast {bias}: {_drift_text(samples, drift, there=bool(area))}"
        severity = Severity.MAJOR if drift.after >= MAJOR_GROWTH * drift.before else Severity.MINOR
        if decision and effect and not decision.rolled_back and not effect.ended and decision.day >= times[since]:
            due = decision.day + samples.horizon * wording.DAY
            if due + wording.WEEK > times[-1]:
                headline += (
                    f" Mitigated on {day_text(samples, decision.day)}, with effect from {day_text(samples, due)}."
                )
                severity = Severity.WARNING
    elif len(scored) < WINDOW_DAYS:
        checked = f"{len(scored)} of the {WINDOW_DAYS} days needed"
        headline, is_judged = f"Too early to judge drift: the {subject} has been checked on {checked}.", False
    elif scored[-1] < len(times) - 7:
        last = wording.day(times[scored[-1]], year=True)
        headline, is_judged = f"Cannot judge drift: no values since {last} to check the {subject} against.", False
    else:
        bias = _bias(samples, backtest, first, areas, "has no clear bias")
        headline = f"No drift is open in the {subject}. Lately it {bias}."
    headline += f" {setback[1]}" if setback else ""
    return DriftSummary(area, drift, since, first, headline, severity=severity, is_judged=is_judged, setback=setback)


def day_text(samples: Samples, time: datetime) -> str:
    """A day, with its year unless the data ends in that year."""
    return wording.day(time, year=time.year != samples.daily.times[-1].year)


def _drift_text(samples: Samples, drift: Drift, *, there: bool) -> str:
    times = samples.daily.times
    text = f"a {phrases.kind_text(drift.kind)} in {samples.kpi} since {day_text(samples, times[drift.since])}"
    if drift.repeats is not None:
        text += f", like that of {day_text(samples, times[drift.repeats])}"
    if drift.growth:
        return f"{text}. Its error{' there' if there else ''} is {phrases.growth_text(drift.growth)}."
    return f"{text}."


def _latest_mitigation(backtest: Backtest) -> tuple[Decision, Effect] | tuple[None, None]:
    """The latest one that is in force, or else the latest that was accepted."""
    accepted = [pair for pair in zip(backtest.decisions, backtest.effects, strict=True) if pair[0].accepted]
    in_force = [(decision, effect) for decision, effect in accepted if not decision.rolled_back and not effect.ended]
    return (in_force or accepted)[-1] if accepted else (None, None)


def _setback(samples: Samples, decision: Decision, effect: Effect) -> tuple[datetime, str] | None:
    subject = f"The mitigation of {day_text(samples, decision.day)}"
    lately = samples.daily.times[-1] - RECENT_DAYS * wording.DAY
    if effect.harm:
        harm = phrases.change_text(effect.harm.change)
        return decision.day, f"{subject} harms: {harm} in the last week. Consider rolling it back."
    if effect.ended and effect.ended > lately:
        return effect.ended, f"{subject} {phrases.ending_text(effect.ended_by)} {day_text(samples, effect.ended)}."
    if decision.rolled_back and decision.rolled_back > lately and decision.rolled_back_unattended:
        return (
            decision.rolled_back,
            f"{subject} did harm, and was rolled back on {day_text(samples, decision.rolled_back)}.",
        )
    return None


def _bias(samples: Samples, backtest: Backtest, first: int, areas: Sequence[Area], otherwise: str) -> str:
    """Whether the forecast runs high or low in the network, or in an area that stands out from it."""
    days = slice(first - samples.horizon, None)
    misses = backtest.forecasts[days] - samples.targets[days]
    if not np.nan_to_num(misses).any():
        return "is exact"
    by_cell = np.nansum([misses, np.abs(misses), np.where(np.isnan(misses), np.nan, samples.sizes[days])], axis=1)
    miss, absolute, size = by_cell @ np.array([area.cells for area in areas]).T
    biases = miss / np.maximum(size, absolute / MOST_RELATIVE_ERROR + 1e-12)
    chosen = int((biases * miss).argmax())  # accounts for most of the miss, allowing for its size
    if abs(biases[chosen]) < max(1.25 * abs(biases[0]), 3 * NOTABLE_BIAS):
        chosen = 0
    if abs(biases[chosen]) < NOTABLE_BIAS:
        return f"{otherwise}{areas[chosen].where}"
    unit, factor = samples.error_unit
    return f"runs {phrases.bias_text(biases[chosen] * factor, unit)}{areas[chosen].where}"
