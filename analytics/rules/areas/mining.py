"""The episodes of sites, regions and the network."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np
import pandas as pd

from analytics.core.progress import Progress
from analytics.feed import Feed
from analytics.panel import Floats, Integers
from analytics.rules.areas.contributions import MOST_PERIODS, changes_by_cell, contributions
from analytics.rules.areas.feed import AreaFeed
from analytics.rules.areas.totals import Areas
from analytics.rules.config import RulesConfig
from analytics.rules.continuation import mine_changes, mine_whole
from analytics.rules.detection.judged_days import ScanCache
from analytics.rules.groups import group_kpis
from analytics.rules.miner import Block, Miner
from analytics.rules.patterns import AREA, UP, Pattern

AREA_FLOOR = 0.35
"""A total is steadier than a cell, so its smallest outlier is this share of a cell's."""
VALUES_AT_ONCE = 2_000_000
"""Cells times periods, over the symptoms that are looked into together. Each partition has only its share of them."""

Symptom = tuple[str, str, Integers]
"""An area's label, a KPI, and the periods in which that was unusual."""


def mine_areas(feed: AreaFeed, of_cells: Miner, changed: int | None = None) -> Block:
    """The shared episodes: all, or those that may differ since the data changed from this period on."""
    options = of_cells.config
    config = RulesConfig(
        gap=options.gap,
        conditions=options.conditions,
        window=options.window,
        weekend=options.weekend,
        country=options.country,
    )
    miner = replace(
        of_cells,
        config=config,
        groups=group_kpis(feed.stored.kpis.values(), per_kpi=config.is_per_kpi),
        tuning=replace(of_cells.tuning, floor=AREA_FLOOR, is_of_areas=True),
        stored=ScanCache(feed.cache, f"of areas {of_cells.stored.options}") if options.is_incremental else ScanCache(),
    )
    mined = mine_whole(feed, miner.on(feed, feed.whole)) if changed is None else mine_changes(feed, miner, changed)
    block, cells, panel = mined.block, feed.of_cells.stored, feed.stored
    episodes = _with_contributions(feed, of_cells, block)
    # A rule's condition may name any KPI.
    values = pd.DataFrame(episodes["values"].tolist(), episodes.index, list(panel.kpis)).reindex(columns=cells.kpis)
    episodes = episodes.assign(
        scope=panel.attributes["scope"][episodes["cell"]].to_numpy(),
        signature=pd.array([_of_an_area(signature) for signature in episodes["signature"]], "string"),
        values=pd.Series(list(values.to_numpy(float)), episodes.index, object),
    )
    evidence = block.evidence.merge(episodes[["cell", "start"]])
    return Block(episodes, evidence.assign(series=_series(feed, evidence)))


def _with_contributions(feed: AreaFeed, miner: Miner, block: Block) -> pd.DataFrame:
    """The episodes that are shared, with the cells behind the most severe of their shared symptoms."""
    symptoms = block.evidence.merge(block.episodes[["cell", "start", "outliers"]]).sort_values("kpi")  # read each once
    starts = feed.stored.times.get_indexer(symptoms["start"])
    periods = [start + outliers[-MOST_PERIODS:] for start, outliers in zip(starts, symptoms["outliers"], strict=True)]
    changes = _changes(feed, miner, list(zip(symptoms["cell"], symptoms["kpi"], periods, strict=True)))
    names, shared = feed.of_cells.stored.cells.to_numpy(object), []
    for symptom, (members, (weight, change)) in zip(symptoms.itertuples(), changes, strict=True):
        # A loss of traffic may end in a night with none, as usual.
        side = np.sign(symptom.last_value - symptom.last_reference) or np.sign(symptom.value - symptom.usual)
        if behind := contributions(members, weight, side * change):
            shared.append((symptom.cell, symptom.start, symptom.place, list(names[behind.rows]), behind.share))
    frame = pd.DataFrame(shared, columns=["cell", "start", "place", "contributors", "contribution"])
    frame = frame.astype(block.episodes.dtypes[["cell", "start"]].to_dict() | {"contribution": float})
    return block.episodes.merge(frame.sort_values("place").drop_duplicates(["cell", "start"]).drop(columns="place"))


def _changes(feed: AreaFeed, miner: Miner, symptoms: Sequence[Symptom]) -> Iterator[tuple[Integers, Floats]]:
    """For each symptom, the rows of its area's cells and their `changes_by_cell`, gathered from all partitions."""
    values = np.cumsum([len(feed.areas.cells_of(label)) * len(periods) for label, _, periods in symptoms])
    sizes = values // (VALUES_AT_ONCE * min(len(feed.of_cells.rows), MOST_PERIODS))
    for batch in np.unique(sizes):
        chosen = [symptoms[index] for index in np.flatnonzero(sizes == batch).tolist()]
        by_partition = feed.map_partitions(partial(_changes_in, replace(miner, stored=ScanCache()), chosen))
        for parts in zip(*by_partition, strict=True):
            members = [rows[its] for rows, (its, _) in zip(feed.of_cells.rows, parts, strict=True)]
            yield np.concatenate(members), np.concatenate([changes for _, changes in parts], axis=1)


def _changes_in(
    miner: Miner, symptoms: Sequence[Symptom], feed: Feed, areas: Areas, _: Progress
) -> list[tuple[Integers, Floats]]:
    assert miner.calendar
    cells = feed.since(min(int(periods[0]) for _, _, periods in symptoms) - (miner.calendar.window.days + 1) * feed.day)
    calendar, results = miner.calendar_of(cells), list[tuple[Integers, Floats]]()
    for kpi, of_kpi in groupby(symptoms, lambda symptom: symptom[1]):
        members, columns = zip(*((areas.cells_of(label), at - cells.offset) for label, _, at in of_kpi), strict=True)
        results += zip(members, changes_by_cell(cells, calendar, kpi, members, columns), strict=True)
    return results


def _of_an_area(signature: str) -> str:
    """A verdict on a cell's symptoms must not hide the same symptoms in a whole network."""
    return Pattern.of(Pattern.from_signature(signature).sides | {AREA: UP}).signature


def _series(feed: AreaFeed, evidence: pd.DataFrame) -> pd.Series:
    """The values beside each band, since no file holds an area's."""
    panel = feed.since(feed.period_at(evidence["band_start"].min())) if len(evidence) else feed.stored
    rows, starts = panel.cells.get_indexer(evidence["cell"]), panel.times.get_indexer(evidence["band_start"])
    spans = zip(evidence["kpi"], rows, starts, evidence["low"], strict=True)
    return pd.Series([panel[kpi][row, start : start + len(band)] for kpi, row, start, band in spans], dtype=object)
