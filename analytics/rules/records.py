"""Condense each episode to one record (section IV-A2)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analytics.panel import Floats, Integers, Panel
from analytics.rules.config import Plan, for_kpi
from analytics.rules.detection.deviation import OUTLIER_SPREADS
from analytics.rules.detection.scan import GROUPS, OUTAGE_SCORE, SILENT, Findings, Scan
from analytics.rules.detection.scores import group_score
from analytics.rules.episodes import Runs
from analytics.rules.groups import Group


@dataclass(frozen=True, eq=False)
class Records:
    """A row for each episode. The matrices have a column for each KPI."""

    values: Floats
    usual: Floats
    spread: Floats
    scores: Floats
    group_scores: Floats
    """By the band: a column for silence, then one for each group."""
    findings: Mapping[str, Findings]
    """By KPI, at each outlier."""


def records_of(found: Scan, runs: Runs, owned: Integers, groups: Sequence[Group], plan: Plan) -> Records:
    """`owned` is that of `collate_faults`."""
    panel, at = found.panel, (runs.rows, runs.columns)
    picked = {name: panel[name][at] for name in panel.kpis}
    findings = {name: found.findings(kpi, *at) for name, kpi in panel.kpis.items()}
    is_anothers = (found.sides[:, runs.rows, runs.columns].T != 0) & (owned == 0)
    for group, of_another_episode in zip(found.groups, is_anothers[:, GROUPS].T, strict=True):
        for kpi in group.kpis:
            findings[kpi.name].score[of_another_episode] = 0
    columns = []
    for name, kpi in panel.kpis.items():
        how, is_judged = for_kpi(plan.aggregates, name) or "mean", ~np.isnan(findings[name].score)
        own = found.own.deviations[name].at(*at)
        low, high = own.band(kpi)
        # The periods that could be judged speak for the episode, if there are any.
        counts = is_judged | np.repeat(runs.condense(is_judged.astype(float)) == 0, runs.duration)
        value, usual, width = (np.where(counts, one, np.nan) for one in (picked[name], own.usual, high - low))
        spread = runs.condense(width) / (2 * OUTLIER_SPREADS)
        score = runs.condense(findings[name].score, how)
        columns.append((runs.condense(value, how), runs.condense(usual), spread, score))
    values, usuals, spreads, scores = np.array(columns).transpose(1, 2, 0)
    of_outliers = {name: one.score for name, one in findings.items()}
    by_group = [OUTAGE_SCORE * runs.condense((owned[:, SILENT] != 0).astype(float))]
    for group in groups:
        hows = {for_kpi(plan.aggregates, kpi.name) or "mean" for kpi in group.kpis}
        if hows == {"mean"}:
            by_group.append(runs.condense(group_score(group, of_outliers, picked)))
        else:
            by_group.append(group_score(group, by_name(panel, scores), by_name(panel, values)))
    return Records(values, usuals, spreads, scores, np.column_stack(by_group), findings)


def by_name(panel: Panel, matrix: Floats) -> Mapping[str, Floats]:
    return dict(zip(panel.kpis, matrix.T, strict=True))
