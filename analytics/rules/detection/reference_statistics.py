"""The paper's reference statistics (section IV-A1): one for each KPI and cell, region or whole network."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from analytics.core.errors import AnalysisError
from analytics.core.expression_evaluation import evaluate
from analytics.core.expressions import parse_formula
from analytics.panel import Flags, Floats, Integers, Panel, observed_mean
from analytics.rules.config import CELL, NETWORK, REGION, STATISTICS, RulesConfig
from analytics.rules.detection.reference import Calendar

MOST_VALUES = 50_000
"""A region or a network with more values is sampled."""


def context_references(
    panel: Panel, calendar: Calendar | None, config: RulesConfig, blocks: Sequence[tuple[Flags, Integers, Integers]]
) -> list[Floats]:
    """By cell, each episode's measure and standard deviation of each KPI, over the window before its first day.

    Each block of cells gives its outliers, which are left out, and the row and first column of each episode.
    """
    outliers, _, columns = map(np.concatenate, zip(*blocks, strict=True))
    offsets = np.cumsum([0, *(len(flags) for flags, _, _ in blocks[:-1])])
    rows = np.concatenate([block[1] + offset for block, offset in zip(blocks, offsets, strict=True)])
    context = NETWORK if panel.is_timeless and config.chosen_reference == CELL else config.chosen_reference
    measure, labels = parse_formula(config.chosen_measure, STATISTICS), _labels(panel, context)
    days = calendar.day_of(np.arange(len(panel.times))) if calendar else np.zeros(1, int)
    usual, spread = np.full((2, len(rows), len(panel.kpis)), np.nan)
    # A day's cells are worked out together, and a region by itself.
    batches = pd.Series(rows).groupby([days[columns], np.zeros(len(rows)) if context == CELL else labels[rows]]).indices
    for (day, label), chosen in batches.items():
        past = np.flatnonzero((days < day) & (days >= day - calendar.window.days)) if calendar else days
        members = rows[chosen] if context == CELL else np.flatnonzero(labels == label)
        if not len(past):
            continue
        if context == CELL:
            index = members[:, np.newaxis], past
        else:
            size, random = len(members) * len(past), np.random.default_rng(0)
            sample = np.arange(size) if size <= MOST_VALUES else random.integers(size, size=MOST_VALUES)
            index = members[sample // len(past)][np.newaxis], past[sample % len(past)]
        for column, kpi in enumerate(panel.kpis):
            values = np.where(outliers[index], np.nan, panel[kpi][index]).astype(float)
            usual[chosen, column] = evaluate(measure, partial(statistic, values=values))
            spread[chosen, column] = statistic("std", values)
    return np.split(np.stack([usual, spread], 1), np.searchsorted(rows, np.arange(1, len(panel.cells))))


def statistic(name: str, values: Floats) -> Floats:
    """One of `STATISTICS` for each row, ignoring NaN."""
    result, has_values = np.full(len(values), np.nan), ~np.isnan(values).all(axis=1)
    if has_values.any():  # of the other rows, NumPy would warn
        result[has_values] = _statistic(name, values[has_values])
    return result


def _statistic(name: str, values: Floats) -> Floats:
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
        raise AnalysisError("The cells have no region. Add it with 'cellwatch inventory'.")
    return pd.factorize(panel.attributes[REGION])[0]
