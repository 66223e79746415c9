"""Condense each episode to one record (section IV-A2)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analytics.panel import Floats, Integers, Panel
from analytics.rules.config import DEFAULT_AGGREGATE, RulesConfig, for_kpi
from analytics.rules.detection.deviation import OUTLIER_SPREADS
from analytics.rules.detection.scan import GROUPS, OUTAGE_SCORE, SILENT, Findings, Scan
from analytics.rules.detection.scores import group_score
from analytics.rules.episodes import Runs
from analytics.rules.groups import Group


@dataclass(frozen=True, eq=False)
class Records:
    """The episodes of a scan, each as one row. The matrices have a column for each KPI."""

    scan: Scan
    runs: Runs
    groups: Sequence[Group]
    """Those that get a condition. They differ from the scan's where each KPI has its own."""
    values: Floats
    usual: Floats
    spread: Floats
    scores: Floats
    group_scores: Floats
    """By the band: a column for silence, then one for each group."""
    findings: Mapping[str, Findings]
    """By KPI, at each outlier."""


def records_of(scan: Scan, runs: Runs, own_sides: Integers, groups: Sequence[Group], config: RulesConfig) -> Records:
    """Aggregate each KPI and group over each episode. `runs` and `own_sides` come from `collate_faults`."""
    panel, at = scan.panel, (runs.rows, runs.columns)
    outlier_values = {name: panel[name][at] for name in panel.kpis}
    findings = {name: scan.findings(kpi, *at) for name, kpi in panel.kpis.items()}
    in_other_episode = (scan.sides[:, runs.rows, runs.columns].T != 0) & (own_sides == 0)
    for group, is_foreign in zip(scan.groups, in_other_episode[:, GROUPS].T, strict=True):
        for kpi in group.kpis:
            findings[kpi.name].score[is_foreign] = 0
    aggregates, columns = {name: for_kpi(config.aggregates, name) or DEFAULT_AGGREGATE for name in panel.kpis}, []
    for name, kpi in panel.kpis.items():
        deviation, is_judged = scan.own_past.deviations[name].at(*at), ~np.isnan(findings[name].score)
        low, high = deviation.band(kpi)
        # The periods that could be judged stand for the episode, if there are any.
        is_used = is_judged | np.repeat(runs.aggregate(is_judged.astype(float)) == 0, runs.duration)
        value, usual = (np.where(is_used, array, np.nan) for array in (outlier_values[name], deviation.usual))
        spread = runs.aggregate(np.where(is_used, high - low, np.nan)) / (2 * OUTLIER_SPREADS)
        score = runs.aggregate(findings[name].score, aggregates[name])
        columns.append((runs.aggregate(value, aggregates[name]), runs.aggregate(usual), spread, score))
    values, usual, spread, scores = np.array(columns).transpose(1, 2, 0)
    outlier_scores = {name: findings[name].score for name in panel.kpis}
    by_group = [OUTAGE_SCORE * runs.aggregate((own_sides[:, SILENT] != 0).astype(float))]
    for group in groups:
        if all(aggregates[kpi.name] == "mean" for kpi in group.kpis):
            by_group.append(runs.aggregate(group_score(group, outlier_scores, outlier_values)))
        else:
            by_group.append(group_score(group, by_name(panel, scores), by_name(panel, values)))
    matrices = {"values": values, "usual": usual, "spread": spread, "scores": scores}
    return Records(scan, runs, groups, **matrices, group_scores=np.column_stack(by_group), findings=findings)


def by_name(panel: Panel, matrix: Floats) -> Mapping[str, Floats]:
    """The columns of a matrix, by the name of their KPI."""
    return dict(zip(panel.kpis, matrix.T, strict=True))
