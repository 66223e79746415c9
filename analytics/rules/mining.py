"""From a panel to episodes, and the patterns that they fall under (section IV-A)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytics import wording
from analytics.errors import NotApplicableError
from analytics.panel import Integers, Panel
from analytics.progress import Progress, silent
from analytics.rules.conditions import Group, Pattern, group_kpis
from analytics.rules.detector import deviation
from analytics.rules.episodes import collate, directions, evidence, group_score
from analytics.rules.reference import Calendar, Window

VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False)
class Mined:
    groups: Sequence[Group]
    window: Window
    patterns: Sequence[Pattern]
    """Those with the most episodes first."""
    episodes: pd.DataFrame
    """`cell`, `start`, `end` (the start of the last period), its pattern's `signature`, and `strength`: how far the
    most unusual group strays, where 1 is the edge of the usual band."""
    evidence: pd.DataFrame
    """A row for each unusual group of each episode: `cell`, `start`, the group's `place`, a `kpi`, its mean `value`
    and `usual` value, and lists of the band's `low` and `high` from `band_start` on."""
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


def mine(panel: Panel, progress: Progress = silent) -> Mined:
    calendar, groups = Calendar.of(panel), group_kpis(panel.kpis.values())
    size = max(VALUES_AT_ONCE // (len(panel.times) * len(panel.kpis)), 1)
    blocks = []
    for first in range(0, len(panel.cells), size):
        progress(first / len(panel.cells), "comparing cells with their past")
        blocks.append(_mine_block(panel.of_cells(slice(first, first + size)), groups, calendar))
    judged = sum(block.judged for block in blocks)
    if not judged:
        raise NotApplicableError(
            f"It needs more than {calendar.window.days_needed} days of a cell's history to learn what is usual, "
            f"and no cell has that in these {wording.duration(panel.end - panel.times[0])}. Load a longer dump."
        )

    sides = np.concatenate([block.sides for block in blocks])
    vectors, vector_of, counts = np.unique(sides, axis=0, return_inverse=True, return_counts=True)
    patterns = [
        Pattern(frozenset((group.name, int(side)) for group, side in zip(groups, vector, strict=True) if side))
        for vector in vectors
    ]
    episodes = pd.concat([block.episodes for block in blocks], ignore_index=True)
    episodes["signature"] = pd.array([pattern.signature for pattern in patterns], dtype="string")[vector_of.ravel()]
    return Mined(
        groups,
        calendar.window,
        [patterns[place] for place in np.argsort(-counts, kind="stable")],
        episodes,
        pd.concat([block.evidence for block in blocks], ignore_index=True),
        judged,
        sum(block.outliers for block in blocks),
    )


def _mine_block(panel: Panel, groups: Sequence[Group], calendar: Calendar) -> Block:
    deviations = {name: deviation(panel, kpi, calendar) for name, kpi in panel.kpis.items()}
    scores = [group_score(group, deviations) for group in groups]
    runs = collate(np.any([np.abs(score) > 1 for score in scores], axis=0))
    means = np.stack([runs.mean(score) for score in scores], axis=-1)
    sides = directions(means)
    episodes = {
        "cell": panel.cells[runs.row],
        "start": panel.times[runs.first],
        "end": panel.times[runs.last],
        "strength": np.abs(means).max(-1),
    }
    shown = [
        frame.assign(place=place)
        for place, group in enumerate(groups)
        for frame in evidence(panel, group, deviations, runs, sides[:, place])
    ]
    judged = np.any([~np.isnan(found.score) for found in deviations.values()], axis=0)
    return Block(pd.DataFrame(episodes), sides, pd.concat(shown), int(judged.sum()), len(runs.rows))
