"""From a panel to episodes, and the patterns that they fall under (section IV-A)."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from functools import partial

import numpy as np
import pandas as pd

from analytics.core.blocks import make_room, map_blocks
from analytics.core.errors import NotApplicableError
from analytics.core.progress import Progress, silent, subprogress
from analytics.core.public_holidays import holiday_names
from analytics.feed import Feed
from analytics.outages.states import with_states
from analytics.panel import Flags, Panel
from analytics.partitions import Partitions
from analytics.rules.areas.feed import AreaFeed
from analytics.rules.areas.mining import mine_areas
from analytics.rules.areas.scopes import SCOPES
from analytics.rules.areas.totals import Areas
from analytics.rules.config import IMPORTED, SEASONAL, RulesConfig
from analytics.rules.continuation import Mined, mine_changes, mine_whole
from analytics.rules.detection.coverage import Coverage
from analytics.rules.detection.models import MODELS
from analytics.rules.detection.multivariate import detect
from analytics.rules.detection.reference import Calendar
from analytics.rules.detection.reference_statistics import context_references
from analytics.rules.detection.seasonal import FEWEST_ROWS
from analytics.rules.miner import Block, Miner


@dataclass(frozen=True, eq=False)
class RulesAnalysis:
    """The episodes that mining found, with their evidence and what was checked."""

    calendar: Calendar | None
    episodes: pd.DataFrame
    """`cell`, `start`, `end` (the start of the last period), `duration` in outliers, its pattern's `signature`, each
    KPI's aggregate in `values`, `strength`: how far the most unusual group deviates, where 1 is the band's edge, and
    its `outliers`, in periods from its start. For an outage also its last kind as `outage`, and the
    share of a period lost, in `last_downtime` and `most_downtime`. `first_seen` is the period that made it known, and
    `holiday` names one in its last period. An area's has its label as `cell`, its `scope`, the cells that are its main
    `contributors`, and their share as `contribution`."""
    evidence: pd.DataFrame
    """A row for each unusual group of each episode: `cell`, `start`, the group's `place`, a `kpi`, its `value` and
    `usual` value, and lists of the band's `low` and `high` from `band_start` on. Of the group's `last` outlier also
    the `basis`, `last_value`, `last_reference` and `last_score`. An area's also has its values, as `series`."""
    areas: AreaFeed | None
    """The series of the sites, regions and network."""
    coverage: Coverage
    redone_from: int
    """The episodes are those that end in this period or later."""

    @property
    def has_checked(self) -> bool:
        """Whether any check applied to any period."""
        return bool(self.coverage.judged or len(self.episodes))


def analyze(
    panel: Panel, config: RulesConfig | None = None, flags: Flags | None = None, progress: Progress = silent
) -> RulesAnalysis:
    """Mine all episodes. `flags` are another tool's outliers, as cells by periods; limits and outages add to them."""
    feed = Feed(with_states(panel) if panel.states is None else panel)
    analysis = analyze_all(feed, config or RulesConfig(), flags, progress)
    if not analysis.has_checked:
        raise nothing_to_check(panel)
    return analysis


def analyze_all(
    feed: Feed,
    config: RulesConfig,
    flags: Flags | None = None,
    progress: Progress = silent,
    scopes: Collection[str] = SCOPES,
) -> RulesAnalysis:
    """As `analyze`, for a feed that may be one of several partitions. Only the areas of these `scopes` are mined."""
    panel = feed.whole
    miner = Miner.of(feed, config).on(feed, panel)
    on_blocks = partial(map_blocks, panel, whole=miner.calendar is None)
    if config.detector in MODELS:
        scores = np.concatenate(on_blocks(miner.group_scores, progress=subprogress(progress, 0, 0.4)))
        flags, progress = detect(MODELS[config.detector], scores, miner.calendar), subprogress(progress, 0.5, 1)
    references = None
    if config.chosen_reference != SEASONAL:
        references = context_references(panel, miner.calendar, config, on_blocks(miner.episode_starts, flags))
    return _with_areas(feed, miner, mine_whole(feed, miner, flags, references, progress), None, scopes)


def analyze_changes(
    feed: Feed,
    config: RulesConfig,
    changed_from: datetime,
    progress: Progress = silent,
    scopes: Collection[str] = SCOPES,
) -> RulesAnalysis:
    """Mine again only the episodes that may have changed since this time, for a config that `is_incremental`."""
    miner, changed = Miner.of(feed, config), feed.period_at(changed_from)
    return _with_areas(feed, miner, mine_changes(feed, miner, changed, progress), changed, scopes)


def areas_to_mine(of_cells: Partitions, miner: Miner, scopes: Collection[str]) -> AreaFeed | None:
    """Imported flags and a report of the worst cells say nothing of an area's totals."""
    has_totals = miner.config.detector != IMPORTED and not miner.lists_worst_cells
    areas = Areas.of(of_cells.stored, scopes) if has_totals else None
    return AreaFeed(of_cells, areas) if areas else None


def with_holidays(episodes: pd.DataFrame, config: RulesConfig) -> pd.DataFrame:
    """With the column `holiday`."""
    return episodes.assign(holiday=pd.array(holiday_names(config.country, pd.DatetimeIndex(episodes["end"])), "string"))


def nothing_to_check(panel: Panel) -> NotApplicableError:
    """The error for data of which no partition `has_checked` anything."""
    if panel.is_timeless:
        return NotApplicableError(f"It needs {FEWEST_ROWS} rows to learn what is usual, or a KPI with a limit.")
    return NotApplicableError(
        "No KPI has a known meaning or a limit, and no cell has earlier days to compare with. "
        "Load a longer dump, or say what the KPIs mean with 'cellwatch kpis set'."
    )


def _with_areas(
    feed: Feed, miner: Miner, of_cells: Mined, changed: int | None, scopes: Collection[str]
) -> RulesAnalysis:
    areas = areas_to_mine(Partitions.of(feed), miner, scopes)
    whole = Block.joined([of_cells.block, mine_areas(areas, miner, changed)]) if areas else of_cells.block
    make_room(feed.recent)
    episodes = with_holidays(whole.episodes, miner.config)
    return RulesAnalysis(
        calendar=miner.calendar,
        episodes=episodes.assign(scope=pd.array(episodes.get("scope", [None] * len(episodes)), "string")),
        evidence=whole.evidence,
        areas=areas,
        coverage=of_cells.coverage,
        redone_from=0 if changed is None else miner.earliest(changed),
    )
