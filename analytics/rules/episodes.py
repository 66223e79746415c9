"""Collate outliers into episodes (section IV-A2)."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from analytics.core.masks import nonzero
from analytics.panel import Flags, Floats, Integers

ONSET_PERIODS = 2
"""What goes wrong this soon after an episode's start is part of it."""


@dataclass(frozen=True, eq=False)
class Runs:
    """The row and column of every outlier, in the order of the episodes, and the index at which each episode starts."""

    rows: Integers
    columns: Integers
    offsets: Integers

    @property
    def row(self) -> Integers:
        return self.rows[self.offsets]

    @property
    def first(self) -> Integers:
        return self.columns[self.offsets]

    @property
    def last(self) -> Integers:
        return np.maximum.reduceat(self.columns, self.offsets)

    @property
    def duration(self) -> Integers:
        """Each episode's number of outliers."""
        return np.diff(self.offsets, append=len(self.rows))

    def aggregate(self, values: Floats, how: str = "mean") -> Floats:
        """From a value for each outlier to one for each episode, ignoring NaN."""
        if how != "mean":
            return pd.Series(values).groupby(np.repeat(self.offsets, self.duration)).agg(how).to_numpy(float)
        has_value = ~np.isnan(values)
        with np.errstate(invalid="ignore"):
            sums = np.add.reduceat(np.where(has_value, values, 0), self.offsets, dtype=float)
            return sums / np.add.reduceat(has_value, self.offsets)

    def latest(self, flags: Flags) -> Integers:
        """The index of each episode's last outlier that is flagged, or -1."""
        return np.maximum.reduceat(np.where(flags, np.arange(len(flags)), -1), self.offsets)


def collate(outliers: Flags, gap: int) -> Runs:
    """Join a row's outliers into one run while they are at most `gap` periods apart."""
    rows, columns = nonzero(outliers)
    is_start = (np.diff(rows, prepend=-1) > 0) | (np.diff(columns, prepend=0) > gap)
    return Runs(rows, columns, np.flatnonzero(is_start))


@dataclass
class _OpenEpisode:
    number: int
    first: int
    last: int
    faults: dict[tuple[int, int], int] = field(default_factory=dict)
    """By family and side, when each was last an outlier."""


def collate_faults(sides: Integers, families: Integers, gap: int, memory: int, neutral: int) -> tuple[Runs, Integers]:
    """Collate `sides` into episodes. Also returns, as outliers by kinds, the sides that are each episode's own.

    The paper collates all of a cell's outliers, so a lasting episode swallows whatever comes later. Here a fault of
    another family starts an episode of its own beside it. One that the episode had within `memory` periods goes back to
    it, and outliers of the `neutral` kind join any.
    """
    at = nonzero(sides)
    order = np.lexsort((at[2], sides[at], at[0], at[1]))
    kinds, rows, columns = (array[order] for array in at)
    side = sides[kinds, rows, columns]
    is_other = (np.diff(rows, prepend=-1) != 0) | (np.diff(kinds, prepend=0) != 0) | (np.diff(side, prepend=0) != 0)
    runs = Runs(rows, columns, np.flatnonzero(is_other | (np.diff(columns, prepend=0) > gap)))
    by_time = np.lexsort((runs.first, runs.row))
    described = np.column_stack([runs.row, runs.first, runs.last, families[kinds[runs.offsets]], side[runs.offsets]])
    episode_of_run = np.empty(len(by_time), int)
    episode_of_run[by_time] = _episode_numbers(described[by_time].tolist(), gap, max(memory, gap), neutral)
    episodes = np.repeat(episode_of_run, runs.duration)
    _, firsts, outlier_of = np.unique(episodes * sides.shape[2] + columns, return_index=True, return_inverse=True)
    own_sides = np.zeros((len(firsts), len(sides)), np.int8)
    own_sides[outlier_of, kinds] = side
    return Runs(rows[firsts], columns[firsts], np.flatnonzero(np.diff(episodes[firsts], prepend=-1))), own_sides


def _episode_numbers(runs: list[list[int]], gap: int, memory: int, neutral: int) -> list[int]:
    numbers, ongoing, cell, count = [], list[_OpenEpisode](), -1, 0
    for row, first, last, family, side in runs:
        ongoing, cell = [episode for episode in ongoing if row == cell and first - episode.last <= gap], row
        same = (episode for episode in ongoing if first - episode.faults.get((family, side), -np.inf) <= memory)
        young = (
            episode
            for episode in ongoing
            if family == neutral or (first - episode.first <= ONSET_PERIODS and (family, -side) not in episode.faults)
        )
        if not (episode := next(same, None) or next(young, None)):
            ongoing.append(episode := _OpenEpisode(number=count, first=first, last=last))
            count += 1
        episode.last = max(episode.last, last)
        episode.faults[family, side] = max(episode.faults.get((family, side), last), last)
        numbers.append(episode.number)
    return numbers
