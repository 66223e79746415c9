"""Give an analysis its data: the dataset in partitions, with the cache that earlier runs have left."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from analytics.core.progress import Progress
from analytics.feed import Feed
from analytics.outages.schedules import EnergySaving
from analytics.panel import Panel
from analytics.partitions import Partitions, partition_rows
from analytics.rules.areas.scopes import REGION, SITE
from analytics.triage.alert import Alert
from analytics.triage.reporting import mean_traffic, stopped_cells
from console.engines.engine import Changes
from console.jobs.panels import StoredValues
from storage.cache.arrays import ArrayCache
from storage.cache.manifest import Manifest
from storage.cache.upkeep import close_cache, open_cache
from storage.kpis.datasets import Dataset
from storage.results.analyses import Analysis
from storage.workspace import Workspace


@dataclass(frozen=True)
class OpenDataset:
    """A dataset's partitions, and the data that its cache was made from. That is None if it had to start empty."""

    partitions: Partitions
    dataset: Dataset
    cached: Manifest | None

    def changes_for(self, last: Analysis | None, of_loads: Changes | None) -> Changes | None:
        """What has changed since an engine's last run. Only the cache knows which files an undone load had."""
        if not self.cached:
            return None
        if of_loads:
            return of_loads
        if not last or not last.has_succeeded or last.revision != self.dataset.revision_with(list(self.cached.files)):
            return None
        changed_from = min(self.cached.changed_from(self.dataset.files) or self.dataset.end, self.dataset.end)
        return Changes(changed_from, is_same_day=False)


@contextmanager
def open_dataset(workspace: Workspace, dataset: Dataset, panel: Panel, *, prune: bool) -> Iterator[OpenDataset]:
    """For whoever holds the dataset's lock for analyses. With `prune`, the cache keeps only what this run asks for."""
    rows, energy_saving = partition_rows(panel), EnergySaving.from_settings(dataset.energy_saving)
    areas = panel.attributes.reindex(columns=[SITE, REGION]).astype("string").fillna("")
    meaning = repr((panel.kpis, dataset.energy_saving, dataset.imports, len(rows)))
    cache, cached = open_cache(workspace, dataset, meaning, areas[SITE] + "\n" + areas[REGION])
    if len(rows) == 1:
        caches, partitions = [], Partitions.of(_feed(panel, lambda: cache, energy_saving))
    else:
        caches = [cache.of_partition(number, panel.cells[its]) for number, its in enumerate(rows)]
        openers = [
            partial(_feed, panel.window(its, 0), open_its, energy_saving)
            for its, open_its in zip(rows, caches, strict=True)
        ]
        partitions = Partitions(panel, cache, rows, openers)
    yield OpenDataset(partitions, dataset, cached)
    for open_its, kept in zip(caches, partitions.kept, strict=False):
        (of_partition := open_its()).kept.extend(kept)
        close_cache(of_partition, prune=prune)
    close_cache(cache, prune=prune)


def _feed(panel: Panel, open_cache: Callable[[], ArrayCache], energy_saving: EnergySaving) -> Feed:
    assert isinstance(panel.values, StoredValues)
    cache = open_cache()
    return Feed(replace(panel, values=panel.values.through(cache, panel.cells)), cache, energy_saving)


def survey(workspace: Workspace, dataset: Dataset, partitions: Partitions, progress: Progress) -> list[Alert]:
    """Store each cell's share of the traffic, by which alerts are ranked. Returns the alerts of stopped cells."""
    traffic, stopped = zip(*partitions.map(_survey_partition, progress=progress), strict=True)
    stakes = pd.concat(traffic)
    with dataset.writing(workspace) as session:
        session.replace_rows("cell_stakes", stakes.assign(traffic=stakes["traffic"] / (stakes["traffic"].sum() or 1)))
    return [alert for alerts in stopped for alert in alerts]


def _survey_partition(feed: Feed, _: Progress) -> tuple[pd.DataFrame, list[Alert]]:
    return mean_traffic(feed.recent), list(stopped_cells(feed.recent))
