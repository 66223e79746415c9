"""What a backtest found, in a sentence or two."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from analytics.core import wording
from analytics.drift import phrases
from analytics.drift.areas import Area
from analytics.drift.backtest import Backtest, drifting_area
from analytics.drift.config import Kind
from analytics.drift.detection.monitor import Drift
from analytics.drift.detection.steps import LATEST_DAYS, RECENT_DAYS, WINDOW_DAYS
from analytics.drift.metrics import paired_errors
from analytics.drift.mitigation.decisions import Decision, Effect
from analytics.drift.samples import MOST_RELATIVE_ERROR, Samples
from analytics.panel import Floats
from analytics.triage.alert import Severity

NOTABLE_BIAS, LARGE_BIAS = 0.03, 0.09
POOR_FACTOR, NEARLY_ALL = 2, 0.9
MOST_OTHER_AREAS = 2
DAYS_DESCRIBED = 28
MAJOR_GROWTH, MAJOR_BIAS = 3, 0.5


@dataclass(frozen=True)
class DriftSummary:
    """Whether a drift is open, where, and since when."""

    area: int
    """An index into the areas: the whole network, unless only a part of it has drifted."""
    open_drift: Drift | None
    since: int
    """The first day of the open drift, else of the last two weeks."""
    described_from: int
    described_until: int
    """The latest days that were scored, which the headline and the explanation are about. A long drift changes."""
    headline: str
    severity: Severity | None
    """That of the open drift."""
    is_judged: bool
    """False while there are too few errors, or no recent ones."""
    setback: tuple[datetime, str] | None
    """The day and the sentence, if the latest mitigation harms or has lately ended by itself."""
    is_poor: bool
    """Whether no drift is open, and yet the forecast is of no use: far worse than the baseline, or run out."""


def summarize(samples: Samples, backtest: Backtest, areas: Sequence[Area]) -> DriftSummary:
    """Find the open drift, if there is one, and word the headline."""
    times, subject = samples.daily.times, f"{samples.horizon}-day forecast of {samples.kpi}"
    area = drifting_area(backtest.monitors, areas)
    drift, scored = backtest.monitors[area].open_drift, np.flatnonzero(~np.isnan(backtest.errors[:, area]))
    since = drift.since if drift else int(scored[-RECENT_DAYS:][0]) if len(scored) else samples.horizon
    first = max(since, int(scored[-DAYS_DESCRIBED:][0])) if drift else since
    last = int(scored[-1]) if len(scored) else since
    issue_days = slice(first - samples.horizon, last + 1 - samples.horizon)
    decision, effect = _latest_mitigation(backtest)
    setback = _setback(samples, decision, effect) if decision and effect else None
    is_stale = bool(len(scored)) and last < len(times) - LATEST_DAYS
    has_run_out = is_stale and np.isnan(backtest.forecasts[-samples.horizon - LATEST_DAYS : -samples.horizon]).all()
    lacking = f"no {'forecasts' if has_run_out else 'values'} since {day_text(samples, samples.date(last))}"
    severity, is_judged, is_poor = None, True, False
    if drift:
        named, biases = _biases(samples, backtest, issue_days, areas, area)
        headline = f"Forecast {_bias_text(samples, biases[named], areas[named], 'misses both ways')}: "
        headline += _drift_text(samples, drift, there=bool(area)) + _other_areas(
            samples, backtest, areas, biases, named
        )
        headline += f" That may be out of date: there are {lacking}." if is_stale else ""
        has_tripled = drift.kind is not Kind.BIAS and drift.after >= MAJOR_GROWTH * drift.before
        is_far_off = samples.error_unit[0] == phrases.PERCENT and abs(biases[named]) >= MAJOR_BIAS
        severity = Severity.MAJOR if has_tripled or is_far_off else Severity.MINOR
        if decision and effect and not decision.rolled_back and not effect.ended and decision.day >= times[since]:
            due = decision.day + samples.horizon * wording.DAY
            if due + wording.WEEK > times[-1]:
                headline += (
                    f" Mitigated on {day_text(samples, decision.day)}, with effect from {day_text(samples, due)}."
                )
                severity = Severity.WARNING
    elif is_stale:
        headline, is_judged, is_poor = f"Cannot judge the {subject}: there are {lacking}.", False, bool(has_run_out)
    elif factor := _factor_over_baseline(samples, backtest, issue_days):
        headline, is_poor = (
            f"Forecast has {factor} the seasonal median's error: the {subject} is poor, though it has not drifted.",
            True,
        )
    elif len(scored) < WINDOW_DAYS:
        checked = f"{len(scored)} of the {WINDOW_DAYS} days needed"
        headline, is_judged = f"Too early to judge drift: the {subject} has been checked on {checked}.", False
    else:
        named, biases = _biases(samples, backtest, issue_days, areas, 0)
        is_exact = not np.nan_to_num((backtest.forecasts - samples.targets)[issue_days]).any()
        bias = "is exact" if is_exact else _bias_text(samples, biases[named], areas[named], "has no clear bias")
        headline = f"No drift is open in the {subject}. Lately it {bias}."
    headline += _coverage(samples, backtest, issue_days) + (f" {setback[1]}" if setback else "")
    return DriftSummary(area, drift, since, first, last, headline, severity, is_judged, setback, is_poor)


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
    lately = samples.daily.times[-1] - max(RECENT_DAYS, samples.horizon) * wording.DAY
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


def _biases(
    samples: Samples, backtest: Backtest, days: slice, areas: Sequence[Area], drifting: int
) -> tuple[int, Floats]:
    """The area to name, and each area's bias. If the whole network drifts, that is an area that stands out from it."""
    misses = backtest.forecasts[days] - samples.targets[days]
    by_cell = np.nansum([misses, np.abs(misses), np.where(np.isnan(misses), np.nan, samples.sizes[days])], axis=1)
    miss, absolute, size = by_cell @ np.array([area.cells for area in areas]).T
    biases = miss / np.maximum(size, absolute / MOST_RELATIVE_ERROR + 1e-12)
    largest = int((biases * miss).argmax())  # accounts for most of the miss, allowing for its size
    stands_out = abs(biases[largest]) >= max(1.25 * abs(biases[0]), LARGE_BIAS)
    return drifting or (largest if stands_out else 0), biases


def _bias_text(samples: Samples, bias: float, area: Area, otherwise: str = "") -> str:
    unit, factor = samples.error_unit
    return f"{f'runs {phrases.bias_text(bias * factor, unit)}' if abs(bias) >= NOTABLE_BIAS else otherwise}{area.where}"


def _other_areas(samples: Samples, backtest: Backtest, areas: Sequence[Area], biases: Floats, named: int) -> str:
    """Further areas that have drifted and share no cell with the one that is named."""
    covered, texts = areas[named].cells, []
    for index in np.argsort(-np.abs(biases)):
        if (
            backtest.monitors[index].open_drift
            and abs(biases[index]) >= LARGE_BIAS
            and not covered[areas[index].cells].any()
        ):
            covered = covered | areas[index].cells
            texts.append(_bias_text(samples, biases[index], areas[index]).removeprefix("runs "))
    if len(texts) > MOST_OTHER_AREAS:
        texts[MOST_OTHER_AREAS:] = [f"off in {len(texts) - MOST_OTHER_AREAS} more"]
    return f" It also runs {wording.join_with_and(texts)}." if texts else ""


def _factor_over_baseline(samples: Samples, backtest: Backtest, days: slice) -> str | None:
    """How many times the baseline's error the forecast had on these issue days, if that is both large and material."""
    forecasts, targets = backtest.forecasts[days], samples.targets[days]
    record = paired_errors(samples, forecasts, samples.baseline[days], targets)
    if not record or record.days < RECENT_DAYS or record.error < POOR_FACTOR * record.error_of_reference:
        return None
    misses = np.abs(forecasts - targets)
    if np.nansum(misses) <= LARGE_BIAS * np.nansum(samples.sizes[days][~np.isnan(misses)]):
        return None
    return "many times" if record.change is None or record.change > 99 else f"{record.change + 1:.1f} times"


def _coverage(samples: Samples, backtest: Backtest, days: slice) -> str:
    """A forecast of only some cells must not read as a verdict on all."""
    reported = ~np.isnan(samples.targets[days] + samples.baseline[days])
    covered, cells = (reported & ~np.isnan(backtest.forecasts[days])).any(axis=0).sum(), reported.any(axis=0).sum()
    return f" It covers only {covered:,} of {cells:,} cells." if 0 < covered < NEARLY_ALL * cells else ""
