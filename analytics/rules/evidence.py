"""For each condition of an episode, the KPI that shows it best, with its numbers and the band that judged it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from analytics.catalogue import traffic_kpi, traffic_or_first
from analytics.core.kpi import Kpi, Measure
from analytics.panel import Floats, Integers
from analytics.rules.conditions import CONDITION_SCORE, Conditions
from analytics.rules.detection.basis import Basis
from analytics.rules.detection.deviation import is_full
from analytics.rules.records import Records

PERIODS_BEFORE, PERIODS_AFTER = 36, 11
"""How much of the band is kept around an episode, for its plot."""


def evidence_of(records: Records, conditions: Conditions) -> pd.DataFrame:
    """The rows of `RulesAnalysis.evidence`. A group's `place` is its column in the conditions."""
    # Silence, and an episode with no condition, are shown by the traffic.
    traffic = traffic_or_first(records.scan.panel.kpis.values())
    shows_traffic = (conditions.sides[:, 0] != 0) | ~conditions.sides.any(axis=1)
    frames = [*_frames(records, conditions, traffic, np.flatnonzero(shows_traffic), place=0)]
    for place, group in enumerate(records.groups, 1):
        chosen = np.flatnonzero(conditions.sides[:, place])
        best = _best_kpis(records, conditions, chosen, place)
        for member in np.unique(best):
            frames += _frames(records, conditions, group.kpis[member], chosen[best == member], place)
    return pd.concat(frames)


def _best_kpis(records: Records, conditions: Conditions, chosen: Integers, place: int) -> Integers:
    """For each chosen episode, the index in the group of the KPI that shows the condition best."""
    group, ranks = records.groups[place - 1], []
    for kpi in group.kpis:
        column = list(records.scan.panel.kpis).index(kpi.name)
        side = conditions.sides[chosen, place] * group.sign_of(kpi)
        rank = np.nan_to_num(conditions.deviations[chosen, column] * side, nan=-1e3)
        # Those that engineers look at come first, if they show the change at all.
        if kpi == traffic_kpi(group.kpis):
            rank[rank >= CONDITION_SCORE] = 1e4
        elif kpi.measure is Measure.UTILISATION:
            rank[(rank >= CONDITION_SCORE) & is_full(kpi, records.values[chosen, column])] = 1e5
        is_outlier = records.findings[kpi.name].score[conditions.latest[chosen, place]] * side > 1
        ranks.append(rank + 1e6 * is_outlier)
    return np.argmax(ranks, axis=0)


def _frames(records: Records, conditions: Conditions, kpi: Kpi, chosen: Integers, place: int) -> Iterator[pd.DataFrame]:
    """The evidence that one KPI gives for the chosen episodes, as a frame for each basis."""
    panel, runs, findings = records.scan.panel, records.runs, records.findings[kpi.name]
    column, bases = list(panel.kpis).index(kpi.name), findings.basis[conditions.latest[chosen, place]]
    for code in np.unique(bases) if len(chosen) else [0]:  # so that the result has its columns
        episodes, basis = chosen[bases == code], Basis(code or Basis.SEASONAL)
        last = conditions.latest[episodes, place]
        columns = {
            "cell": panel.cells[runs.row[episodes]],
            "start": panel.times[runs.first[episodes]],
            "place": place,
            "kpi": kpi.name,
            "value": records.values[episodes, column],
            "usual": records.usual[episodes, column],
            "basis": pd.array([basis.key if code else None] * len(episodes), "string"),
            "last": panel.times[runs.columns[last]],
            "last_value": panel[kpi.name][runs.rows[last], runs.columns[last]].astype(float),
            "last_reference": findings.usual[last].astype(float),
            "last_score": np.abs(findings.score[last]).astype(float),
        }
        yield pd.DataFrame(columns | _bands_around(records, kpi, basis, episodes))


def _bands_around(records: Records, kpi: Kpi, basis: Basis, chosen: Integers) -> dict[str, object]:
    """The band from a while before each chosen episode to a while after, as columns of lists."""
    scan, runs = records.scan, records.runs
    first = np.maximum(runs.first[chosen] - PERIODS_BEFORE, 0)
    lengths = np.minimum(runs.last[chosen] + PERIODS_AFTER + 1, len(scan.panel.times)) - first
    offsets = np.concatenate([[0], lengths.cumsum()])
    index = np.repeat(runs.row[chosen], lengths), np.arange(offsets[-1]) + np.repeat(first - offsets[:-1], lengths)

    def as_lists(edge: Floats) -> pd.arrays.ArrowExtensionArray:
        flat = pa.array(edge.astype(np.float32), from_pandas=True)
        return pd.arrays.ArrowExtensionArray(pa.ListArray.from_arrays(offsets, flat))

    low, high = map(as_lists, scan.band(kpi, basis, *index))
    return {"band_start": scan.panel.times[first], "low": low, "high": high}
