"""Algorithm 1: whether each group of an episode is higher than its reference, lower, or as usual."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analytics.catalogue import traffic_kpi
from analytics.panel import Floats, Integers
from analytics.rules.config import SEASONAL, Difference, RulesConfig, for_kpi
from analytics.rules.detection.scan import GROUPS, SILENT, SLEEPING
from analytics.rules.detection.scores import farthest, group_score
from analytics.rules.groups import Group
from analytics.rules.patterns import DOWN, REPORTING, UP, Pattern
from analytics.rules.records import Records, by_name

CONDITION_SCORE = 0.7
"""How far towards the edge of its band a group must be, over an episode, to count as higher or lower."""
DEFAULT_DIFFERENCE = Difference(3, in_deviations=True)


@dataclass(frozen=True, eq=False)
class Conditions:
    """Each episode's conditions, as a row. `sides` and `latest` have a column for silence, then one for each group."""

    sides: Integers
    """1, 0 or -1."""
    latest: Integers
    """The index of the group's last outlier among all outliers, or else that of the episode's."""
    deviations: Floats
    """A column for each KPI: how far it lies from its reference, where 1 is enough to count."""


def significance(records: Records, config: RulesConfig) -> Floats:
    """Equations 1 to 4, as episodes by KPIs: beyond 1 or -1 where the KPI exceeds every threshold that it has."""
    columns = []
    for index, kpi in enumerate(records.scan.panel.kpis):
        value, usual, spread = (matrix[:, index] for matrix in (records.values, records.usual, records.spread))
        ratio, sizes = for_kpi(config.ratios, kpi), []
        with np.errstate(all="ignore"):
            if difference := for_kpi(config.differences, kpi) or (None if ratio else DEFAULT_DIFFERENCE):
                sizes.append(np.abs(value - usual) / difference.amount / (spread if difference.in_deviations else 1))
            if ratio:
                sizes.append(np.abs(np.log(np.abs(value / usual))) / np.log(ratio))
            columns.append(np.sign(value - usual) * np.minimum(np.minimum.reduce(sizes), 99))
    return np.column_stack(columns)


def conditions_of(records: Records, own_sides: Integers, config: RulesConfig) -> Conditions:
    """Set the conditions by the band, or by the paper's thresholds. `own_sides` comes from `collate_faults`."""
    panel, runs, outliers = records.scan.panel, records.runs, _outliers_by_group(records, own_sides)
    latest = np.column_stack([runs.latest(of_group != 0) for of_group in outliers])
    last_sides = np.column_stack([side[last] * (last >= 0) for side, last in zip(outliers, latest.T, strict=True)])
    if config.chosen_reference == SEASONAL and not config.differences and not config.ratios:
        means, deviations = records.group_scores, records.scores
        sides = np.where(last_sides != 0, last_sides, np.sign(means) * (np.abs(means) >= CONDITION_SCORE))
        # Something made it an outlier, so failing that, the group that deviates most counts.
        fallback = np.sign(means) * (np.arange(means.shape[1]) == farthest(means)[:, np.newaxis])
    else:
        deviations, values = significance(records, config), by_name(panel, records.values)
        scores = (group_score(group, by_name(panel, deviations), values) for group in records.groups)
        means = np.column_stack([records.group_scores[:, 0], *scores])
        sides, fallback = np.sign(means) * (np.abs(means) > 1), last_sides
    sides = np.where(sides.any(axis=1, keepdims=True), sides, fallback).astype(np.int8)
    latest = np.where(latest >= 0, latest, (runs.offsets + runs.duration - 1)[:, np.newaxis])
    return Conditions(sides, latest, deviations)


def _outliers_by_group(records: Records, own_sides: Integers) -> list[Integers]:
    """For silence and each group, its side at each outlier. A KPI that stands alone must be beyond its band itself."""
    scanned = records.scan.groups
    of_kpi = {kpi: sides for group, sides in zip(scanned, own_sides[:, GROUPS].T, strict=True) for kpi in group.kpis}
    traffic, by_group = traffic_kpi(of_kpi), [own_sides[:, SILENT]]
    for group in records.groups:
        sides = of_kpi[group.kpis[0]]
        if group not in scanned:
            score = np.nan_to_num(records.findings[group.kpis[0].name].score)
            sides = np.sign(score) * ((sides != 0) & (np.abs(score) > 1))
        by_group.append(np.where(own_sides[:, SLEEPING] != 0, -1, sides) if traffic in group.kpis else sides)
    return by_group


def signature_of(groups: Sequence[Group], vector: Integers) -> str:
    """The signature of the pattern that a row of `Conditions.sides` describes."""
    sides = zip([REPORTING, *(group.name for group in groups)], vector, strict=True)
    return Pattern.of({name: UP if side > 0 else DOWN for name, side in sides if side}).signature
