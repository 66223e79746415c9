"""Mine one block of cells: scan it, collate its outliers, and give each episode its conditions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd

from analytics.core import wording
from analytics.core.errors import AnalysisError
from analytics.outages.log import downtime_at
from analytics.outages.service import ServiceState
from analytics.panel import Flags, Floats, Integers, Panel
from analytics.rules.conditions import conditions_of, signature_of
from analytics.rules.config import IMPORTED, SENSITIVITIES, RulesConfig
from analytics.rules.detection.coverage import Coverage
from analytics.rules.detection.deviation import Tuning
from analytics.rules.detection.multivariate import group_scores
from analytics.rules.detection.network import Network
from analytics.rules.detection.reference import Calendar
from analytics.rules.detection.scan import SILENT, UNEXPLAINED, Scan
from analytics.rules.episodes import Runs, collate_faults
from analytics.rules.evidence import PERIODS_BEFORE, evidence_of
from analytics.rules.groups import Group, group_kpis
from analytics.rules.records import records_of

DEFAULT_GAP = 2


@dataclass(frozen=True, eq=False)
class Block:
    """The episodes and evidence of some of the cells."""

    episodes: pd.DataFrame
    evidence: pd.DataFrame

    @classmethod
    def joined(cls, blocks: Sequence["Block"]) -> "Block":
        """Several blocks, as one."""
        blocks = [block for block in blocks if len(block.episodes)] or blocks[:1]
        episodes = pd.concat([block.episodes for block in blocks], ignore_index=True)
        return cls(episodes, pd.concat([block.evidence for block in blocks], ignore_index=True))

    def ending_from(self, time: datetime) -> "Block":
        """Without the episodes that ended earlier."""
        episodes = self.episodes[(self.episodes["end"] >= time).to_numpy()]
        return Block(episodes, self.evidence.merge(episodes[["cell", "start"]]))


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
        groups = group_kpis(panel.kpis.values(), per_kpi=config.is_per_kpi)
        calendar = None if panel.is_timeless else Calendar.of(panel, config.window, config.weekend, config.country)
        gap = config.gap // panel.period if config.gap else DEFAULT_GAP
        return cls(config, groups, calendar, gap, Network.of(panel), Tuning(width=SENSITIVITIES[config.sensitivity]))

    def scan(self, panel: Panel, *, flags: Flags | None = None, marks: Integers | None = None, first: int = 0) -> Scan:
        """Run all checks on a block. See `Scan.of`."""
        return Scan.of(panel, self.calendar, self.network, self.tuning, flags=flags, marks=marks, first=first)

    def episodes_of(self, panel: Panel) -> Block:
        """All episodes, by the seasonal reference."""
        scan = self.scan(panel)
        return self._block(scan, scan.sides, None)

    def group_scores(self, panel: Panel) -> Floats:
        """The input of a multivariate detector."""
        return group_scores(self.scan(panel))

    def episode_starts(self, panel: Panel, flags: Flags | None) -> tuple[Flags, Integers, Integers]:
        """The outliers, and the row and first column of each episode."""
        scan = self.scan(panel, flags=flags)
        runs, _ = self._collate(scan, scan.sides)
        return scan.own_past.marks > 0, runs.row, runs.first

    def mine_all(self, panel: Panel, flags: Flags | None, references: list[Floats] | None) -> tuple[Block, Coverage]:
        """All episodes, and what was checked."""
        scan = self.scan(panel, flags=flags)
        return self._block(scan, scan.sides, references), self._coverage(scan)

    def outliers_from(self, first: int, panel: Panel, marks: Integers) -> tuple[Flags, Integers, Coverage]:
        """The outliers from the period `first` on, their marks, and what was checked."""
        scan = self.scan(panel, marks=marks, first=first)
        return np.asarray(scan.sides.any(axis=0)), scan.own_past.marks, self._coverage(scan)

    def mine_from(self, earliest: int, panel: Panel, marks: Integers, starts: Integers) -> Block:
        """The episodes that end from the period `earliest` on. By cell, `starts` has the first period of those."""
        first = max(min(int(starts.min()), earliest) - PERIODS_BEFORE, 0)
        scan = self.scan(panel, marks=marks, first=first)
        is_wanted = np.arange(scan.first, len(panel.times)) >= starts[:, np.newaxis]
        return self._block(scan, scan.sides * is_wanted, None).ending_from(panel.times[earliest])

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

        is_seen = ((own_sides != 0) & ~scan.found_later[:, runs.rows, runs.columns].T).any(axis=1)
        seen_at = np.where(is_seen, runs.columns, np.repeat(runs.last, runs.duration))

        def by_episode(of_outliers: Integers) -> pd.Series:
            return pd.Series(np.split(of_outliers, runs.offsets)[1:], dtype=object)

        episodes = {
            "cell": panel.cells[runs.row],
            "start": panel.times[runs.first],
            "end": panel.times[runs.last],
            "first_seen": panel.times[np.minimum.reduceat(seen_at, runs.offsets)],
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
