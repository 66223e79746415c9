"""Mine a network partition by partition, and gather the rows of the rules' tables."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial

import numpy as np
import pandas as pd

from analytics.core.errors import AnalysisError
from analytics.core.progress import Progress
from analytics.feed import Feed
from analytics.outages.log import outages_since
from analytics.panel import Flags, Panel
from analytics.rules.analysis import analyze_all, analyze_changes, areas_to_mine, nothing_to_check, with_holidays
from analytics.rules.areas.feed import AreaFeed
from analytics.rules.areas.mining import AREA_FLOOR, mine_areas
from analytics.rules.areas.scopes import NETWORK, REGION, SCOPES, SITE, label_of
from analytics.rules.changes import standing_changes
from analytics.rules.config import IMPORTED, RulesConfig
from analytics.rules.miner import Block, Miner
from analytics.triage.reporting import vanished_kpis
from console.engines.engine import Job
from storage.kpis.datasets import Rows
from storage.results.batches import Batches
from storage.results.rules.changes import past_symptoms


@dataclass(frozen=True)
class MinedTables:
    """What a mining found in all partitions."""

    rows: dict[str, Rows]
    """By table. Those of episodes, outages and unchecked periods replace the stored ones from a time on."""
    vanished: pd.DataFrame
    areas: int


@dataclass(frozen=True)
class _Partition:
    frames: dict[str, pd.DataFrame]
    checked_kpis: pd.DataFrame
    vanished: pd.DataFrame
    areas: int
    has_checked: bool


def mine_tables(job: Job, miner: Miner, changed_from: datetime | None, redone_from: datetime) -> MinedTables:
    """Mine all, or what has changed. A site lies in one partition, but a region needs the totals of them all."""
    partitions, config = job.partitions, miner.config
    flagged = _imported_flags(job) if config.detector == IMPORTED else None

    def stored_symptoms(places: Sequence[str] | None) -> pd.DataFrame:
        with job.dataset.reading(job.workspace) as session:
            return past_symptoms(session, redone_from, places)

    def arguments(number: int) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        if (cells := partitions.cells_of(number)) is None:
            return stored_symptoms(None), flagged
        sites = partitions.stored.attributes.reindex(cells, columns=[SITE])[SITE].dropna().unique()
        its_flags = None if flagged is None else flagged[flagged["cell"].isin(cells)]
        return stored_symptoms([*cells, *(label_of(SITE, site) for site in sites)]), its_flags

    mine = partial(_mine_partition, config, changed_from, [SITE] if partitions.is_split else SCOPES)
    batches, checked, vanished, area_count, has_checked = Batches(job.scratch), [], [], 0, False
    for partition in partitions.map(mine, arguments, job.progress):
        batches.add(partition.frames)
        checked.append(partition.checked_kpis)
        vanished.append(partition.vanished)
        area_count, has_checked = area_count + partition.areas, has_checked or partition.has_checked
    if not has_checked and changed_from is None:
        raise nothing_to_check(partitions.stored)
    if partitions.is_split and (areas := areas_to_mine(partitions, miner, [REGION, NETWORK])):
        block = mine_areas(areas, miner, None if changed_from is None else areas.period_at(changed_from))
        block = Block(with_holidays(block.episodes, config), block.evidence)
        batches.add(_episode_frames(block, stored_symptoms(areas.stored.cells.tolist()), None, areas))
        area_count += len(areas.stored.cells)
    checked_kpis = checked[0].assign(bases=np.bitwise_or.reduce([kpis["bases"] for kpis in checked]))
    return MinedTables({**batches.tables, "checked_kpis": checked_kpis}, pd.concat(vanished), area_count)


def _mine_partition(
    config: RulesConfig,
    changed_from: datetime | None,
    scopes: Collection[str],
    feed: Feed,
    stored_symptoms: pd.DataFrame,
    flagged: pd.DataFrame | None,
    progress: Progress,
) -> _Partition:
    if changed_from is None:
        flags = None if flagged is None else _on_grid(flagged, feed.whole)
        analysis = analyze_all(feed, config, flags, progress, scopes)
    else:
        analysis = analyze_changes(feed, config, changed_from, progress, scopes)
    coverage, areas = analysis.coverage, analysis.areas
    frames = {
        **_episode_frames(Block(analysis.episodes, analysis.evidence), stored_symptoms, feed, areas),
        "outages": outages_since(feed, analysis.redone_from),
        "unchecked_periods": coverage.unchecked,
        "standing_breaches": coverage.standing,
        "checked_cells": coverage.cells,
    }
    area_count = len(areas.stored.cells) if areas else 0
    return _Partition(frames, coverage.kpis, vanished_kpis(feed.recent), area_count, analysis.has_checked)


def _episode_frames(
    block: Block, stored: pd.DataFrame, cells: Feed | None, areas: AreaFeed | None
) -> dict[str, pd.DataFrame]:
    """`stored` has the symptoms of the episodes that this mining does not replace."""
    mined = block.episodes[["cell", "start", "end", "duration"]]
    mined = mined.merge(block.evidence[["cell", "start", "kpi", "basis"]])
    symptoms = pd.concat([frame for frame in (stored, mined) if len(frame)] or [mined], ignore_index=True)
    changes = [standing_changes(feed, symptoms, floor) for feed, floor in ((cells, 1), (areas, AREA_FLOOR)) if feed]
    return {
        "episodes": block.episodes,
        "episode_evidence": block.evidence,
        "standing_changes": pd.concat([frame for frame in changes if len(frame)] or changes[:1]),
    }


def _imported_flags(job: Job) -> pd.DataFrame:
    from storage.results.rules.flags import imported_flags  # with all that reads a dump

    with job.dataset.reading(job.workspace) as session:
        if not (flagged := imported_flags(session)):
            raise AnalysisError("No flags have been imported. Do that with: cellwatch rules flags FILE")
    return pd.DataFrame(flagged, columns=["cell", "time"])


def _on_grid(flagged: pd.DataFrame, panel: Panel) -> Flags:
    rows, columns = panel.cells.get_indexer(flagged["cell"]), panel.times.searchsorted(flagged["time"], "right") - 1
    is_inside = (rows >= 0) & (columns >= 0) & (flagged["time"] < panel.end).to_numpy()
    flags = np.zeros((len(panel.cells), len(panel.times)), bool)
    flags[rows[is_inside], columns[is_inside]] = True
    return flags
