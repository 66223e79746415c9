"""From a panel to episodes, and the patterns that they fall under (section IV-A)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

import numpy as np
import pandas as pd

from analytics.core import wording
from analytics.core.blocks import in_blocks
from analytics.core.errors import AnalysisError, NotApplicableError
from analytics.core.expressions import parse_formula
from analytics.core.progress import Progress, portion, silent
from analytics.outages.log import downtime_at
from analytics.outages.service import Service
from analytics.outages.states import with_states
from analytics.panel import Flags, Floats, Integers, Panel
from analytics.rules.conditions import conditions_of, patterns_of
from analytics.rules.config import CELL, IMPORTED, NETWORK, SEASONAL, STATISTICS, Plan
from analytics.rules.detection.coverage import LATEST_PERIODS, Coverage
from analytics.rules.detection.models import FITS, detect
from analytics.rules.detection.network import Network
from analytics.rules.detection.reference import Calendar
from analytics.rules.detection.reference_statistics import context_references
from analytics.rules.detection.scan import OUTAGE_SCORE, SILENT, UNEXPLAINED, Scan
from analytics.rules.detection.scores import group_score
from analytics.rules.detection.seasonal import FEWEST_ROWS
from analytics.rules.episodes import Runs, collate, collate_faults
from analytics.rules.evidence import PERIODS_AFTER, PERIODS_BEFORE, evidence_of
from analytics.rules.groups import Group, group_kpis
from analytics.rules.patterns import Pattern
from analytics.rules.records import records_of

USUAL_GAP = 2


@dataclass(frozen=True, eq=False)
class Mined:
    groups: Sequence[Group]
    calendar: Calendar | None
    gap: int
    patterns: Sequence[Pattern]
    """Those with the most episodes first."""
    episodes: pd.DataFrame
    """`cell`, `start`, `end` (the start of the last period), `duration` in outliers, its pattern's `signature`, each
    KPI's aggregate in `values`, `strength`: how far the most unusual group strays, where 1 is the band's edge, its
    `outliers`, in periods from its start, and their `marks`. For an outage also its last kind as `outage`, and the
    share of a period lost, in `last_downtime` and `most_downtime`."""
    evidence: pd.DataFrame
    """A row for each unusual group of each episode: `cell`, `start`, the group's `place`, a `kpi`, its `value` and
    `usual` value, and lists of the band's `low` and `high` from `band_start` on. Of the group's `last` outlier also
    the `basis`, `last_value`, `last_reference` and `last_score`."""
    coverage: Coverage
    surveyed_from: datetime
    """From when `coverage` tells what was not checked."""


@dataclass(frozen=True, eq=False)
class Block:
    """The episodes of some of the cells."""

    episodes: pd.DataFrame
    sides: Integers
    evidence: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Search:
    """What every block of cells needs to know of the whole."""

    plan: Plan
    calendar: Calendar | None
    gap: int
    network: Network

    def scan(self, panel: Panel, flags: Flags | None = None, marks: Integers | None = None, first: int = 0) -> Scan:
        return Scan.of(panel, self.calendar, self.network, flags, marks, first)

    def collate(self, found: Scan, sides: Integers) -> tuple[Runs, Integers]:
        return collate_faults(sides, found.families, self.gap, found.panel.periods_per_cycle, UNEXPLAINED)

    def coverage(self, found: Scan) -> Coverage:
        return Coverage.of(found, with_own_past=self.plan.detector != IMPORTED)


def mine(panel: Panel, plan: Plan | None = None, flags: Flags | None = None, progress: Progress = silent) -> Mined:
    """`flags` are the outliers that another tool found, as cells by periods. Limits and outages add to them."""
    plan, panel = plan or Plan(), with_states(panel) if panel.states is None else panel
    search = _search(panel, plan)
    blocks_of = partial(in_blocks, panel, whole=search.calendar is None)
    if plan.detector in FITS:
        scores = blocks_of(partial(_group_scores, search), progress=portion(progress, 0, 0.4))
        flags, progress = detect(plan.detector, np.concatenate(scores), search.calendar), portion(progress, 0.5, 1)
    references = None
    if plan.reference != SEASONAL:
        references = _context_references(panel, search, blocks_of(partial(_episode_starts, search), flags))
    blocks, coverages = zip(*blocks_of(partial(_mine_whole, search), flags, references, progress=progress), strict=True)
    mined = _gathered(panel, search, blocks, Coverage.joined(coverages), 0)
    if not mined.coverage.judged and mined.episodes.empty:
        raise NotApplicableError(_nothing_to_go_by(search.calendar))
    return mined


def mine_again(
    panel: Panel, plan: Plan, known: pd.DataFrame, changed_from: datetime, progress: Progress = silent
) -> tuple[datetime, Mined]:
    """The earliest end of an episode that may have changed, and all such. It is for a plan that `goes_day_by_day`.

    `known` has each outlier that was found when the data before `changed_from` was the same: its `cell`, its episode's
    `start`, the `periods` since then, and its `mark`.
    """
    search = _search(panel, plan)
    assert search.calendar
    # A second period without traffic or rows makes an outage of the first too.
    changed = max(min(int(panel.times.searchsorted(changed_from)) - 1, len(panel.times) - LATEST_PERIODS), 0)
    outliers, marks = np.zeros((len(panel.cells), len(panel.times)), bool), np.zeros(panel.reported.shape, np.int8)
    at = (
        panel.cells.get_indexer(known["cell"]),
        panel.times.get_indexer(known["start"]) + known["periods"].to_numpy(int),
    )
    outliers[at], marks[at] = True, known["mark"].to_numpy(np.int8)
    first = search.calendar.start_of(int(search.calendar.day_of(np.array(changed))))
    surveys = in_blocks(panel, partial(_survey, search, first), marks, progress=progress)
    new_outliers, new_marks, coverages = zip(*surveys, strict=True)
    outliers[:, first:], marks[:, first:] = np.concatenate(new_outliers), np.concatenate(new_marks)
    # An episode keeps its band for a while after its end.
    earliest = max(changed - max(search.gap, PERIODS_AFTER), 0)
    runs, starts = collate(outliers, search.gap), np.full(len(outliers), len(panel.times))
    np.minimum.at(starts, runs.row[runs.last >= earliest], runs.first[runs.last >= earliest])
    # The few long episodes go by themselves, so that the others need only the last days judged.
    is_long = starts < earliest - PERIODS_BEFORE
    batches = [np.flatnonzero(is_long), np.flatnonzero(~is_long & (starts < len(panel.times)))]
    blocks = [
        block
        for rows in [rows for rows in batches if len(rows)] or [np.arange(1)]  # so that the result has its columns
        for block in in_blocks(panel.of_cells(rows), partial(_mine_from, search, earliest), marks[rows], starts[rows])
    ]
    return panel.times[earliest], _gathered(panel, search, blocks, Coverage.joined(coverages), first)


def _search(panel: Panel, plan: Plan) -> Search:
    if plan.gap and plan.gap < panel.period:
        raise AnalysisError(f"The gap must be at least a period, which is {wording.duration(panel.period)}.")
    calendar = None if panel.is_timeless else Calendar.of(panel, plan.window)
    return Search(plan, calendar, plan.gap // panel.period if plan.gap else USUAL_GAP, Network.of(panel))


def _gathered(panel: Panel, search: Search, blocks: Sequence[Block], coverage: Coverage, first: int) -> Mined:
    groups = group_kpis(panel.kpis.values(), per_kpi=search.plan.per_kpi)
    sides = np.concatenate([block.sides for block in blocks])
    vectors, vector_of, counts = np.unique(sides, axis=0, return_inverse=True, return_counts=True)
    patterns = list(patterns_of(groups, vectors))
    episodes = pd.concat([block.episodes for block in blocks], ignore_index=True)
    episodes["signature"] = pd.array([pattern.signature for pattern in patterns], dtype="string")[vector_of.ravel()]
    return Mined(
        groups,
        search.calendar,
        search.gap,
        [patterns[place] for place in np.argsort(-counts, kind="stable")],
        episodes,
        pd.concat([block.evidence for block in blocks], ignore_index=True),
        coverage,
        panel.times[first],
    )


def _nothing_to_go_by(calendar: Calendar | None) -> str:
    if calendar is None:
        return f"It needs {FEWEST_ROWS} rows to learn what is usual, or a KPI with a limit."
    return (
        "No KPI has a known meaning or a limit, and no cell has earlier days to compare with. "
        "Load a longer dump, or say what the KPIs mean with 'cellwatch kpis set'."
    )


def _survey(search: Search, first: int, panel: Panel, marks: Integers) -> tuple[Flags, Integers, Coverage]:
    found = search.scan(panel, None, marks, first)
    return np.asarray(found.sides.any(axis=0)), found.own.marks, search.coverage(found)


def _episode_starts(search: Search, panel: Panel, flags: Flags | None) -> tuple[Flags, Integers, Integers]:
    """The outliers, and the row and first column of each episode."""
    found = search.scan(panel, flags)
    runs, _ = search.collate(found, found.sides)
    return found.own.marks > 0, runs.row, runs.first


def _context_references(
    panel: Panel, search: Search, blocks: Sequence[tuple[Flags, Integers, Integers]]
) -> list[Floats]:
    """By cell, its episodes' usual values and their spreads."""
    flags, rows, columns = zip(*blocks, strict=True)
    offsets = np.cumsum([0, *map(len, flags[:-1])])
    row = np.concatenate([of_block + offset for of_block, offset in zip(rows, offsets, strict=True)])
    plan = search.plan
    context = NETWORK if panel.is_timeless and plan.reference == CELL else plan.reference
    measure = parse_formula(plan.measure, STATISTICS)
    found = context_references(
        panel, np.concatenate(flags), search.calendar, context, measure, row, np.concatenate(columns)
    )
    return np.split(np.stack(found, 1), np.searchsorted(row, np.arange(1, len(panel.cells))))


def _group_scores(search: Search, panel: Panel) -> Floats:
    """Silence is one more. So is the farthest of all, since a tree cannot split on a group that has never moved."""
    found = search.scan(panel)
    scores = {name: one.score for name, one in found.own.deviations.items()}
    groups = [group_score(group, scores, panel.values) for group in found.groups]
    groups.append((found.sides[SILENT] != 0) * np.float32(OUTAGE_SCORE))
    return np.stack([*groups, np.abs(groups).max(axis=0)], axis=-1)


def _mine_whole(
    search: Search, panel: Panel, flags: Flags | None, references: Sequence[Floats] | None
) -> tuple[Block, Coverage]:
    found = search.scan(panel, flags)
    return _block(search, found, found.sides, references), search.coverage(found)


def _mine_from(search: Search, earliest: int, panel: Panel, marks: Integers, starts: Integers) -> Block:
    """The episodes that end from the period `earliest` on. By cell, `starts` has the first period that they reach."""
    found = search.scan(panel, None, marks, max(min(int(starts.min()), earliest) - PERIODS_BEFORE, 0))
    is_wanted = np.arange(found.first, len(panel.times)) >= starts[:, np.newaxis]
    block = _block(search, found, found.sides * is_wanted, None)
    is_kept = (block.episodes["end"] >= panel.times[earliest]).to_numpy()
    evidence = block.evidence.merge(block.episodes.loc[is_kept, ["cell", "start"]])
    return Block(block.episodes[is_kept], block.sides[is_kept], evidence)


def _block(search: Search, found: Scan, sides: Integers, references: Sequence[Floats] | None) -> Block:
    panel, plan = found.panel, search.plan
    groups = group_kpis(panel.kpis.values(), per_kpi=plan.per_kpi)
    runs, owned = search.collate(found, sides)
    records = records_of(found, runs, owned, groups, plan)
    if references is not None:
        pairs = np.concatenate(references)
        records = replace(records, usual=pairs[:, 0], spread=pairs[:, 1])
    held = conditions_of(found, runs, owned, records, groups, plan)
    states = panel.service_states[runs.rows, runs.columns]
    is_out = (states >= Service.UNAVAILABLE) & owned[:, found.families == SILENT].any(axis=1)
    downtime, last_out = np.where(is_out, downtime_at(panel, runs.rows, runs.columns), np.nan), runs.latest(is_out)

    def by_episode(of_outliers: Integers) -> pd.Series:
        return pd.Series(np.split(of_outliers, runs.opens)[1:], dtype=object)

    episodes = {
        "cell": panel.cells[runs.row],
        "start": panel.times[runs.first],
        "end": panel.times[runs.last],
        "duration": runs.duration,
        "strength": np.abs(records.group_scores).max(axis=1),
        "values": pd.Series(list(records.values), dtype=object),
        "outliers": by_episode(runs.columns - np.repeat(runs.first, runs.duration)),
        "marks": by_episode(found.own.marks[runs.rows, runs.columns]),
        "outage": pd.array([Service(states[last]).key if last >= 0 else None for last in last_out], "string"),
        "last_downtime": downtime[runs.opens + runs.duration - 1],
        "most_downtime": np.fmax.reduceat(downtime, runs.opens),
    }
    return Block(pd.DataFrame(episodes), held.sides, evidence_of(found, runs, records, groups, held))
