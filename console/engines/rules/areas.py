"""The cells of each area, and the regions that are out."""

from collections import defaultdict
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from analytics.rules.alerts import is_site_out
from analytics.rules.areas.scopes import NETWORK, REGION, label_of
from storage.kpis.cells import attribute_by_cell
from storage.kpis.datasets import DatasetSession
from storage.results.rules.episodes import Episode


class AreaOut(NamedTuple):
    """An area in which so many cells are out that it counts as out."""

    scope: str
    label: str
    cells_out: int
    cells: int


@dataclass(frozen=True)
class AreaCells:
    """Reads the regions only if they are needed."""

    session: DatasetSession
    sites: Mapping[str, str | None]
    """By cell."""
    cells_out: Set[str]
    """Those that are out now."""
    _by_scope: dict[str, Mapping[str, frozenset[str]]] = field(default_factory=dict)

    def cells_of(self, episode: Episode) -> frozenset[str]:
        """The episode's cell, or those of its area."""
        if not episode.scope:
            return frozenset([episode.cell])
        return self._members(episode.scope).get(episode.cell, frozenset())

    def out_around(self, episode: Episode) -> AreaOut | None:
        """The network or the region that is out now, if the episode is its own or lies in it."""
        cells = self.cells_of(episode)
        return next((area for area in self._areas_out if cells <= self._members(area.scope)[area.label]), None)

    @cached_property
    def _areas_out(self) -> list[AreaOut]:
        """By the same share as a site, and the network first. It needs no episode: with no rows, it has no total."""
        if not self._spans_sites(self.cells_out):
            return []
        return [
            AreaOut(scope, label, len(out), len(cells))
            for scope in (NETWORK, REGION)
            for label, cells in self._members(scope).items()
            if is_site_out(len(out := cells & self.cells_out), len(cells)) and self._spans_sites(out)
        ]

    def _spans_sites(self, cells: Set[str]) -> bool:
        return len({self.sites.get(cell) or cell for cell in cells}) > 1

    def _members(self, scope: str) -> Mapping[str, frozenset[str]]:
        if scope not in self._by_scope:
            names = attribute_by_cell(self.session, REGION) if scope == REGION else self.sites
            by_label = defaultdict(list)
            for cell, name in names.items():
                by_label[label_of(scope, name or "")].append(cell)
            self._by_scope[scope] = {label: frozenset(cells) for label, cells in by_label.items()}
        return self._by_scope[scope]
