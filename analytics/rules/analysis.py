"""From a panel to episodes, and the patterns that they fall under (section IV-A)."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial

import numpy as np
import pandas as pd

from analytics.core.blocks import map_blocks
from analytics.core.errors import NotApplicableError
from analytics.core.progress import Progress, silent, subprogress
from analytics.core.public_holidays import holiday_names
from analytics.outages.signs import is_worst_cells_report
from analytics.outages.states import with_states
from analytics.panel import Flags, Panel
from analytics.rules.areas.mining import mine_areas
from analytics.rules.areas.totals import Areas
from analytics.rules.config import IMPORTED, SEASONAL, RulesConfig
from analytics.rules.detection.coverage import LATEST_PERIODS, Coverage
from analytics.rules.detection.models import MODELS
from analytics.rules.detection.multivariate import detect
from analytics.rules.detection.reference import Calendar
from analytics.rules.detection.reference_statistics import context_references
from analytics.rules.detection.seasonal import FEWEST_ROWS
from analytics.rules.detection.sustained import window_lengths
from analytics.rules.episodes import collate
from analytics.rules.evidence import PERIODS_AFTER, PERIODS_BEFORE
from analytics.rules.groups import Group
from analytics.rules.miner import Block, Miner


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
    share of a period lost, in `last_downtime` and `most_downtime`. `first_seen` is the period that made it known, and
    `holiday` names one in its last period. An area's has its label as `cell`, its `scope`, the cells that are its main
    `contributors`, and their share as `contribution`."""
    evidence: pd.DataFrame
    """A row for each unusual group of each episode: `cell`, `start`, the group's `place`, a `kpi`, its `value` and
    `usual` value, and lists of the band's `low` and `high` from `band_start` on. Of the group's `last` outlier also
    the `basis`, `last_value`, `last_reference` and `last_score`. An area's also has its values, as `series`."""
    areas: Panel | None
    """The series of the sites, regions and network."""
    coverage: Coverage
    coverage_from: datetime
    """From this time on, `coverage` lists the periods that were not checked."""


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
    analysis = _joined(panel, miner, blocks, coverages, first=0, earliest=0)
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
    changed = max(changed - max(window_lengths(panel.period), default=0), 0)  # a shift's outliers reach back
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
    return panel.times[earliest], _joined(panel, miner, blocks, coverages, first=first, earliest=earliest)


def _joined(
    panel: Panel, miner: Miner, blocks: Sequence[Block], coverages: Sequence[Coverage], *, first: int, earliest: int
) -> RulesAnalysis:
    """The cells' results from the period `first` on, with the areas' episodes that end from `earliest` on."""
    has_totals = miner.config.detector != IMPORTED and not is_worst_cells_report(panel)
    areas = Areas.of(panel) if has_totals else None
    whole = Block.joined([*blocks, mine_areas(panel, areas, miner, earliest)] if areas else blocks)
    holidays = holiday_names(miner.config.country, pd.DatetimeIndex(whole.episodes["end"]))
    scopes = pd.array(whole.episodes.get("scope", [None] * len(holidays)), "string")
    return RulesAnalysis(
        groups=miner.groups,
        calendar=miner.calendar,
        gap=miner.gap,
        episodes=whole.episodes.assign(holiday=pd.array(holidays, "string"), scope=scopes),
        evidence=whole.evidence,
        areas=areas.panel if areas else None,
        coverage=Coverage.joined(coverages),
        coverage_from=panel.times[first],
    )
