"""Forecast hot spots, or judge the models at other horizons and windows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Any

import pandas as pd

from analytics.core import wording
from analytics.core.progress import Progress, subprogress
from analytics.feed import Feed
from analytics.hotspots.alerts import alerts_of, mild_cells
from analytics.hotspots.analysis import HotspotsAnalysis, analyze, headline, history_of, remarks, sweep
from analytics.hotspots.config import BE, TARGETS, HotspotsConfig
from analytics.hotspots.definitions import Definition, definitions_of
from analytics.hotspots.ranking import CellOutlook
from analytics.panel import Panel
from console.engines.engine import Job, Outcome
from console.engines.hotspots.tables import OUTLOOKS, tables_of_cells, tables_of_network
from storage.results.batches import Batches
from storage.results.hotspots import stored_score

SWEPT_DAYS = {"horizon": (1, 2, 3, 5, 7, 10, 14, 22, 29), "window": (1, 2, 3, 5, 7, 10, 14, 21)}


@dataclass(frozen=True)
class _Network:
    """What the first partition says for all."""

    tables: Mapping[str, pd.DataFrame]
    score: tuple[list[str], float]
    today: datetime
    day: datetime
    chose: str
    remark: str


@dataclass(frozen=True)
class _Partition:
    tables: dict[str, pd.DataFrame]
    ranked: Sequence[CellOutlook]
    mild: set[str]
    network: _Network | None


def run(job: Job, config: HotspotsConfig) -> Outcome:
    """Rank the cells, and raise alerts for the emerging ones. A change of the score discards the stored sweep."""
    partitions, batches, network = job.partitions, Batches(job.scratch), None
    definitions = definitions_of(partitions.sample().whole, config)[0] if partitions.is_split else []
    outlooks, ranked, mild = [], list[CellOutlook](), set[str]()
    analyze_partition = partial(_analyze_partition, config, definitions)
    for partition in partitions.map(analyze_partition, lambda number: [number == 0], job.progress):
        outlooks.append(partition.tables.pop(OUTLOOKS))
        batches.add(partition.tables)
        ranked += partition.ranked
        mild |= partition.mild
        network = network or partition.network
    assert network
    ranked.sort(key=lambda outlook: (outlook.risk is None, -(outlook.risk or 0)))
    in_order = pd.Index([outlook.cell for outlook in ranked])
    for frame in outlooks:
        batches.add({OUTLOOKS: frame.assign(rank=in_order.get_indexer(frame["cell"]))})
    batches.add(network.tables)
    with job.dataset.reading(job.workspace) as session:
        if stored_score(session) != network.score:
            batches.add({"hotspot_sweeps": pd.DataFrame()})
    sample = f" The track record and dynamics are from {partitions.sample_text}." if partitions.is_split else ""
    return Outcome(
        f"{headline(ranked, network.today, network.day)} {network.remark}".strip() + sample,
        network.chose,
        batches.tables,
        alerts_of(ranked, network.today, network.day, mild),
    )


def _analyze_partition(
    config: HotspotsConfig, definitions: Sequence[Definition], feed: Feed, is_first: bool, progress: Progress
) -> _Partition:
    analysis = analyze(feed.whole, config, subprogress(progress, 0, 0.9), definitions)
    progress(0.9, "describing the cells")
    history, network = analysis.history, None
    if is_first:
        score = list(map(str, history.terms)), history.hot_above
        tables, chose = tables_of_network(analysis), _choices_text(analysis)
        network = _Network(tables, score, analysis.today, analysis.day, chose=chose, remark=remarks(analysis))
    # Proposed terms are relative, so a cell of a healthy network can turn hot and be fine.
    mild = set() if config.terms else mild_cells(history)
    return _Partition(tables_of_cells(analysis), analysis.ranked, mild, network)


def _choices_text(analysis: HotspotsAnalysis) -> str:
    history, task = analysis.history, analysis.backtests[BE].task
    labelled = [f"{term} (relative)" if term.is_relative else str(term) for term in history.terms]
    level = f"{history.hot_above:g}" + (" (relative)" if history.config.hot_above is None else "")
    text = (
        f"{wording.count(task.horizon, 'day')} ahead, from the last {wording.count(task.window, 'day')}. "
        f"A day is hot when its score is above {level}. "
        f"Terms, each after its weight: {'; '.join(labelled)}."
    )
    if history.earlier:
        before, since = history.earlier[-1], wording.day(history.scores.days[history.since], year=True)
        changed = [str(term) for term in before.terms if term not in history.terms]
        changed += [f"the level {before.hot_above:g}"] if before.hot_above != history.hot_above else []
        text += f" Until {since} it had: {'; '.join(changed) or 'fewer terms'}."
    return text


def run_sweep(panel: Panel, config: HotspotsConfig, progress: Progress) -> pd.DataFrame:
    """The rows of `hotspot_sweeps`: each model's lift at each horizon and window where it can be judged."""
    history, rows = history_of(panel, config), []
    for index, (varied, lengths) in enumerate(SWEPT_DAYS.items()):
        changes: list[dict[str, Any]] = [{varied: days} for days in lengths]
        tasks = [replace(history.task(target), **change) for target in TARGETS for change in changes]
        results = sweep(history, tasks, subprogress(progress, index / 2, (index + 1) / 2))
        rows += [
            {"target": target, "model": model, "varied": varied, "days": getattr(task, varied)}
            | {"lift": metrics.lift, "low": metrics.lift_bounds[0], "high": metrics.lift_bounds[1]}
            for task, by_model in zip(tasks, results, strict=True)
            for (target, model), metrics in by_model.items()
            if metrics.enough
        ]
    return pd.DataFrame(rows)
