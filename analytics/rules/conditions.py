"""Algorithm 1: whether each group of an episode is higher than its reference, lower, or as usual."""

from collections.abc import Iterator, Sequence

import numpy as np

from analytics.catalogue import traffic_kpi
from analytics.kpi import Bad, Measure
from analytics.panel import Floats, Integers, Panel
from analytics.rules.deviation import is_full
from analytics.rules.episodes import Records, by_name
from analytics.rules.groups import Group
from analytics.rules.patterns import DOWN, QUALITIES, REPORTING, UP, Pattern
from analytics.rules.plan import Difference, Plan, for_kpi
from analytics.rules.seasonal import farthest, group_score

CONDITION_SCORE = 0.7
"""How far towards the edge of its band a group must be, over an episode, to count as higher or lower."""
USUAL_DIFFERENCE = Difference(3, in_deviations=True)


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


def sides_of(panel: Panel, plan: Plan, records: Records, groups: Sequence[Group]) -> tuple[Integers, Floats]:
    """Episodes by silence and the groups: 1, 0 or -1. Also how far each KPI strays, as episodes by KPIs."""
    if plan.goes_by_the_band:
        means, strays = records.group_scores, records.scores
        # Something made it an outlier, so the group that strays most always counts.
        counts = (np.abs(means) >= CONDITION_SCORE) | (np.arange(means.shape[1]) == farthest(means)[:, np.newaxis])
    else:
        strays = significance(panel, plan, records)
        scores = (group_score(group, by_name(panel, strays), by_name(panel, records.values)) for group in groups)
        means = np.column_stack([records.group_scores[:, 0], *scores])
        counts = np.abs(means) > 1
    return (np.sign(means) * counts).astype(np.int8), strays


def telling_kpis(panel: Panel, group: Group, sides: Integers, strays: Floats, values: Floats) -> Integers:
    """For each episode, the place in the group of the KPI that shows its condition best."""
    places = [list(panel.kpis).index(kpi.name) for kpi in group.kpis]
    shown = np.nan_to_num(strays[:, places] * sides[:, np.newaxis], nan=-np.inf)
    for place, kpi in enumerate(group.kpis):  # those that engineers look at, if they show the change at all
        is_clear = shown[:, place] >= CONDITION_SCORE
        if kpi == traffic_kpi(group.kpis):
            shown[is_clear, place] = 1e6
        elif kpi.measure is Measure.UTILISATION:
            shown[is_clear & is_full(kpi, values[:, places[place]]), place] = 1e7
    return shown.argmax(axis=1)


def oriented(group: Group, sides: Integers, telling: Integers) -> Integers:
    """More failures and fewer successes are one condition, so that a rule holds for any vendor's KPIs."""
    is_turned = np.array([group.name in QUALITIES and kpi.bad is Bad.HIGH for kpi in group.kpis])
    return np.where(is_turned[telling], -sides, sides)


def patterns_of(groups: Sequence[Group], vectors: Integers) -> Iterator[Pattern]:
    names = [REPORTING, *(group.name for group in groups)]
    for vector in vectors:
        yield Pattern.of({name: UP if side > 0 else DOWN for name, side in zip(names, vector, strict=True) if side})
