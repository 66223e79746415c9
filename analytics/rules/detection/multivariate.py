"""Detect outliers with a model. It sees each group's distance from its usual value, so it too knows the hour of day."""

import numpy as np

from analytics.core.schedule import Schedule
from analytics.panel import Flags, Floats
from analytics.rules.detection.models import Model
from analytics.rules.detection.reference import Calendar
from analytics.rules.detection.scan import OUTAGE_SCORE, SILENT, Scan
from analytics.rules.detection.scores import group_score

OUTLYING_SHARE = 0.01
FIRST_FIT_DAYS, REFIT_DAYS = 2, 7
MOST_ROWS = 4_000
LEAST_SCORE = 0.5
"""A row in which no group is half way to its band's edge is not put to the model."""


def group_scores(scan: Scan) -> Floats:
    """Each group's score, then silence, then the largest of all, as a tree cannot split on what has never moved."""
    scores = {name: deviation.score for name, deviation in scan.own_past.deviations.items()}
    groups = [group_score(group, scores, scan.panel.values) for group in scan.groups]
    groups.append((scan.sides[SILENT] != 0) * np.float32(OUTAGE_SCORE))
    return np.stack([*groups, np.abs(groups).max(axis=0)], axis=-1)


def detect(model: Model, scores: Floats, calendar: Calendar | None) -> Flags:
    """Flag the outliers in `scores`, which are cells by periods by groups.

    Each week is judged by a model fitted on the days before. Until the first fit, what lies beyond its band is flagged.
    """
    if calendar is None:
        return _flags(model, scores, scores)
    flags = np.abs(scores).max(axis=-1) > 1
    days, first = calendar.day_of(np.arange(scores.shape[1])), calendar.window.days_needed
    for day, served in Schedule(first + FIRST_FIT_DAYS, REFIT_DAYS).fits_for(
        range(first + FIRST_FIT_DAYS, days[-1] + 1)
    ):
        past, week = (days >= max(day - calendar.window.days, first)) & (days < day), np.isin(days, served)
        flags[:, week] = _flags(model, scores[:, past], scores[:, week])
    return flags


def _flags(model: Model, past: Floats, new: Floats) -> Flags:
    flags, rows = np.abs(new).max(axis=-1) > LEAST_SCORE, past[past.any(axis=-1)]
    if flags.any() and len(rows):
        rows = np.random.default_rng(0).permutation(rows)[:MOST_ROWS]
        score = model.fit(rows)
        flags[flags] = score(new[flags]) >= np.quantile(score(rows), 1 - OUTLYING_SHARE)
    return flags
