"""From a panel to episodes, and the patterns that they fall under (section IV-A)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

import numpy as np
import pandas as pd

from analytics.core import wording
from analytics.core.blocks import map_blocks
from analytics.core.errors import AnalysisError, NotApplicableError
from analytics.core.progress import Progress, silent, subprogress
from analytics.outages.log import downtime_at
from analytics.outages.service import ServiceState
from analytics.outages.states import with_states
from analytics.panel import Flags, Floats, Integers, Panel
from analytics.rules.conditions import conditions_of, signature_of
from analytics.rules.config import IMPORTED, PER_KPI, SEASONAL, SENSITIVITIES, RulesConfig
from analytics.rules.detection.coverage import LATEST_PERIODS, Coverage
from analytics.rules.detection.deviation import Tuning
from analytics.rules.detection.models import MODELS
from analytics.rules.detection.multivariate import detect, group_scores
from analytics.rules.detection.network import Network
from analytics.rules.detection.reference import Calendar
from analytics.rules.detection.reference_statistics import context_references
from analytics.rules.detection.scan import SILENT, UNEXPLAINED, Scan
from analytics.rules.detection.seasonal import FEWEST_ROWS
from analytics.rules.episodes import Runs, collate, collate_faults
from analytics.rules.evidence import PERIODS_AFTER, PERIODS_BEFORE, evidence_of
from analytics.rules.groups import Group, group_kpis
from analytics.rules.records import records_of

DEFAULT_GAP = 2


@dataclass(frozen=True, eq=False)
class RulesAnalysis:
    """The episodes that mining found, with their evidence and what was checked."""

    groups: Sequence[Group]
    calendar: Calendar | None
    gap: int
    episodes: pd.DataFrame
    """`cell`, `start`, `end` (the start of the last period), `duration` in outliers, its pattern's `signature`, each
    KPI's aggregate in `values`, `strength`: how far the most unusual group deviates, where 1 is the band's edge, its
    `outliers`, in periods from its start, and their `marks`. For an outage also its last kind as `outage`, and the
    share of a period lost, in `last_downtime` and `most_downtime`."""
    evidence: pd.DataFrame
    """A row for each unusual group of each episode: `cell`, `start`, the group's `place`, a `kpi`, its `value` and
    `usual` value, and lists of the band's `low` and `high` from `band_start` on. Of the group's `last` outlier also
    the `basis`, `last_value`, `last_reference` and `last_score`."""
    coverage: Coverage
    coverage_from: datetime
    """From this time on, `coverage` lists the periods that were not checked."""


@dataclass(frozen=True, eq=False)
class Block:
    """The episodes and evidence of some of the cells."""

    episodes: pd.DataFrame
    evidence: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Miner:
    """Mines one block of cells at a time. It holds what each block must know of the whole network."""

    config: RulesConfig
    groups: Sequence[Group]
    calendar: Calendar | None
    gap: int
    network: Network
    tuning: Tuning

    @classmethod
    def of(cls, panel: Panel, config: RulesConfig) -> "Miner":
        """Raises `AnalysisError` if the options do not suit the panel."""
        config.check_kpis(panel.kpis)
        if config.gap and config.gap < panel.period:
            raise AnalysisError(f"The gap must be at least a period, which is {wording.duration(panel.period)}.")
        groups = group_kpis(panel.kpis.values(), per_kpi=config.conditions == PER_KPI)
        calendar = None if panel.is_timeless else Calendar.of(panel, config.window, config.weekend, config.country)
        gap = config.gap // panel.period if config.gap else DEFAULT_GAP
        return cls(config, groups, calendar, gap, Network.of(panel), Tuning(width=SENSITIVITIES[config.sensitivity]))

    def group_scores(self, panel: Panel) -> Floats:
        """The input of a multivariate detector."""
        return group_scores(Scan.of(panel, self.calendar, self.network, self.tuning))

    def episode_starts(self, panel: Panel, flags: Flags | None) -> tuple[Flags, Integers, Integers]:
        """The outliers, and the row and first column of each episode."""
        scan = Scan.of(panel, self.calendar, self.network, self.tuning, flags=flags)
        runs, _ = self._collate(scan, scan.sides)
        return scan.own_past.marks > 0, runs.row, runs.first

    def mine_all(self, panel: Panel, flags: Flags | None, references: list[Floats] | None) -> tuple[Block, Coverage]:
        """All episodes, and what was checked."""
        scan = Scan.of(panel, self.calendar, self.network, self.tuning, flags=flags)
        return self._block(scan, scan.sides, references), self._coverage(scan)

    def outliers_from(self, first: int, panel: Panel, marks: Integers) -> tuple[Flags, Integers, Coverage]:
        """The outliers from the period `first` on, their marks, and what was checked."""
        scan = Scan.of(panel, self.calendar, self.network, self.tuning, marks=marks, first=first)
        return np.asarray(scan.sides.any(axis=0)), scan.own_past.marks, self._coverage(scan)

    def mine_from(self, earliest: int, panel: Panel, marks: Integers, starts: Integers) -> Block:
        """The episodes that end from the period `earliest` on. By cell, `starts` has the first period of those."""
        first = max(min(int(starts.min()), earliest) - PERIODS_BEFORE, 0)
        scan = Scan.of(panel, self.calendar, self.network, self.tuning, marks=marks, first=first)
        is_wanted = np.arange(scan.first, len(panel.times)) >= starts[:, np.newaxis]
        block = self._block(scan, scan.sides * is_wanted, None)
        episodes = block.episodes[(block.episodes["end"] >= panel.times[earliest]).to_numpy()]
        return Block(episodes, block.evidence.merge(episodes[["cell", "start"]]))

    def joined(self, blocks: Sequence[Block], coverages: Sequence[Coverage], coverage_from: datetime) -> RulesAnalysis:
        """The results of all blocks, as one."""
        return RulesAnalysis(
            groups=self.groups,
            calendar=self.calendar,
            gap=self.gap,
            episodes=pd.concat([block.episodes for block in blocks], ignore_index=True),
            evidence=pd.concat([block.evidence for block in blocks], ignore_index=True),
            coverage=Coverage.joined(coverages),
            coverage_from=coverage_from,
        )

    def _collate(self, scan: Scan, sides: Integers) -> tuple[Runs, Integers]:
        return collate_faults(sides, scan.families, self.gap, memory=scan.panel.periods_per_cycle, neutral=UNEXPLAINED)

    def _coverage(self, scan: Scan) -> Coverage:
        return Coverage.of(scan, with_own_past=self.config.detector != IMPORTED)

    def _block(self, scan: Scan, sides: Integers, references: list[Floats] | None) -> Block:
        panel, (runs, own_sides) = scan.panel, self._collate(scan, sides)
        records = records_of(scan, runs, own_sides, self.groups, self.config)
        if references is not None:
            pairs = np.concatenate(references)
            records = replace(records, usual=pairs[:, 0], spread=pairs[:, 1])
        conditions = conditions_of(records, own_sides, self.config)
        vectors, vector_of = np.unique(conditions.sides, axis=0, return_inverse=True)
        signatures = pd.array([signature_of(self.groups, vector) for vector in vectors], dtype="string")
        states = panel.service_states[runs.rows, runs.columns]
        is_out = (states >= ServiceState.UNAVAILABLE) & own_sides[:, scan.families == SILENT].any(axis=1)
        downtime, last_out = np.where(is_out, downtime_at(panel, runs.rows, runs.columns), np.nan), runs.latest(is_out)

        def by_episode(of_outliers: Integers) -> pd.Series:
            return pd.Series(np.split(of_outliers, runs.offsets)[1:], dtype=object)

        episodes = {
            "cell": panel.cells[runs.row],
            "start": panel.times[runs.first],
            "end": panel.times[runs.last],
            "duration": runs.duration,
            "strength": np.abs(records.group_scores).max(axis=1),
            "values": pd.Series(list(records.values), dtype=object),
            "outliers": by_episode(runs.columns - np.repeat(runs.first, runs.duration)),
            "marks": by_episode(scan.own_past.marks[runs.rows, runs.columns]),
            "outage": pd.array([ServiceState(states[last]).key if last >= 0 else None for last in last_out], "string"),
            "last_downtime": downtime[runs.offsets + runs.duration - 1],
            "most_downtime": np.fmax.reduceat(downtime, runs.offsets),
            "signature": signatures[vector_of.ravel()],
        }
        return Block(pd.DataFrame(episodes), evidence_of(records, conditions))


def analyze(
    panel: Panel, config: RulesConfig | None = None, flags: Flags | None = None, progress: Progress = silent
) -> RulesAnalysis:
    """Mine all episodes. `flags` are another tool's outliers, as cells by periods; limits and outages add to them."""
    config, panel = config or RulesConfig(), with_states(panel) if panel.states is None else panel
    miner = Miner.of(panel, config)
    on_blocks = partial(map_blocks, panel, whole=miner.calendar is None)
    if config.detector in MODELS:
        scores = np.concatenate(on_blocks(miner.group_scores, progress=subprogress(progress, 0, 0.4)))
        flags, progress = detect(MODELS[config.detector], scores, miner.calendar), subprogress(progress, 0.5, 1)
    references = None
    if config.chosen_reference != SEASONAL:
        references = context_references(panel, miner.calendar, config, on_blocks(miner.episode_starts, flags))
    blocks, coverages = zip(*on_blocks(miner.mine_all, flags, references, progress=progress), strict=True)
    analysis = miner.joined(blocks, coverages, panel.times[0])
    if analysis.coverage.judged or not analysis.episodes.empty:
        return analysis
    if miner.calendar is None:
        raise NotApplicableError(f"It needs {FEWEST_ROWS} rows to learn what is usual, or a KPI with a limit.")
    raise NotApplicableError(
        "No KPI has a known meaning or a limit, and no cell has earlier days to compare with. "
        "Load a longer dump, or say what the KPIs mean with 'cellwatch kpis set'."
    )


def analyze_changes(
    panel: Panel, config: RulesConfig, stored: pd.DataFrame, changed_from: datetime, progress: Progress = silent
) -> tuple[datetime, RulesAnalysis]:
    """Mine again only the episodes that may have changed, for a config that `is_incremental`.

    `stored` has each outlier that was found when the data before `changed_from` was the same: its `cell`, its episode's
    `start`, the `periods` since then, and its `mark`. The result replaces the episodes that end from the returned time.
    """
    miner = Miner.of(panel, config)
    assert miner.calendar
    # A second period without traffic or rows makes an outage of the first too.
    changed = max(min(int(panel.times.searchsorted(changed_from)) - 1, len(panel.times) - LATEST_PERIODS), 0)
    outliers, marks = np.zeros((len(panel.cells), len(panel.times)), bool), np.zeros(panel.reported.shape, np.int8)
    rows = panel.cells.get_indexer(stored["cell"])
    columns = panel.times.get_indexer(stored["start"]) + stored["periods"].to_numpy(int)
    outliers[rows, columns], marks[rows, columns] = True, stored["mark"].to_numpy(np.int8)
    first = miner.calendar.start_of(int(miner.calendar.day_of(np.array(changed))))
    scanned = map_blocks(panel, partial(miner.outliers_from, first), marks, progress=progress)
    new_outliers, new_marks, coverages = zip(*scanned, strict=True)
    outliers[:, first:], marks[:, first:] = np.concatenate(new_outliers), np.concatenate(new_marks)
    # An episode keeps its band for a while after its end.
    earliest = max(changed - max(miner.gap, PERIODS_AFTER), 0)
    runs, starts = collate(outliers, miner.gap), np.full(len(outliers), len(panel.times))
    np.minimum.at(starts, runs.row[runs.last >= earliest], runs.first[runs.last >= earliest])
    # The few long episodes go by themselves, so that the others need only the last days judged.
    is_long = starts < earliest - PERIODS_BEFORE
    batches = [np.flatnonzero(is_long), np.flatnonzero(~is_long & (starts < len(panel.times)))]
    blocks = []
    for rows in [rows for rows in batches if len(rows)] or [np.arange(1)]:  # so that the result has its columns
        blocks += map_blocks(panel.of_cells(rows), partial(miner.mine_from, earliest), marks[rows], starts[rows])
    return panel.times[earliest], miner.joined(blocks, coverages, panel.times[first])
