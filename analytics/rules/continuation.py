"""Mine all of a feed, or go on from the last mining. The rows are cells or areas alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from analytics.core.blocks import map_blocks
from analytics.core.progress import Progress, silent, subprogress
from analytics.feed import Feed
from analytics.panel import Flags, Floats, Integers, Panel
from analytics.rules.detection.breaches import HABIT_WINDOW
from analytics.rules.detection.coverage import Coverage
from analytics.rules.evidence import PERIODS_BEFORE
from analytics.rules.miner import OUTLIER, Block, Miner


@dataclass(frozen=True, eq=False)
class Mined:
    """The episodes that end from some period on, and what was checked from the day of `Miner.first_unsettled` on."""

    block: Block
    coverage: Coverage


def mine_whole(
    feed: Feed,
    miner: Miner,
    flags: Flags | None = None,
    references: list[Floats] | None = None,
    progress: Progress = silent,
) -> Mined:
    """All episodes. `flags` and `references` are as in `Miner.mine_all`."""
    panel = feed.whole
    results = map_blocks(panel, miner.mine_all, flags, references, whole=miner.calendar is None, progress=progress)
    blocks, marks, coverages = zip(*results, strict=True)
    if miner.calendar:
        _cache_marks(feed, miner, panel, np.concatenate(marks), first=0, earliest=miner.earliest(feed.periods))
    return Mined(Block.joined(blocks), Coverage.joined(coverages))


def mine_changes(feed: Feed, miner: Miner, changed: int, progress: Progress = silent) -> Mined:
    """The episodes that may differ since the data changed from this period on. See `Miner.earliest`.

    All rows are checked on the days that may have changed. Only those that have an episode are then mined.
    """
    earliest, name = miner.earliest(changed), miner.stored.name("marks")
    unsettled = feed.day_start(miner.first_unsettled(changed))
    first = min(unsettled, feed.day_start(feed.cache.known_until(name)))
    panel = feed.since(first - miner.periods_looked_back)
    marks, column = np.zeros((len(panel.cells), len(panel.times)), np.int8), first - panel.offset
    feed.cache.read(name, panel.cells, panel.offset, marks[:, :column], _unknown_mark(miner))
    check = partial(miner.on(feed, panel).check_from, column, earliest)
    is_resumed = miner.stored.has_references(panel.cells, feed.day_start(feed.periods - 1))
    periods = min(feed.periods - first + HABIT_WINDOW * feed.day, len(panel.times)) if is_resumed else None
    checked = map_blocks(panel, check, marks, periods_worked_on=periods, progress=subprogress(progress, 0, 0.7))
    new_marks, coverages = zip(*checked, strict=True)
    marks[:, column:] = np.concatenate(new_marks)
    starts = _cache_marks(feed, miner, panel, marks, first=first, earliest=earliest)

    blocks: list[Block] = []
    rows = np.flatnonzero(starts < feed.periods) if (starts < feed.periods).any() else np.arange(1)  # for the columns
    needed_from = np.maximum(np.minimum(starts[rows], earliest) - PERIODS_BEFORE, 0)
    is_judged = miner.stored.has_days(panel.cells[rows], needed_from, feed.periods)
    for chosen, part, of_part in _parts(feed, miner, rows, needed_from, is_judged):
        its_marks = feed.extended(name, panel, marks, chosen, part.offset, _unknown_mark(miner))
        mine = partial(miner.on(feed, part).mine_from, earliest)
        blocks += map_blocks(part, mine, its_marks, starts[chosen], of_part)
    return Mined(Block.joined(blocks), Coverage.joined(coverages).since(feed.stored.times[unsettled]))


def _parts(
    feed: Feed, miner: Miner, rows: Integers, needed_from: Integers, is_judged: Flags
) -> Sequence[tuple[Integers, Panel, Integers | None]]:
    """The rows in batches, each with a panel that reaches back far enough, and the `needed_from` of its scan."""
    parts: list[tuple[Integers, Panel, Integers | None]] = []
    judged, needed = rows[is_judged], needed_from[is_judged]
    habits_from = needed - (HABIT_WINDOW + 2) * feed.day
    for chosen, panel in feed.batches(judged, habits_from):
        first = max(feed.day_start(int(habits_from[chosen].min())) - panel.offset, 0)
        parts.append((judged[chosen], panel.since(panel.times[first]), needed[chosen]))
    if len(others := rows[~is_judged]):
        first = int(needed_from[~is_judged].min()) - feed.day - miner.periods_looked_back
        _, panel = next(feed.batches(others, np.full(len(others), first)))
        parts.append((others, feed.with_totals(panel), None))
    return parts


def _cache_marks(feed: Feed, miner: Miner, panel: Panel, marks: Integers, *, first: int, earliest: int) -> Integers:
    """Store the marks from `first` on. Returns where each row's episodes start that end from `earliest` on."""
    cache, name = miner.stored.cache, miner.stored.name("marks")
    cache.write(name, panel.cells, first, marks[:, first - panel.offset :], lag=miner.lag)
    cache.keep(name, 0)

    def is_outlier(rows: Integers, since: int) -> Flags:
        return feed.extended(name, panel, marks, rows, since, _unknown_mark(miner)) >= OUTLIER

    starts = feed.run_starts(is_outlier, len(marks), earliest, miner.gap)
    rows = np.flatnonzero(starts < feed.periods)
    needed_from = np.minimum(starts[rows], earliest) - PERIODS_BEFORE
    miner.stored.keep_days(
        miner.kept_from(feed.periods), feed.day_start(feed.periods - 1), panel.cells[rows], needed_from
    )
    return starts


def _unknown_mark(miner: Miner) -> int:
    """A new cell has no past. A new area may have one, in which its episode may have begun."""
    return OUTLIER if miner.tuning.is_of_areas else 0
