"""A score for a network that has none yet, from its KPIs and some days of their values."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from analytics.catalogue import traffic_or_first
from analytics.core.errors import NotApplicableError
from analytics.core.expression_evaluation import evaluate
from analytics.core.expressions import parse_condition, quoted
from analytics.core.kpi import Bad, Kpi, Measure
from analytics.core.limits import limit_of
from analytics.core.traffic_floors import speed_floor
from analytics.hotspots.score import Term, parse_term
from analytics.panel import Floats, Panel

USEFUL_SHARES = (0.01, 0.5)
"""A usual limit tells cells apart when the share of periods past it lies between these."""
WORST_SHARE = 0.05
LOAD_QUANTILES = (0.8, 0.9, 0.95)
HOT_SHARE = 0.12
HOT_ABOVE_RANGE = (0.05, 0.95)
CONGESTION = (Measure.UTILISATION, Measure.THROUGHPUT)


def propose_terms(recent: Panel) -> list[Term]:
    """One term for each way in which a cell can be bad. Where no KPI has a bad side, heavy load is what is hot."""
    kpis = [kpi for kpi in recent.kpis.values() if np.isfinite(recent.unless_planned(kpi.name)).any()]
    if not kpis:
        raise NotApplicableError(
            "The first week has no values to take thresholds from. Give them with 'cellwatch hotspots --term'."
        )
    if symptoms := _symptoms(kpis):
        texts = []
        for kpi in symptoms:
            values, floor = recent.unless_planned(kpi.name), speed_floor(recent, kpi)
            if floor:
                is_busy = evaluate(parse_condition(floor, recent.kpis), recent.__getitem__) == 1
                values = values[is_busy] if np.isfinite(values[is_busy]).any() else values
            term = _symptom_term(kpi, values[np.isfinite(values)])
            texts.append(f"{term} and {floor}" if floor else term)
    else:
        # Several levels, so that the score of a daily KPI shows a cell on its way up.
        load = traffic_or_first(kpis).name
        levels = dict.fromkeys(map(_rounded, np.nanquantile(recent.unless_planned(load), LOAD_QUANTILES)))
        texts = [f"{quoted(load)} > {level}" for level in levels]
    return [_labelled(parse_term(text, recent.kpis), recent) for text in texts]


def propose_hot_above(daily_scores: Floats) -> float:
    """A hot level that about an eighth of these days exceed, halfway between two scores that occur.

    >>> propose_hot_above(np.array([0.0] * 8 + [0.2] * 10 + [0.6, 0.9]))
    0.4
    >>> propose_hot_above(np.array([0.0] * 8 + [1.0] * 2))
    0.5
    """
    scores = daily_scores[~np.isnan(daily_scores)]
    if not len(scores):
        raise NotApplicableError(
            "No day of the first week has enough data for a score. Give the level with "
            "'cellwatch hotspots --hot-above', or load a first week with at least half of each day."
        )
    last_fine = np.quantile(scores, 1 - HOT_SHARE, method="inverted_cdf")
    if scores.min() < last_fine == scores.max():  # so many tie at the top that they are the hot ones
        last_fine = scores[scores < last_fine].max()
    first_hot = scores[scores > last_fine].min() if scores.max() > last_fine else last_fine
    return round(float(np.clip((last_fine + first_hot) / 2, *HOT_ABOVE_RANGE)), 2)


def propose_horizon(days: int) -> int:
    """The default horizon: a week, or less if the history is too short for a track record at that distance."""
    return 7 if days >= 28 else 3 if days >= 14 else 1


def _labelled(term: Term, panel: Panel) -> Term:
    limit = limit_of(term.condition)
    return replace(term, is_relative=limit is not None and limit.level != panel.kpi(limit.kpi).limit)


def _symptoms(kpis: Iterable[Kpi]) -> list[Kpi]:
    """The first KPI of each kind, downlink before uplink. Radio quality reflects the terrain, and is no symptom."""
    kinds: dict[object, Kpi] = {}
    for kpi in sorted(kpis, key=lambda kpi: kpi.uplink):
        if kpi.bad is not Bad.EITHER and kpi.measure is not Measure.QUALITY:
            kinds.setdefault((kpi.kpi_class, kpi.measure), kpi)
    return list(kinds.values())


def _symptom_term(kpi: Kpi, values: Floats) -> str:
    high = kpi.bad is Bad.HIGH

    def share_past(level: float) -> float:
        return float(np.mean(values > level if high else values < level))

    level = float(np.quantile(values, 1 - WORST_SHARE if high else WORST_SHARE))
    if kpi.limit is not None:
        is_useful = USEFUL_SHARES[0] <= share_past(kpi.limit) <= USEFUL_SHARES[1]
        is_nearly_always_perfect = level == (values.min() if high else values.max())
        if is_useful or is_nearly_always_perfect:
            level = kpi.limit
    perfect = kpi.full_scale if kpi.measure is Measure.SUCCESS_RATE else None
    weight = 2 if kpi.measure in CONGESTION else 1
    return f"{weight}: {quoted(kpi.name)} {'>' if high else '<'} {_rounded(level, perfect)}"


def _rounded(level: float, perfect: float | None = None) -> str:
    """Three digits, or for a success rate, two of its distance from perfect.

    >>> _rounded(12345.6), _rounded(-104.87), _rounded(99.87654, 100)
    ('12300', '-105', '99.88')
    """
    level = float(f"{level:.3g}") if perfect is None else perfect - float(f"{perfect - level:.2g}")
    return np.format_float_positional(level, precision=10, trim="-")
