"""The episodes of sites, regions and the network."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from analytics.core.blocks import map_blocks
from analytics.panel import Flags, Panel
from analytics.rules.areas.contributions import contributions
from analytics.rules.areas.totals import Areas
from analytics.rules.config import RulesConfig
from analytics.rules.detection.network import Network
from analytics.rules.groups import group_kpis
from analytics.rules.miner import Block, Miner
from analytics.rules.patterns import AREA, UP, Pattern

AREA_FLOOR = 0.35
"""A total is steadier than a cell, so its smallest outlier is this share of a cell's."""


def mine_areas(cells: Panel, areas: Areas, of_cells: Miner, earliest: int = 0) -> Block:
    """The shared episodes that end from the period `earliest` on.

    An area's outliers stay in its references. So any day can be judged by itself, with nothing stored.
    """
    config = RulesConfig(gap=of_cells.config.gap, conditions=of_cells.config.conditions)
    groups = group_kpis(areas.panel.kpis.values(), per_kpi=config.is_per_kpi)
    tuning = replace(of_cells.tuning, floor=AREA_FLOOR, is_of_areas=True)
    miner, panel = replace(of_cells, config=config, groups=groups, network=Network({}, {}), tuning=tuning), areas.panel
    if earliest:  # only the few that have an outlier by now need their whole history judged
        has_outlier = np.concatenate(map_blocks(panel, partial(_has_outlier, miner, earliest)))
        panel = panel.of_cells(np.flatnonzero(has_outlier) if has_outlier.any() else np.arange(1))
    block = Block.joined(map_blocks(panel, miner.episodes_of)).ending_from(panel.times[earliest])
    episodes = _with_contributions(cells, areas, miner, block)
    # A rule's condition may name any KPI.
    values = pd.DataFrame(episodes["values"].tolist(), episodes.index, list(panel.kpis)).reindex(columns=cells.kpis)
    episodes = episodes.assign(
        scope=areas.panel.attributes["scope"][episodes["cell"]].to_numpy(),
        signature=pd.array([_of_an_area(signature) for signature in episodes["signature"]], "string"),
        values=pd.Series(list(values.to_numpy(float)), episodes.index, object),
    )
    evidence = block.evidence.merge(episodes[["cell", "start"]])
    return Block(episodes, evidence.assign(series=_series(areas.panel, evidence)))


def _has_outlier(miner: Miner, earliest: int, panel: Panel) -> Flags:
    scan = miner.scan(panel, first=earliest)
    return np.asarray(scan.sides[:, :, earliest - scan.first :].any(axis=(0, 2)))


def _with_contributions(cells: Panel, areas: Areas, miner: Miner, block: Block) -> pd.DataFrame:
    """The episodes that are shared, with the cells behind the most severe of their shared symptoms."""
    assert miner.calendar
    symptoms = block.evidence.merge(block.episodes[["cell", "start", "outliers"]]).sort_values("kpi")  # read each once
    shared = []
    for symptom in symptoms.itertuples():
        columns = cells.times.get_loc(symptom.start) + symptom.outliers
        # A loss of traffic may end in a night with none, as usual.
        side = np.sign(symptom.last_value - symptom.last_reference) or np.sign(symptom.value - symptom.usual)
        members = areas.cells_of(symptom.cell)
        if behind := contributions(cells, miner.calendar, symptom.kpi, members, columns, side):
            shared.append((symptom.cell, symptom.start, symptom.place, behind.cells, behind.share))
    frame = pd.DataFrame(shared, columns=["cell", "start", "place", "contributors", "contribution"])
    frame = frame.astype(block.episodes.dtypes[["cell", "start"]].to_dict() | {"contribution": float})
    return block.episodes.merge(frame.sort_values("place").drop_duplicates(["cell", "start"]).drop(columns="place"))


def _of_an_area(signature: str) -> str:
    """A verdict on a cell's symptoms must not hide the same symptoms in a whole network."""
    return Pattern.of(Pattern.from_signature(signature).sides | {AREA: UP}).signature


def _series(panel: Panel, evidence: pd.DataFrame) -> pd.Series:
    """The values beside each band, since no file holds an area's."""
    rows, starts = panel.cells.get_indexer(evidence["cell"]), panel.times.get_indexer(evidence["band_start"])
    spans = zip(evidence["kpi"], rows, starts, evidence["low"], strict=True)
    return pd.Series([panel[kpi][row, start : start + len(band)] for kpi, row, start, band in spans], dtype=object)
