"""Why a cell is at risk: what drives the model, when the breach may come, and what followed similar days."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from analytics.core import wording
from analytics.core.kpi import Bad
from analytics.early_warning.history import DAYS_BACK, WEEKS_BACK, History, Observations
from analytics.early_warning.models import features
from analytics.early_warning.models.auto import AutoModel
from analytics.early_warning.models.classifiers import Classifier
from analytics.early_warning.models.curves import CurveEncoder, precursor_kpis, smoothed
from analytics.panel import Floats, Integers, argsort_first, observed_mean

FEWEST_EXPLAINED, MOST_EXPLAINED = 60, 200
FEWEST_WINDOWS, MOST_WINDOWS = 5, 1_000
MOST_DRIVERS, LEAST_DRIVER_SHARE = 4, 0.08
MOST_SIMILAR_DAYS, MOST_CANDIDATES = 5, 5_000
THROUGHOUT_SHARE = 0.85
LEAST_DEVIATION = 6
"""In mean absolute deviations from the cell's usual day."""


@dataclass(frozen=True)
class Deviation:
    """A KPI that has just left its usual pattern. It explains a warning on a KPI that still looks healthy."""

    kpi: str
    text: str


@dataclass(frozen=True)
class Driver:
    """One thing that raises a cell's risk, with its share of all that does."""

    share: float
    text: str
    kpi: str | None = None
    typical: Sequence[float] = ()
    moved: Sequence[float] = ()
    """For a component: the network's mean curve, and that curve moved as far along the component as this cell is."""


@dataclass(frozen=True)
class SimilarDay:
    """A past window, of any cell, whose curves are close to the present ones."""

    cell: str
    issued: datetime
    distance: float
    breached_after: int | None
    """In periods. None if no breach followed."""


@dataclass(frozen=True)
class TypicalWindow:
    """The quartiles of some smoothed windows, with a value for each period."""

    breached: bool
    windows: int
    low: Sequence[float]
    middle: Sequence[float]
    high: Sequence[float]


def usual_pattern(history: History, at: Observations) -> Floats:
    """The KPI's mean at the same times of earlier seasons, over the window and the horizon."""
    offsets = np.arange(-history.window, history.ahead)
    seasons_back = np.maximum(offsets // history.season, 0) + np.arange(1, DAYS_BACK + 1)[:, None]
    earlier = at.lagged(history.panel[history.condition.kpis[0]], seasons_back * history.season - offsets)
    return observed_mean(earlier, axis=1)


def expected_onset(history: History, at: Observations, usual: Floats) -> Integers:
    """The periods until the cell usually starts to breach, or failing that, is usually at its worst."""
    rates = np.nan_to_num(observed_mean(history.same_hours(history.breach, at), axis=1))
    sign = -1 if history.panel.kpi(history.condition.kpis[0]).bad is Bad.LOW else 1
    worst = np.nan_to_num(sign * usual[:, history.window :], nan=-np.inf).argmax(axis=1)
    first_likely = (rates >= rates.max(axis=1, keepdims=True) / 2).argmax(axis=1)
    return np.where(history.in_breach(at), 0, np.where(rates.any(axis=1), first_likely, worst))


def deviations(history: History, at: Observations) -> dict[int, Deviation]:
    """By the cell's row, the precursor KPI that is furthest on its bad side in the last period, if any stands out."""
    by_row, strongest = {}, np.full(len(at), float(LEAST_DEVIATION))
    for kpi in precursor_kpis(history):
        values, strength = history.panel[kpi], np.full(len(at), np.nan, np.float32)
        same_time = at.lagged(values, np.arange(DAYS_BACK, -1, -1) * history.season + 1)
        latest, expected = same_time[:, -1], observed_mean(same_time[:, :-1])
        worse_by = expected - latest if history.panel.kpi(kpi).bad is Bad.LOW else latest - expected
        worse = np.flatnonzero(worse_by > 0)
        week = (
            at[worse].last(values, (DAYS_BACK + 1) * history.season).reshape(-1, DAYS_BACK + 1, history.season)[:, :-1]
        )
        spread = observed_mean(observed_mean(np.abs(week - observed_mean(week, axis=1)[:, None])))
        strength[worse] = worse_by[worse] / np.where(spread > 0, spread, np.nan)
        for index in np.flatnonzero(strength > strongest):
            text = f"{kpi} is {wording.number(float(latest[index]))}, usually {wording.number(float(expected[index]))}."
            by_row[int(at.rows[index])] = Deviation(kpi, text)
        strongest = np.fmax(strongest, strength)
    return by_row


def riskiest(at: Observations, risk: Floats, threshold: float) -> Observations:
    """The cells that are worth explaining: those that are warned, and if they are few, the next ones."""
    amount = np.clip(np.count_nonzero(risk >= threshold), FEWEST_EXPLAINED, MOST_EXPLAINED)
    return at[np.argsort(-risk, kind="stable")[: min(amount, np.count_nonzero(~np.isnan(risk)))]]


def drivers(history: History, model: AutoModel, at: Observations) -> Iterator[tuple[int, Driver]]:
    """By the cell's row, the strongest first: the parts of `auto`'s risk, with each member at its weight."""
    for blend, served in model.blends_for(history, at):
        matrix = features.features(history, model.encoders, at[served])
        source_of_column, sources = pd.factorize(pd.Series(features.sources(history, model.encoders, at)))
        is_of_source = source_of_column[:, None] == np.arange(len(sources))
        of_week_rate, by_source = blend.contributions(history.week_rate(at[served]), matrix, is_of_source)
        by_source[:, sources.get_loc(features.Source(features.BREACHES))] += of_week_rate
        for row, values, parts in zip(at.rows[served], matrix, by_source, strict=True):
            for index, share in _largest(parts):
                encoder = model.encoders[sources[index].encoder]
                yield int(row), _driver(history, encoder, sources[index], values[source_of_column == index], share)


def classifier_drivers(history: History, model: Classifier, at: Observations) -> Iterator[tuple[int, Driver]]:
    """As `drivers`, for one of the paper's models: how far the risk falls when one component is set to its mean."""
    if not len(at):
        return
    scores = model.encoder.scores(history, at)
    without = np.column_stack([model.risk_of(scores * (1 - one)) for one in np.eye(scores.shape[1])])
    for row, values, parts in zip(
        at.rows, scores, np.maximum(model.risk_of(scores)[:, None] - without, 0), strict=True
    ):
        for index, share in _largest(parts):
            source = features.Source(features.COMPONENT, component=index)
            yield int(row), _driver(history, model.encoder, source, values[[index]], share)


def typical_windows(history: History, at: Observations) -> Iterator[TypicalWindow]:
    """The smoothed windows of clear cells before an onset, and at the same times of day when none came."""
    at = history.labelled(at)
    at = at[history.was_clear(at)]
    came = history.outcome[at.rows, at.issues] == 1
    if came.sum() < FEWEST_WINDOWS:
        return
    phases = at.issues % history.season
    # Onsets crowd into the busy hours. Drawn at any hour, the normal windows would differ by the time of day alone.
    chances = (
        np.bincount(phases[came], minlength=history.season)
        / np.maximum(np.bincount(phases[~came], minlength=history.season), 1)
    )[phases] * ~came
    if not chances.any():
        return
    normal = np.random.default_rng(0).choice(len(at), MOST_WINDOWS, p=chances / chances.sum())
    for breached, chosen, windows in ((True, at[came][:MOST_WINDOWS], came.sum()), (False, at[normal], (~came).sum())):
        curves = smoothed(chosen.last(history.panel[history.condition.kpis[0]], history.window))
        yield TypicalWindow(breached, int(windows), *np.nanquantile(curves, [0.25, 0.5, 0.75], axis=0).tolist())


def _largest(parts: Floats) -> Iterator[tuple[int, float]]:
    total = parts.sum()
    for index in np.argsort(-parts)[:MOST_DRIVERS].tolist():
        if parts[index] > LEAST_DRIVER_SHARE * total:
            yield index, float(parts[index] / total)


def similar_days(
    history: History, encoders: Sequence[CurveEncoder], at: Observations
) -> Iterator[tuple[int, SimilarDay]]:
    """By the cell's row: the last weeks' nearest windows that ended at this time of day, by FPCA.

    They are of any cell, or in a large network of a sample of the cells.
    """
    cells, end = history.breach.shape
    lags = history.lags(history.season, WEEKS_BACK * DAYS_BACK)
    issues = end - lags[lags <= end - history.window]
    past = history.labelled(Observations.grid(np.arange(0, cells, cells * len(issues) // MOST_CANDIDATES + 1), issues))
    if not (len(past) and len(at) and encoders):
        return
    past_scores = np.ascontiguousarray(np.hstack([encoder.scores(history, past) for encoder in encoders]).T)
    new_scores = np.hstack([encoder.scores(history, at) for encoder in encoders])
    waits = np.where(history.outcome[past.rows, past.issues] == 1, history.onset(past), -1)
    names, times = history.panel.cells.tolist(), history.panel.times.to_pydatetime()
    for row, scores in zip(at.rows.tolist(), new_scores, strict=True):
        differences = past_scores - scores[:, None]
        distances = np.sqrt(np.einsum("sp,sp->p", differences, differences))
        for near in argsort_first(distances, MOST_SIMILAR_DAYS).tolist():
            wait = int(waits[near]) if waits[near] >= 0 else None
            yield row, SimilarDay(str(names[past.rows[near]]), times[past.issues[near]], float(distances[near]), wait)


def _driver(history: History, encoder: CurveEncoder, source: features.Source, values: Floats, share: float) -> Driver:
    kpi, when = encoder.kpis[0], "these hours" if history.day > 1 else "these weekdays"
    if source.kind == features.COMPONENT:
        typical, moved = (encoder.curve_along(source.component, score) for score in (0, float(values[0])))
        text = f"{kpi} is {_describe_shape(history, moved - typical)} (component {source.component + 1})"
        return Driver(share, text, kpi, typical=typical.tolist(), moved=moved.tolist())
    if source.kind == features.DEVIATION:
        side = "above" if np.nansum(values[1:]) > 0 else "below"
        last = wording.number(float(encoder.scales[0].invert(values[0])))
        return Driver(share, f"{kpi} is {last}, and has lately been {side} its usual pattern", kpi)
    texts = {
        features.BREACHES: "the cell's own past breaches",
        features.LEVEL: f"how near the limit {kpi} comes, in {when} and lately",
        features.ATTEMPTS: f"its usual failures, on the number of attempts in {when}",
        features.CLOCK: f"breaches are common in {when}, across the network",
    }
    return Driver(share, texts[source.kind])


def _describe_shape(history: History, difference: Floats) -> str:
    """A curve's difference from the typical one, in words."""
    for side, flags in (("higher", difference > 0), ("lower", difference < 0)):
        if np.count_nonzero(flags) >= THROUGHOUT_SHARE * len(flags):
            return f"{side} than in most cells throughout"
    times = history.window_times
    high, low = (
        f"{time:%H:%M}" if history.window <= history.day else wording.day(time)
        for time in (times[difference.argmax()], times[difference.argmin()])
    )
    return f"high around {high} and low around {low}"
