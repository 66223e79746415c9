"""The hot-spot score and its daily label (Serrà et al. 2017, section II-B)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from analytics.catalogue import traffic_kpi
from analytics.core.blocks import map_blocks
from analytics.core.errors import AnalysisError
from analytics.core.expression_evaluation import evaluate
from analytics.core.expressions import Expression, parse_condition
from analytics.core.kpi import Measure
from analytics.core.limits import limit_of
from analytics.core.wording import DAY
from analytics.panel import Flags, Floats, Panel, observed_mean

LEAST_SHARE_OF_DAY = 0.5
"""A day with fewer of its periods has no score: a quiet night must not pass for a healthy day."""
NEAR_SHARE = 0.1
UNDEFINED_WHEN_IDLE = (Measure.THROUGHPUT, Measure.DELAY)


@dataclass(frozen=True)
class Term:
    """A weighted condition, which is one part of the score."""

    weight: float
    condition: Expression
    is_relative: bool = False
    """Whether its threshold was proposed from the data, and is neither the user's nor the catalogue's."""

    def __str__(self) -> str:
        return f"{self.weight:g}: {self.condition.text}"


@dataclass(frozen=True, eq=False)
class Scores:
    """The cells' scores, from 0 to 1. They are NaN where there is too little data to tell."""

    days: pd.DatetimeIndex
    daily: Floats
    """Cells by days."""
    hourly: Floats
    """Cells by days by the hours of a day, or by its periods if those are longer."""
    missing: Floats
    """Cells by days: the share of the terms' weight and periods that is not known."""
    breached: Floats
    """Terms by cells by days: the share of the day's known periods in which the term held."""
    unseen: Floats
    """Cells by days: the share of the terms' weight that is lacking all day, though the cell has reported it before."""
    nearness: Floats
    """Cells by days: as `daily`, but a value near a term's threshold counts in part. It sees a cell on its way up."""

    def hot(self, hot_above: float) -> Floats:
        """Equation 4, as 1, 0 or NaN. A day is not called fine if a KPI that it lacks could have made it hot."""
        could_tip = (self.daily <= hot_above) & (self.daily + self.unseen * (1 - self.daily) > hot_above)
        return np.where(np.isnan(self.daily) | could_tip, np.nan, self.daily > hot_above)


def parse_term(text: str, kpis: Iterable[str]) -> Term:
    """Parse `WEIGHT: CONDITION`. The weight is 1 if it is left out.

    >>> str(parse_term("2:prb > 50", ["prb"])), str(parse_term("`a:b` < 1", ["a:b"]))
    ('2: prb > 50', '1: `a:b` < 1')
    """
    weight, colon, condition = text.partition(":")
    if not colon or "`" in weight:
        weight, condition = "1", text
    try:
        value = float(weight)
    except ValueError:
        value = math.nan
    if not 1e-6 <= value <= 1e6:
        raise AnalysisError(f"The term '{text}' needs a positive weight, up to a million. Write it like '2: prb > 50'.")
    return Term(value, parse_condition(condition, kpis))


def score_cells(panel: Panel, terms: Sequence[Term]) -> Scores:
    """Equations 1 and 2: the weight that is breached, as a share of the weight that is known.

    A missing value leaves both sums, so it counts as neither healthy nor sick.
    """
    named = [name for term in terms for name in term.condition.names]
    kpis = dict.fromkeys([*named, *filter(None, (_usage_kpi(panel, name) for name in named))])
    blocks = map_blocks(panel, partial(_score_block, terms), kpis=kpis)
    cell_axes = {"daily": 0, "hourly": 0, "missing": 0, "breached": 1, "unseen": 0, "nearness": 0}
    arrays = {name: np.concatenate([getattr(part, name) for part in blocks], axis) for name, axis in cell_axes.items()}
    return Scores(blocks[0].days, **arrays)


def _score_block(terms: Sequence[Term], panel: Panel) -> Scores:
    days, grid = panel.folded(panel[terms[0].condition.names[0]], DAY)
    breached, known = np.zeros(grid.shape), np.zeros(grid.shape)
    shares, near = [], np.zeros(grid.shape[:2])
    with np.errstate(invalid="ignore"):
        for term in terms:
            state = panel.folded(evaluate(term.condition, panel.unless_planned), DAY)[1]
            holds, is_known = state == 1, ~np.isnan(state)
            # A cell that is idle all day may be dead, so only a day with some use has its idle periods excused.
            is_known |= _idle(panel, term) & is_known.any(-1, keepdims=True)
            breached += term.weight * holds
            near += term.weight * np.nan_to_num(_nearness(panel, term, state))
            known += term.weight * is_known
            shares.append((holds.sum(-1) / is_known.sum(-1)).astype(np.float32))
        covered = (known > 0).mean(-1) >= LEAST_SHARE_OF_DAY
        # Rounded, so that weights such as 0.1 cannot lift a score that equals the threshold above it.
        daily = np.where(covered, (breached.sum(-1) / known.sum(-1)).round(12), np.nan)
        missing = 1 - known.mean(-1) / sum(term.weight for term in terms)
        lacking = np.isnan(shares) & np.logical_or.accumulate(~np.isnan(shares), axis=-1)
        unseen = np.average(lacking, axis=0, weights=[term.weight for term in terms])
        hourly = by_hour((breached / known).astype(np.float32))
    return Scores(
        days,
        daily,
        hourly,
        missing=missing,
        breached=np.stack(shares),
        unseen=unseen,
        nearness=near / sum(term.weight for term in terms),
    )


def _nearness(panel: Panel, term: Term, holds: Floats) -> Floats:
    """By day, a smooth step at the term's threshold, a tenth as wide as that is far from perfect."""
    limit = limit_of(term.condition)
    if limit is None or not limit.side:
        return observed_mean(holds)
    kpi, values = panel.kpi(limit.kpi), panel.folded(panel.unless_planned(limit.kpi), DAY)[1]
    perfect = kpi.full_scale if kpi.full_scale and limit.side < 0 else 0
    width = NEAR_SHARE * abs(limit.level - perfect) or 1
    steps = np.tanh((values - np.float32(limit.level)) * np.float32(limit.side / (2 * width)))
    # Past the threshold and yet no breach: the term's floor has ruled the period out.
    return observed_mean(np.where((steps > 0) & (holds == 0), np.float32(-1), steps)) / 2 + 0.5


def by_hour(by_period: Floats) -> Floats:
    """Average periods that are shorter than an hour into hours."""
    periods = by_period.shape[-1]
    is_finer = periods > 24 and periods % 24 == 0
    return observed_mean(by_period.reshape(*by_period.shape[:-1], 24, periods // 24)) if is_finer else by_period


def _idle(panel: Panel, term: Term) -> Flags:
    """Periods of no use, or off as planned. A rate or a speed is then undefined, not missing: nobody suffered."""
    idle = np.ones((len(panel.cells), len(panel.times)), np.float32)
    for name in term.condition.names:
        usage = _usage_kpi(panel, name)
        idle *= ~np.isnan(panel[name]) | (panel[usage] == 0 if usage else False)
    return panel.folded(np.maximum(idle, panel.planned), DAY)[1] == 1


def _usage_kpi(panel: Panel, name: str) -> str | None:
    """The KPI that is 0 when this one is undefined."""
    kpi, traffic = panel.kpi(name), traffic_kpi(panel.kpis.values())
    return kpi.attempts or (traffic.name if traffic and kpi.measure in UNDEFINED_WHEN_IDLE else None)
