"""Algorithm 1: whether each group of an episode is higher than its reference, lower, or as usual."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from analytics.catalogue import traffic_kpi
from analytics.panel import Floats, Integers, Panel
from analytics.rules.config import Difference, Plan, for_kpi
from analytics.rules.detection.scan import GROUPS, SILENT, SLEEPING, Scan
from analytics.rules.detection.scores import farthest, group_score
from analytics.rules.episodes import Runs
from analytics.rules.groups import Group
from analytics.rules.patterns import DOWN, REPORTING, UP, Pattern
from analytics.rules.records import Records, by_name

CONDITION_SCORE = 0.7
"""How far towards the edge of its band a group must be, over an episode, to count as higher or lower."""
USUAL_DIFFERENCE = Difference(3, in_deviations=True)


@dataclass(frozen=True, eq=False)
class Conditions:
    """A row for each episode. All but `strays` have a column for silence, then one for each group."""

    sides: Integers
    """1, 0 or -1."""
    latest: Integers
    """The place of the group's last outlier among all outliers, or else that of the episode's."""
    strays: Floats
    """A column for each KPI: how far it lies from its reference, where 1 is enough to count."""


def significance(panel: Panel, plan: Plan, records: Records) -> Floats:
    """Equations 1 to 4, as episodes by KPIs: beyond 1 or -1 where each threshold that the KPI has is passed."""
    columns = []
    for place, kpi in enumerate(panel.kpis):
        value, usual, spread = (matrix[:, place] for matrix in (records.values, records.usual, records.spread))
        ratio, sizes = for_kpi(plan.ratios, kpi), []
        with np.errstate(all="ignore"):
            if difference := for_kpi(plan.differences, kpi) or (None if ratio else USUAL_DIFFERENCE):
                sizes.append(np.abs(value - usual) / difference.amount / (spread if difference.in_deviations else 1))
            if ratio:
                sizes.append(np.abs(np.log(np.abs(value / usual))) / np.log(ratio))
            columns.append(np.sign(value - usual) * np.minimum(np.minimum.reduce(sizes), 99))
    return np.column_stack(columns)


def conditions_of(
    found: Scan, runs: Runs, owned: Integers, records: Records, groups: Sequence[Group], plan: Plan
) -> Conditions:
    """`owned` is that of `collate_faults`."""
    panel, outliers = found.panel, _outliers_by_group(found, owned, records, groups)
    latest = np.column_stack([runs.latest(of_group != 0) for of_group in outliers])
    had = np.column_stack([of_group[last] * (last >= 0) for of_group, last in zip(outliers, latest.T, strict=True)])
    if plan.goes_by_the_band:
        means, strays = records.group_scores, records.scores
        sides = np.where(had != 0, had, np.sign(means) * (np.abs(means) >= CONDITION_SCORE))
        # Something made it an outlier, so failing that, the group that strays most counts.
        otherwise = np.sign(means) * (np.arange(means.shape[1]) == farthest(means)[:, np.newaxis])
    else:
        strays = significance(panel, plan, records)
        scores = (group_score(group, by_name(panel, strays), by_name(panel, records.values)) for group in groups)
        means = np.column_stack([records.group_scores[:, 0], *scores])
        sides, otherwise = np.sign(means) * (np.abs(means) > 1), had
    sides = np.where(sides.any(axis=1, keepdims=True), sides, otherwise).astype(np.int8)
    return Conditions(sides, np.where(latest >= 0, latest, (runs.opens + runs.duration - 1)[:, np.newaxis]), strays)


def _outliers_by_group(found: Scan, owned: Integers, records: Records, groups: Sequence[Group]) -> list[Integers]:
    """For silence and each group, its side at each outlier. A KPI that stands alone must be beyond its band itself."""
    of_kpi = {kpi: sides for group, sides in zip(found.groups, owned[:, GROUPS].T, strict=True) for kpi in group.kpis}
    traffic, by_group = traffic_kpi(of_kpi), [owned[:, SILENT]]
    for group in groups:
        sides = of_kpi[group.kpis[0]]
        if group not in found.groups:
            score = np.nan_to_num(records.findings[group.kpis[0].name].score)
            sides = np.sign(score) * ((sides != 0) & (np.abs(score) > 1))
        by_group.append(np.where(owned[:, SLEEPING] != 0, -1, sides) if traffic in group.kpis else sides)
    return by_group


def patterns_of(groups: Sequence[Group], vectors: Integers) -> Iterator[Pattern]:
    names = [REPORTING, *(group.name for group in groups)]
    for vector in vectors:
        yield Pattern.of({name: UP if side > 0 else DOWN for name, side in zip(names, vector, strict=True) if side})
