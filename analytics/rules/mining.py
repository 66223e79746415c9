"""From a panel to episodes, and the patterns that they fall under (section IV-A)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

import numpy as np
import pandas as pd

from analytics import wording
from analytics.blocks import in_blocks
from analytics.catalogue import traffic_or_first
from analytics.errors import AnalysisError, NotApplicableError
from analytics.expressions import parse_formula
from analytics.panel import Flags, Floats, Integers, Panel
from analytics.progress import Progress, portion, silent
from analytics.rules import conditions
from analytics.rules.contexts import context_references
from analytics.rules.detectors import FITS, detect
from analytics.rules.episodes import PERIODS_AFTER, PERIODS_BEFORE, Records, Runs, bands_around, collate, records_of
from analytics.rules.groups import Group, group_kpis
from analytics.rules.patterns import Pattern
from analytics.rules.plan import CELL, NETWORK, SEASONAL, STATISTICS, Plan
from analytics.rules.reference import Calendar
from analytics.rules.seasonal import FEWEST_ROWS, SILENCE, Scan, group_score, outliers_from, scan, scan_rows

USUAL_GAP = 2
LEAST_REPORTING = 0.5


@dataclass(frozen=True, eq=False)
class Mined:
    groups: Sequence[Group]
    calendar: Calendar | None
    gap: int
    patterns: Sequence[Pattern]
    """Those with the most episodes first."""
    episodes: pd.DataFrame
    """`cell`, `start`, `end` (the start of the last period), `duration` in outliers, its pattern's `signature`, each
    KPI's aggregate in `values`, `strength`: how far the most unusual group strays, where 1 is the band's edge, and its
    `outliers`, in periods from its start."""
    evidence: pd.DataFrame
    """A row for each unusual group of each episode: `cell`, `start`, the group's `place`, a `kpi`, its `value` and
    `usual` value, and lists of the seasonal band's `low` and `high` from `band_start` on."""
    judged: int
    """The periods of cells that had both a value and a reference."""
    outliers: int


@dataclass(frozen=True, eq=False)
class Block:
    """What was found in some of the cells."""

    episodes: pd.DataFrame
    sides: Integers
    evidence: pd.DataFrame
    judged: int
    outliers: int


@dataclass(frozen=True, eq=False)
class Search:
    """What every block of cells needs to know of the whole."""

    plan: Plan
    calendar: Calendar | None
    gap: int
    network_reports: Flags

    def scan(self, panel: Panel, flags: Flags | None = None, first: int = 0) -> Scan:
        """From the day of the period `first` on."""
        if self.calendar is None:
            return scan_rows(panel, flags)
        return scan(panel, self.calendar, self.network_reports, flags, int(self.calendar.day_of(np.array(first))))


def mine(panel: Panel, plan: Plan | None = None, flags: Flags | None = None, progress: Progress = silent) -> Mined:
    """`flags` are the outliers that another tool found, as cells by periods."""
    plan = plan or Plan()
    search = _search(panel, plan)
    blocks_of = partial(in_blocks, panel, whole=search.calendar is None)
    if plan.detector in FITS:
        scores = blocks_of(partial(_group_scores, search), progress=portion(progress, 0, 0.4))
        flags, progress = detect(plan.detector, np.concatenate(scores), search.calendar), portion(progress, 0.5, 1)
    references = None
    if plan.reference != SEASONAL:
        measure = parse_formula(plan.measure, STATISTICS)
        flags = np.concatenate(blocks_of(partial(_outliers, search))) if flags is None else flags
        runs, context = (
            collate(flags, search.gap),
            NETWORK if panel.is_timeless and plan.reference == CELL else plan.reference,
        )
        pairs = np.stack(context_references(panel, flags, search.calendar, context, measure, runs.row, runs.first), 1)
        references = np.split(pairs, np.searchsorted(runs.row, np.arange(1, len(panel.cells))))
    blocks = blocks_of(partial(_mine_block, search), flags, references, progress=progress)
    if not any(block.judged for block in blocks):
        raise NotApplicableError(_too_little(panel, search.calendar))

    return _gathered(panel, search, blocks)


def mine_again(
    panel: Panel, plan: Plan, known: pd.DataFrame, changed_from: datetime, progress: Progress = silent
) -> tuple[datetime, Mined]:
    """The earliest end of an episode that may have changed, and all such. It is for a plan that `goes_day_by_day`.

    `known` has the `cell` and `time` of each outlier that was found when the data before `changed_from` was the same.
    """
    search, changed = _search(panel, plan), int(panel.times.searchsorted(changed_from))
    assert search.calendar
    flags = np.zeros((len(panel.cells), len(panel.times)), bool)
    flags[panel.cells.get_indexer(known["cell"]), panel.times.get_indexer(known["time"])] = True
    day = int(search.calendar.day_of(np.array(changed)))
    now = np.concatenate(in_blocks(panel, partial(_outliers_from, search, day), flags, progress=progress))
    # An episode keeps its usual band for a while after its end.
    earliest = max(changed - max(search.gap, PERIODS_AFTER), 0)
    runs, starts = collate(now, search.gap), np.full(len(now), len(panel.times))
    np.minimum.at(starts, runs.row[runs.last >= earliest], runs.first[runs.last >= earliest])
    # The few long episodes go by themselves, so that the others need only the last days judged.
    is_long = starts < earliest - PERIODS_BEFORE
    batches = [np.flatnonzero(is_long), np.flatnonzero(~is_long & (starts < len(panel.times)))]
    blocks = [
        block
        for rows in [rows for rows in batches if len(rows)] or [np.arange(1)]  # so that the result has its columns
        for block in in_blocks(panel.of_cells(rows), partial(_mine_block, search), now[rows], None, starts[rows])
    ]
    return panel.times[earliest], _gathered(panel, search, blocks)


def _outliers_from(search: Search, day: int, panel: Panel, known: Flags) -> Flags:
    assert search.calendar
    return outliers_from(panel, search.calendar, search.network_reports, known, day)


def _gathered(panel: Panel, search: Search, blocks: Sequence[Block]) -> Mined:
    groups = group_kpis(panel.kpis.values(), per_kpi=search.plan.per_kpi)
    sides = np.concatenate([block.sides for block in blocks])
    vectors, vector_of, counts = np.unique(sides, axis=0, return_inverse=True, return_counts=True)
    patterns = list(conditions.patterns_of(groups, vectors))
    episodes = pd.concat([block.episodes for block in blocks], ignore_index=True)
    episodes["signature"] = pd.array([pattern.signature for pattern in patterns], dtype="string")[vector_of.ravel()]
    return Mined(
        groups,
        search.calendar,
        search.gap,
        [patterns[place] for place in np.argsort(-counts, kind="stable")],
        episodes,
        pd.concat([block.evidence for block in blocks], ignore_index=True),
        sum(block.judged for block in blocks),
        sum(block.outliers for block in blocks),
    )


def _search(panel: Panel, plan: Plan) -> Search:
    if plan.gap and plan.gap < panel.period:
        raise AnalysisError(f"The gap must be at least a period, which is {wording.duration(panel.period)}.")
    reporting = panel.reported.sum(axis=0)
    lately = pd.Series(reporting).rolling(7 * panel.periods_per_day, min_periods=1).max().to_numpy()
    calendar = None if panel.is_timeless else Calendar.of(panel, plan.window)
    gap = plan.gap // panel.period if plan.gap else USUAL_GAP
    return Search(plan, calendar, gap, (reporting > 0) & (reporting >= LEAST_REPORTING * lately))


def _too_little(panel: Panel, calendar: Calendar | None) -> str:
    if calendar is None:
        return f"It needs {FEWEST_ROWS} rows to learn what is usual."
    return (
        f"It needs more than {calendar.window.days_needed} days of a cell's history to learn what is usual, "
        f"and no cell has that in these {wording.duration(panel.end - panel.times[0])}. Load a longer dump."
    )


def _outliers(search: Search, panel: Panel) -> Flags:
    return search.scan(panel).outliers


def _group_scores(search: Search, panel: Panel) -> Floats:
    """Silence is one more. So is the farthest of all, since a tree cannot split on a group that has never moved."""
    found = search.scan(panel)
    scores = {name: one.score for name, one in found.deviations.items()}
    groups = [group_score(group, scores, panel.values) for group in group_kpis(panel.kpis.values())]
    groups.append(found.silent * np.float32(SILENCE))
    return np.stack([*groups, np.abs(groups).max(axis=0)], axis=-1)


def _mine_block(
    search: Search,
    panel: Panel,
    flags: Flags | None,
    references: Sequence[Floats] | None,
    starts: Integers | None = None,
) -> Block:
    """By cell, `references` has its episodes' usual values and their spreads, and `starts` its first period to mine."""
    starts = np.zeros(len(panel.cells), int) if starts is None else starts
    found = search.scan(panel, flags, max(int(starts.min()) - PERIODS_BEFORE, 0))
    groups = group_kpis(panel.kpis.values(), per_kpi=search.plan.per_kpi)
    runs = collate(found.outliers & (np.arange(len(panel.times)) >= starts[:, None]), search.gap)
    records = records_of(panel, found, runs, groups, search.plan)
    if references is not None:
        pairs = np.concatenate(references)
        records = replace(records, usual=pairs[:, 0], spread=pairs[:, 1])
    sides, strays = conditions.sides_of(panel, search.plan, records, groups)
    # Silence, and an episode with no condition, are shown by the traffic.
    traffic = traffic_or_first(panel.kpis.values())
    shown = [_evidence(panel, found, runs, records, traffic.name, (sides[:, 0] != 0) | ~sides.any(axis=1), 0)]
    for place, group in enumerate(groups, 1):
        telling = conditions.telling_kpis(panel, group, sides[:, place], strays, records.values)
        for member in np.unique(telling[sides[:, place] != 0]):
            chosen = (sides[:, place] != 0) & (telling == member)
            shown.append(_evidence(panel, found, runs, records, group.kpis[member].name, chosen, place))
        sides[:, place] = conditions.oriented(group, sides[:, place], telling)
    episodes = {
        "cell": panel.cells[runs.row],
        "start": panel.times[runs.first],
        "end": panel.times[runs.last],
        "duration": runs.duration,
        "strength": np.abs(records.group_scores).max(axis=1),
        "values": pd.Series(list(records.values), dtype=object),
        "outliers": pd.Series(
            np.split(runs.columns - np.repeat(runs.first, runs.duration), runs.opens)[1:], dtype=object
        ),
    }
    judged = np.logical_or.reduce([~np.isnan(one.score) for one in found.deviations.values()])
    return Block(pd.DataFrame(episodes), sides, pd.concat(shown), int(judged.sum()), len(runs.rows))


def _evidence(
    panel: Panel, found: Scan, runs: Runs, records: Records, kpi: str, which: Flags, place: int
) -> pd.DataFrame:
    chosen, column = np.flatnonzero(which), list(panel.kpis).index(kpi)
    return pd.DataFrame(
        {
            "cell": panel.cells[runs.row[chosen]],
            "start": panel.times[runs.first[chosen]],
            "place": place,
            "kpi": kpi,
            "value": records.values[chosen, column],
            "usual": records.usual[chosen, column],
            **bands_around(panel, kpi, found.deviations[kpi], runs, chosen),
        }
    )
