"""Mine one block of cells: scan it, collate its outliers, and give each episode its conditions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from analytics.core import wording
from analytics.core.errors import AnalysisError
from analytics.feed import Feed
from analytics.outages.log import downtime_at
from analytics.outages.service import ServiceState
from analytics.outages.signs import is_worst_cells_report
from analytics.panel import Flags, Floats, Integers, Panel
from analytics.rules.conditions import conditions_of, signature_of
from analytics.rules.config import IMPORTED, METHOD_VERSION, SENSITIVITIES, RulesConfig
from analytics.rules.detection.coverage import LATEST_PERIODS, Coverage
from analytics.rules.detection.deviation import Tuning
from analytics.rules.detection.judged_days import ScanCache
from analytics.rules.detection.multivariate import group_scores
from analytics.rules.detection.network import Network
from analytics.rules.detection.reference import Calendar
from analytics.rules.detection.scan import SILENT, UNEXPLAINED, Scan
from analytics.rules.detection.sustained import window_lengths
from analytics.rules.episodes import Runs, collate, collate_faults
from analytics.rules.evidence import PERIODS_AFTER, PERIODS_BEFORE, evidence_of
from analytics.rules.groups import Group, group_kpis
from analytics.rules.records import records_of

DEFAULT_GAP = 2
OUTLIER = 4
"""Added to a period's mark where any check has found an outlier."""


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
    stored: ScanCache
    period: timedelta
    periods: int
    """How many the data has."""
    lists_worst_cells: bool

    @classmethod
    def of(cls, feed: Feed, config: RulesConfig) -> "Miner":
        """Call `on` before a scan. Raises `AnalysisError` if the options do not suit the data."""
        panel = feed.recent
        config.check_kpis(panel.kpis)
        if config.gap and config.gap < panel.period:
            raise AnalysisError(f"The gap must be at least a period, which is {wording.duration(panel.period)}.")
        lists_worst_cells = is_worst_cells_report(panel)
        options = f"{METHOD_VERSION} {config.recipe} {lists_worst_cells}"
        return cls(
            config,
            groups=group_kpis(panel.kpis.values(), per_kpi=config.is_per_kpi),
            calendar=None if panel.is_timeless else Calendar.of(panel, config.window, config.weekend, config.country),
            gap=config.gap // panel.period if config.gap else DEFAULT_GAP,
            network=Network({}, {}),
            tuning=Tuning(width=SENSITIVITIES[config.sensitivity]),
            stored=ScanCache(feed.cache, options) if config.is_incremental else ScanCache(),
            period=panel.period,
            periods=feed.periods,
            lists_worst_cells=lists_worst_cells,
        )

    def on(self, feed: Feed, panel: Panel) -> "Miner":
        """Ready to scan this panel of the feed. Areas are not compared with each other."""
        network = Network({}, {}) if self.tuning.is_of_areas else Network.of(feed, panel.offset)
        return replace(self, calendar=self.calendar and self.calendar_of(panel), network=network)

    def calendar_of(self, panel: Panel) -> Calendar:
        return Calendar.of(panel, self.config.window, self.config.weekend, self.config.country)

    @property
    def lag(self) -> int:
        """How many periods later an outlier may yet be found: as the start of an outage, and then of a shift."""
        return 1 + max(window_lengths(self.period), default=0)

    @property
    def periods_looked_back(self) -> int:
        """What it takes to judge a day: its references, the marks that shape them, and the windows of shifts."""
        assert self.calendar
        return (self.calendar.window.days + 2) * self.calendar.per_day + self.lag - 1

    def first_unsettled(self, changed: int) -> int:
        """The first period whose outliers may differ, when the data has changed from this one on."""
        return max(min(changed, self.periods - LATEST_PERIODS + 1) - self.lag, 0)

    def earliest(self, changed: int) -> int:
        """The earliest end of an episode that may then differ. One keeps its band for a while after its end."""
        return max(self.first_unsettled(changed) - max(self.gap, PERIODS_AFTER), 0)

    def kept_from(self, changed: int) -> int:
        """From which period on all rows' days are cached: those that a new episode's band may reach back to."""
        return self.earliest(changed) - PERIODS_BEFORE

    def scan(
        self,
        panel: Panel,
        *,
        flags: Flags | None = None,
        marks: Integers | None = None,
        first: int = 0,
        needed_from: Integers | None = None,
    ) -> Scan:
        """Run all checks on a block. See `Scan.of`."""
        return Scan.of(
            panel,
            self.calendar,
            self.network,
            self.tuning,
            flags=flags,
            marks=None if marks is None else marks & ~OUTLIER,
            first=first,
            stored=self.stored,
            needed_from=needed_from,
        )

    def group_scores(self, panel: Panel) -> Floats:
        """The input of a multivariate detector."""
        return group_scores(self.scan(panel))

    def episode_starts(self, panel: Panel, flags: Flags | None) -> tuple[Flags, Integers, Integers]:
        """The outliers, and the row and first column of each episode."""
        scan = self.scan(panel, flags=flags)
        runs, _ = self._collate(scan, scan.sides)
        return scan.own_past.marks > 0, runs.row, runs.first

    def mine_all(
        self, panel: Panel, flags: Flags | None, references: list[Floats] | None
    ) -> tuple[Block, Integers, Coverage]:
        """All episodes, the marks, and what was checked. `references` replace the seasonal ones in the conditions."""
        scan = self.scan(panel, flags=flags)
        marks = _marks_of(scan)
        self._cache_days(scan, _starts(marks, 0, self.earliest(self.periods), self.gap), self.earliest(self.periods))
        return self._block(scan, scan.sides, references), marks, self._coverage(scan)

    def check_from(self, first: int, earliest: int, panel: Panel, marks: Integers) -> tuple[Integers, Coverage]:
        """The marks from the column `first` on, and what was checked."""
        scan = self.scan(panel, marks=marks, first=first)
        marks = np.concatenate([marks[:, :first], _marks_of(scan)], axis=1)
        self._cache_days(scan, _starts(marks, panel.offset, earliest, self.gap), earliest)
        return marks[:, first:], self._coverage(scan)

    def mine_from(
        self, earliest: int, panel: Panel, marks: Integers, starts: Integers, needed_from: Integers | None
    ) -> Block:
        """The episodes that end from the period `earliest` on. By row, `starts` has the first period of those."""
        first = max(min(int(starts.min()), earliest) - PERIODS_BEFORE - panel.offset, 0)
        scan = self.scan(panel, marks=marks, first=first, needed_from=needed_from)
        self._cache_days(scan, starts, earliest)
        is_wanted = np.arange(scan.panel.offset, self.periods) >= starts[:, np.newaxis]
        return self._block(scan, scan.sides * is_wanted, None).ending_from(panel.times[earliest - panel.offset])

    def _cache_days(self, scan: Scan, starts: Integers, earliest: int) -> None:
        if scan.own_past.days and self.stored.options:
            needed_from = np.where(starts < self.periods, np.minimum(starts, earliest) - PERIODS_BEFORE, self.periods)
            scan.own_past.days.save(self.stored, self.kept_from(self.periods), needed_from)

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
        outliers = np.split(runs.columns - np.repeat(runs.first, runs.duration), runs.offsets)[1:]

        episodes = {
            "cell": panel.cells[runs.row],
            "start": panel.times[runs.first],
            "end": panel.times[runs.last],
            "first_seen": panel.times[np.minimum.reduceat(seen_at, runs.offsets)],
            "duration": runs.duration,
            "strength": np.abs(records.group_scores).max(axis=1),
            "values": pd.Series(list(records.values), dtype=object),
            "outliers": pd.Series(outliers, dtype=object),
            "outage": pd.array([ServiceState(states[last]).key if last >= 0 else None for last in last_out], "string"),
            "last_downtime": downtime[runs.offsets + runs.duration - 1],
            "most_downtime": np.fmax.reduceat(downtime, runs.offsets),
            "signature": signatures[vector_of.ravel()],
        }
        return Block(pd.DataFrame(episodes), evidence_of(records, conditions))


def _marks_of(scan: Scan) -> Integers:
    return scan.own_past.marks + OUTLIER * scan.sides.any(axis=0).astype(np.int8)


def _starts(marks: Integers, offset: int, earliest: int, gap: int) -> Integers:
    """By row, the first period of the episodes that end from `earliest` on, or else the end of the data."""
    runs, starts = collate(marks >= OUTLIER, gap), np.full(len(marks), offset + marks.shape[1])
    goes_on = runs.last + offset >= earliest
    np.minimum.at(starts, runs.row[goes_on], runs.first[goes_on] + offset)
    return starts
