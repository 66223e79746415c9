"""The paper's reference statistics (section IV-A1): one for each KPI and cell, region or whole network."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

from analytics.core.errors import AnalysisError
from analytics.core.expression_evaluation import evaluate
from analytics.core.expressions import Expression
from analytics.panel import Flags, Floats, Integers, Panel, observed_mean
from analytics.rules.config import CELL, REGION
from analytics.rules.detection.reference import Calendar

MOST_VALUES = 50_000
"""Of a region or the network. Beyond that, they are sampled."""


def context_references(
    panel: Panel,
    outliers: Flags,
    calendar: Calendar | None,
    context: str,
    measure: Expression,
    rows: Integers,
    columns: Integers,
) -> tuple[Floats, Floats]:
    """The measure and the standard deviation, as episodes by KPIs, over the window before each episode's first day."""
    labels = _labels(panel, context)
    days = calendar.day_of(np.arange(len(panel.times))) if calendar else np.zeros(1, int)
    usual, spread = np.full((2, len(rows), len(panel.kpis)), np.nan)
    # A day's cells are worked out together, and a region by itself.
    turns = pd.Series(rows).groupby([days[columns], np.zeros(len(rows)) if context == CELL else labels[rows]]).indices
    for (day, label), chosen in turns.items():
        past = np.flatnonzero((days < day) & (days >= day - calendar.window.days)) if calendar else days
        members = rows[chosen] if context == CELL else np.flatnonzero(labels == label)
        if not len(past):
            continue
        if context == CELL:
            index = members[:, np.newaxis], past
        else:
            amount = len(members) * len(past)
            places = (
                np.arange(amount)
                if amount <= MOST_VALUES
                else np.random.default_rng(0).integers(amount, size=MOST_VALUES)
            )
            index = members[places // len(past)][np.newaxis], past[places % len(past)]
        for place, kpi in enumerate(panel.kpis):
            values = np.where(outliers[index], np.nan, panel[kpi][index]).astype(float)
            usual[chosen, place] = evaluate(measure, partial(statistic, values=values))
            spread[chosen, place] = statistic("std", values)
    return usual, spread


def statistic(name: str, values: Floats) -> Floats:
    """Of each row, passing over NaN."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a row with no values
        if name == "mode":
            from scipy.stats import mode

            return np.asarray(mode(values, axis=1, nan_policy="omit").mode, float)
        if name in ("mean_above_median", "mean_below_median"):
            median = np.nanmedian(values, axis=1, keepdims=True)
            beyond = observed_mean(np.where(values > median if "above" in name else values < median, values, np.nan))
            return np.where(np.isnan(beyond), median[:, 0], beyond)
        return getattr(np, f"nan{name}")(values, axis=1)


def _labels(panel: Panel, context: str) -> Integers:
    if context != REGION:
        return np.zeros(len(panel.cells), int)
    if REGION not in panel.attributes:
        raise AnalysisError("Nothing gives the cells a region. Add it with 'cellwatch inventory'.")
    return pd.factorize(panel.attributes[REGION])[0]
