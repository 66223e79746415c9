"""For each condition of an episode, the KPI that shows it best, with its numbers and the band that judged it."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from analytics.catalogue import traffic_kpi, traffic_or_first
from analytics.core.kpi import Kpi, Measure
from analytics.panel import Floats, Integers
from analytics.rules.conditions import CONDITION_SCORE, Conditions
from analytics.rules.detection.basis import Basis
from analytics.rules.detection.deviation import is_full
from analytics.rules.detection.scan import Scan
from analytics.rules.episodes import Runs
from analytics.rules.groups import Group
from analytics.rules.records import Records

PERIODS_BEFORE, PERIODS_AFTER = 36, 11
"""How much of the band is kept around an episode, for its plot."""


def evidence_of(found: Scan, runs: Runs, records: Records, groups: Sequence[Group], held: Conditions) -> pd.DataFrame:
    # Silence, and an episode with no condition, are shown by the traffic.
    traffic = traffic_or_first(found.panel.kpis.values())
    is_plain = (held.sides[:, 0] != 0) | ~held.sides.any(axis=1)
    parts = [*_rows(found, runs, records, traffic, np.flatnonzero(is_plain), 0, held.latest[:, 0])]
    for place, group in enumerate(groups, 1):
        chosen = np.flatnonzero(held.sides[:, place])
        telling = _telling_kpis(found, records, group, held, place, chosen)
        for member in np.unique(telling):
            parts += _rows(
                found, runs, records, group.kpis[member], chosen[telling == member], place, held.latest[:, place]
            )
    return pd.concat(parts)


def _telling_kpis(
    found: Scan, records: Records, group: Group, held: Conditions, place: int, chosen: Integers
) -> Integers:
    """For each chosen episode, the place of a KPI in the group."""
    ranks = []
    for kpi in group.kpis:
        column, side = list(found.panel.kpis).index(kpi.name), held.sides[chosen, place] * group.sign_of(kpi)
        rank = np.nan_to_num(held.strays[chosen, column] * side, nan=-1e3)
        # Those that engineers look at come first, if they show the change at all.
        if kpi == traffic_kpi(group.kpis):
            rank[rank >= CONDITION_SCORE] = 1e4
        elif kpi.measure is Measure.UTILISATION:
            rank[(rank >= CONDITION_SCORE) & is_full(kpi, records.values[chosen, column])] = 1e5
        is_outlier = records.findings[kpi.name].score[held.latest[chosen, place]] * side > 1
        ranks.append(rank + 1e6 * is_outlier)
    return np.argmax(ranks, axis=0)


def _rows(
    found: Scan, runs: Runs, records: Records, kpi: Kpi, chosen: Integers, place: int, latest: Integers
) -> Iterator[pd.DataFrame]:
    panel, findings = found.panel, records.findings[kpi.name]
    column, bases = list(panel.kpis).index(kpi.name), findings.basis[latest[chosen]]
    for code in np.unique(bases) if len(chosen) else [0]:  # so that the result has its columns
        some, basis = chosen[bases == code], Basis(code or Basis.SEASONAL)
        last = latest[some]
        yield pd.DataFrame(
            {
                "cell": panel.cells[runs.row[some]],
                "start": panel.times[runs.first[some]],
                "place": place,
                "kpi": kpi.name,
                "value": records.values[some, column],
                "usual": records.usual[some, column],
                "basis": pd.array([basis.key if code else None] * len(some), "string"),
                "last": panel.times[runs.columns[last]],
                "last_value": panel[kpi.name][runs.rows[last], runs.columns[last]].astype(float),
                "last_reference": findings.usual[last].astype(float),
                "last_score": np.abs(findings.score[last]).astype(float),
                **_bands_around(found, kpi, basis, runs, some),
            }
        )


def _bands_around(found: Scan, kpi: Kpi, basis: Basis, runs: Runs, chosen: Integers) -> dict[str, object]:
    """From a while before each chosen episode to a while after, as columns of lists."""
    first = np.maximum(runs.first[chosen] - PERIODS_BEFORE, 0)
    lengths = np.minimum(runs.last[chosen] + PERIODS_AFTER + 1, len(found.panel.times)) - first
    offsets = np.concatenate([[0], lengths.cumsum()])
    places = np.repeat(runs.row[chosen], lengths), np.arange(offsets[-1]) + np.repeat(first - offsets[:-1], lengths)

    def as_lists(edge: Floats) -> pd.arrays.ArrowExtensionArray:
        flat = pa.array(edge.astype(np.float32), from_pandas=True)
        return pd.arrays.ArrowExtensionArray(pa.ListArray.from_arrays(offsets, flat))

    low, high = map(as_lists, found.band(kpi, basis, *places))
    return {"band_start": found.panel.times[first], "low": low, "high": high}
