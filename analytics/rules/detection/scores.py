"""From the scores of KPIs to those of their groups."""

from collections.abc import Mapping, Sequence

import numpy as np

from analytics.core.kpi import Measure
from analytics.core.missing import observed_median
from analytics.panel import Floats, Integers
from analytics.rules.detection.deviation import is_full
from analytics.rules.groups import Group
from analytics.rules.patterns import LOAD


def group_score(group: Group, scores: Mapping[str, Floats], values: Mapping[str, Floats]) -> Floats:
    """A group's score. One failing KPI is enough for a fault. Load KPIs are bursty, so most of them must agree."""
    stacked = np.stack([scores[kpi.name] * group.sign_of(kpi) for kpi in group.kpis], axis=-1)
    if group.name != LOAD:
        return np.nan_to_num(np.take_along_axis(stacked, farthest(stacked)[..., np.newaxis], -1)[..., 0])
    score = observed_median(stacked)
    # A cell that keeps its users and carries no data has lost its traffic too, and one that has filled up is loaded.
    if volumes := [scores[kpi.name] for kpi in group.kpis if kpi.measure is Measure.VOLUME]:
        carried = np.max(volumes, axis=0)
        score = np.where(carried <= -1, np.fmin(carried, score), score)
    for kpi in (kpi for kpi in group.kpis if kpi.measure is Measure.UTILISATION):
        score = np.where(is_full(kpi, values[kpi.name]), np.fmax(score, scores[kpi.name]), score)
    return np.nan_to_num(score)


def group_sides(groups: Sequence[Group], scores: Mapping[str, Floats], values: Mapping[str, Floats]) -> Integers:
    """Groups by cells by periods: 1 or -1 where a group is beyond its band, else 0."""
    sides = np.zeros((len(groups), *scores[groups[0].kpis[0].name].shape), np.int8)
    for index, group in enumerate(groups):
        # Few values are beyond their band, and a group can be only where one is.
        at = np.nonzero(np.logical_or.reduce([np.abs(scores[kpi.name]) > 1 for kpi in group.kpis]))
        if len(at[0]):
            picked = ({kpi.name: arrays[kpi.name][at] for kpi in group.kpis} for arrays in (scores, values))
            score = group_score(group, *picked)
            sides[index][at] = np.sign(score) * (np.abs(score) > 1)
    return sides


def farthest(scores: Floats) -> Integers:
    """The index, on the last axis, of the score that is farthest from 0."""
    return np.nan_to_num(np.abs(scores)).argmax(-1)
