"""Collate outliers into episodes (section IV-A2)."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from analytics.panel import Flags, Floats, Integers

ONSET_PERIODS = 2
"""What goes wrong this soon after an episode's start is part of it."""


@dataclass(frozen=True, eq=False)
class Runs:
    """The row and column of every outlier, by episode, and the place among them at which each episode opens."""

    rows: Integers
    columns: Integers
    opens: Integers

    @property
    def row(self) -> Integers:
        return self.rows[self.opens]

    @property
    def first(self) -> Integers:
        return self.columns[self.opens]

    @property
    def last(self) -> Integers:
        return np.maximum.reduceat(self.columns, self.opens)

    @property
    def duration(self) -> Integers:
        """In outliers."""
        return np.diff(self.opens, append=len(self.rows))

    def condense(self, picked: Floats, how: str = "mean") -> Floats:
        """From a value for each outlier to one for each episode, passing over NaN."""
        if how != "mean":
            return pd.Series(picked).groupby(np.repeat(self.opens, self.duration)).agg(how).to_numpy(float)
        known = ~np.isnan(picked)
        with np.errstate(invalid="ignore"):
            return np.add.reduceat(np.where(known, picked, 0), self.opens, dtype=float) / np.add.reduceat(
                known, self.opens
            )

    def latest(self, flags: Flags) -> Integers:
        """The place of each episode's last outlier that is flagged, or -1."""
        return np.maximum.reduceat(np.where(flags, np.arange(len(flags)), -1), self.opens)


def collate(outliers: Flags, gap: int) -> Runs:
    """Outliers that are at most `gap` periods apart are of one run."""
    rows, columns = np.nonzero(outliers)
    opens = (np.diff(rows, prepend=-1) > 0) | (np.diff(columns, prepend=0) > gap)
    return Runs(rows, columns, np.flatnonzero(opens))


@dataclass
class _Open:
    number: int
    first: int
    last: int
    faults: dict[tuple[int, int], int] = field(default_factory=dict)
    """By family and side, when each was last an outlier."""


def collate_faults(sides: Integers, families: Integers, gap: int, memory: int, neutral: int) -> tuple[Runs, Integers]:
    """Episodes, and as outliers by kinds, the `sides` that are each episode's own.

    The paper collates all of a cell's outliers, so a lasting episode swallows whatever comes later. Here a fault of
    another family starts an episode of its own beside it. One that the episode had within `memory` periods goes back to
    it, and outliers of the `neutral` kind join any.
    """
    at = np.nonzero(sides)
    order = np.lexsort((at[2], sides[at], at[0], at[1]))
    kinds, rows, columns = (array[order] for array in at)
    side = sides[kinds, rows, columns]
    is_other = (np.diff(rows, prepend=-1) != 0) | (np.diff(kinds, prepend=0) != 0) | (np.diff(side, prepend=0) != 0)
    runs = Runs(rows, columns, np.flatnonzero(is_other | (np.diff(columns, prepend=0) > gap)))
    by_time = np.lexsort((runs.first, runs.row))
    described = np.column_stack([runs.row, runs.first, runs.last, families[kinds[runs.opens]], side[runs.opens]])
    episode_of_run = np.empty(len(by_time), int)
    episode_of_run[by_time] = _episodes_of(described[by_time].tolist(), gap, max(memory, gap), neutral)
    episodes = np.repeat(episode_of_run, runs.duration)
    _, firsts, outlier_of = np.unique(episodes * sides.shape[2] + columns, return_index=True, return_inverse=True)
    owned = np.zeros((len(firsts), len(sides)), np.int8)
    owned[outlier_of, kinds] = side
    return Runs(rows[firsts], columns[firsts], np.flatnonzero(np.diff(episodes[firsts], prepend=-1))), owned


def _episodes_of(runs: list[list[int]], gap: int, memory: int, neutral: int) -> list[int]:
    numbers, going_on, cell, amount = [], list[_Open](), -1, 0
    for row, first, last, family, side in runs:
        going_on, cell = [one for one in going_on if row == cell and first - one.last <= gap], row
        same = (one for one in going_on if first - one.faults.get((family, side), -np.inf) <= memory)
        young = (
            one
            for one in going_on
            if family == neutral or (first - one.first <= ONSET_PERIODS and (family, -side) not in one.faults)
        )
        if not (episode := next(same, None) or next(young, None)):
            going_on.append(episode := _Open(amount, first, last))
            amount += 1
        episode.last = max(episode.last, last)
        episode.faults[family, side] = max(episode.faults.get((family, side), last), last)
        numbers.append(episode.number)
    return numbers
