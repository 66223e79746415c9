"""Which cells are listed, by what, and the lists and groups that are saved in the settings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from datetime import timedelta
from typing import Any

from analytics.catalogue import traffic_kpi
from analytics.core import wording
from analytics.core.errors import AnalysisError, unknown_name
from analytics.core.kpi import Bad, Kpi, KpiClass
from console.jobs.kpis import kpis_of, recipes_of
from console.jobs.roll_ups import groups_by
from storage.kpis.cells import cell_attributes
from storage.kpis.datasets import Dataset, DatasetSession
from storage.kpis.rankings import RankedRow, RankingQuery, read_ranking
from storage.workspace import Workspace, settings
from storage.workspace.database import Session
from storage.workspace.paging import Pages

SHOWN_FIRST = (KpiClass.RETAINABILITY, KpiClass.ACCESSIBILITY)


@dataclass(frozen=True)
class View:
    """The choices behind a ranking. An empty text stands for a default that suits the data.

    The fields' names are the keys of `[views.NAME]` in the settings and the command's options, so they must stay.
    """

    kpi: str = ""
    over: str = ""
    by: str = "cell"
    busy_hour: bool = False
    floor: float = 0
    group: str = ""
    filter: str = ""

    def kpi_and_traffic(self, dataset: Dataset) -> tuple[Kpi, Kpi]:
        """The KPI, and the one that stands for its traffic: a rate's attempts, else the volume."""
        kpis = kpis_of(dataset)
        if self.kpi and self.kpi not in kpis:
            raise unknown_name("KPI", self.kpi, kpis)
        traffic = traffic_kpi(kpis.values())
        qualities = (kpi for kind in SHOWN_FIRST for kpi in kpis.values() if kpi.kpi_class is kind and kpi.limit)
        kpi = kpis.get(self.kpi) or next(qualities, None) or traffic or next(iter(kpis.values()))
        return kpi, kpis.get(kpi.attempts or "") or traffic or kpi

    def length(self, dataset: Dataset) -> timedelta:
        usual = wording.DAY if dataset.period < wording.DAY else wording.WEEK
        return max(wording.parse_duration(self.over) if self.over else usual, dataset.period)

    def title(self, dataset: Dataset) -> str:
        kpi, traffic = self.kpi_and_traffic(dataset)
        order, hour = "Lowest" if kpi.bad is Bad.LOW else "Highest", " at the busy hour" if self.busy_hour else ""
        floor = f", {traffic.name} from {wording.number(self.floor)}" if self.floor else ""
        group = f", in {self.group}" if self.group else ""
        return f"{order} {kpi.name}{hour}, last {wording.duration(self.length(dataset))}{floor}{group}"


def rank_cells(workspace: Workspace, dataset: Dataset, view: View) -> Pages[RankedRow]:
    """Rank by a view, the worst first. The view's filter is left to the caller."""
    if view.busy_hour and wording.HOUR % dataset.period:
        raise AnalysisError(f"This data is {wording.granularity(dataset.period)}, so it has no busy hour.")
    if not 0 <= view.floor < math.inf:
        raise AnalysisError("The traffic floor must be a number, 0 or more.")
    with dataset.reading(workspace) as session:
        by_cell = cell_attributes(session)
        members = set(_group_cells(session, view.group)) if view.group else by_cell
    names = groups_by(workspace, dataset, view.by)
    groups = {cell: names[cell] if names else cell for cell in by_cell if cell in members}
    wider = {"cell": ("site", "region"), "site": ("region",)}.get(view.by, ())
    locations = {name: " ".join(by_cell[cell].get(key, "") for key in wider).strip() for cell, name in groups.items()}
    kpi, traffic = view.kpi_and_traffic(dataset)
    kpi_recipe, traffic_recipe = recipes_of(dataset, [kpi.name, traffic.name])
    ranking = RankingQuery(
        kpi=kpi_recipe,
        traffic=traffic_recipe,
        span=(dataset.end - view.length(dataset), dataset.end),
        lowest_first=kpi.bad is Bad.LOW,
        groups=groups,
        locations=locations,
        busy_hour=view.busy_hour,
        floor=view.floor,
    )
    return read_ranking(workspace, dataset, ranking)


def change_text(row: RankedRow, kpi: Kpi) -> str:
    """The change from the same span a week before: in points for a share or a level, else in percent."""
    if row.value is None or row.week_before is None:
        return "-"
    if kpi.full_scale or row.week_before <= 0:
        difference = wording.number(round(row.value - row.week_before, 6))
        return f"+{difference}" if row.value > row.week_before else difference
    return f"{row.value / row.week_before - 1:+z.0%}"


def saved_groups(session: Session) -> Mapping[str, Any]:
    """The groups of cells in the settings, by name."""
    return settings.read_section(session, "groups")


def _group_cells(session: Session, name: str) -> list[str]:
    groups = saved_groups(session)
    if name not in groups:
        raise unknown_name("group", name, groups) if groups else AnalysisError("No group of cells has been saved yet.")
    if not isinstance(groups[name], list):
        raise AnalysisError(f"In {settings.FILE}, under [groups], '{name}' must be a list of cells.")
    return list(map(str, groups[name]))


def save_group(session: DatasetSession, name: str, cells: Sequence[str]) -> str:
    """Save a group of cells, or with none, remove it. Returns a confirmation."""
    loaded = cell_attributes(session)
    if missing := next((cell for cell in cells if cell not in loaded), None):
        raise unknown_name("cell", missing, loaded)
    settings.change_table(session, ["groups"], {name: list(cells) or None})
    outcome = f"has {wording.count(len(cells), 'cell')}" if cells else "is removed"
    return f"The group '{name}' {outcome}."


def saved_views(session: Session) -> dict[str, View]:
    """The views in the settings, by name."""
    kinds = {field.name: (int, float) if field.name == "floor" else type(field.default) for field in fields(View)}
    views = settings.read_section(session, "views")
    for name, entry in views.items():
        is_table = isinstance(entry, dict)
        if not is_table or not all(isinstance(value, kinds.get(key, ())) for key, value in entry.items()):
            raise AnalysisError(f"In {settings.FILE}, [views.{name}] has a mistake. It may set: {', '.join(kinds)}.")
    return {name: View(**entry) for name, entry in views.items()}


def save_view(session: Session, name: str, view: View) -> str:
    """Save a view in the settings. Returns a confirmation."""
    settings.change_table(session, ["views", name], {key: value or None for key, value in asdict(view).items()})
    return f"The view '{name}' is saved."
