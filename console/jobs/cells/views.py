"""Which cells are listed, by what, and the lists and groups that are saved in the settings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from datetime import timedelta
from typing import Any

from analytics.catalogue import traffic_kpi
from analytics.core import wording
from analytics.core.errors import AnalysisError, unknown
from analytics.core.kpi import Bad, Kpi, KpiClass
from console.jobs.kpis import kpis_of, recipes_of
from console.jobs.roll_ups import groups_by
from storage.kpis.cells import cell_attributes
from storage.kpis.datasets import Dataset, DatasetSession
from storage.kpis.rankings import Ranked, Ranking, ranked
from storage.workspace import Workspace, settings
from storage.workspace.database import Session
from storage.workspace.paging import Pages

SHOWN_FIRST = (KpiClass.RETAINABILITY, KpiClass.ACCESSIBILITY)


@dataclass(frozen=True)
class View:
    """An empty text is chosen to suit the data."""

    kpi: str = ""
    over: str = ""
    by: str = "cell"
    busy_hour: bool = False
    floor: float = 0
    group: str = ""
    filter: str = ""

    def described(self, dataset: Dataset) -> tuple[Kpi, Kpi]:
        """The KPI, and the one that stands for its traffic: a rate's attempts, else the volume."""
        kpis = kpis_of(dataset)
        if self.kpi and self.kpi not in kpis:
            raise unknown("KPI", self.kpi, kpis)
        traffic = traffic_kpi(kpis.values())
        qualities = (one for kind in SHOWN_FIRST for one in kpis.values() if one.kpi_class is kind and one.limit)
        kpi = kpis.get(self.kpi) or next(qualities, None) or traffic or next(iter(kpis.values()))
        return kpi, kpis.get(kpi.attempts or "") or traffic or kpi

    def length(self, dataset: Dataset) -> timedelta:
        usual = wording.DAY if dataset.period < wording.DAY else wording.WEEK
        return max(wording.parse_duration(self.over) if self.over else usual, dataset.period)

    def title(self, dataset: Dataset) -> str:
        kpi, traffic = self.described(dataset)
        return (
            f"{'Lowest' if kpi.bad is Bad.LOW else 'Highest'} {kpi.name}{' at the busy hour' * self.busy_hour}"
            f", last {wording.duration(self.length(dataset))}"
            + f", {traffic.name} from {wording.number(self.floor)}" * bool(self.floor)
            + f", in {self.group}" * bool(self.group)
        )


def worst(workspace: Workspace, dataset: Dataset, view: View) -> Pages[Ranked]:
    """Not yet narrowed by the view's filter."""
    if view.busy_hour and wording.HOUR % dataset.period:
        raise AnalysisError(f"This data is {wording.rhythm(dataset.period)}, so it has no busy hour.")
    if not 0 <= view.floor < math.inf:
        raise AnalysisError("The traffic floor is a number from 0 up.")
    with dataset.reading(workspace) as session:
        described = cell_attributes(session)
        members = set(group_cells(session, view.group)) if view.group else described
    names = groups_by(workspace, dataset, view.by)
    groups = {cell: names[cell] if names else cell for cell in described if cell in members}
    wider = {"cell": ("site", "region"), "site": ("region",)}.get(view.by, ())
    places = {name: " ".join(described[cell].get(one, "") for one in wider).strip() for cell, name in groups.items()}
    kpi, traffic = view.described(dataset)
    own, carried = recipes_of(dataset, [kpi.name, traffic.name])
    span = (dataset.end - view.length(dataset), dataset.end)
    return ranked(
        workspace, dataset, Ranking(own, carried, span, kpi.bad is Bad.LOW, groups, places, view.busy_hour, view.floor)
    )


def change_text(row: Ranked, kpi: Kpi) -> str:
    """On the same span a week before: in points for a share or a level, else in percent."""
    if row.value is None or row.week_before is None:
        return "-"
    if kpi.full_scale or row.week_before <= 0:
        return "+" * (row.value > row.week_before) + wording.number(round(row.value - row.week_before, 6))
    return f"{row.value / row.week_before - 1:+z.0%}"


def saved_groups(session: Session) -> Mapping[str, Any]:
    return settings.read_section(session, "groups")


def group_cells(session: Session, name: str) -> list[str]:
    groups = saved_groups(session)
    if name not in groups:
        raise unknown("group", name, groups) if groups else AnalysisError("No group of cells has been saved yet.")
    if not isinstance(groups[name], list):
        raise AnalysisError(f"In {settings.FILE}, under [groups], '{name}' must be a list of cells.")
    return list(map(str, groups[name]))


def save_group(session: DatasetSession, name: str, cells: Sequence[str]) -> str:
    known = cell_attributes(session)
    if stranger := next((cell for cell in cells if cell not in known), None):
        raise unknown("cell", stranger, known)
    settings.change_table(session, ["groups"], {name: list(cells) or None})
    return (
        f"The group '{name}' has {wording.count(len(cells), 'cell')}." if cells else f"The group '{name}' is removed."
    )


def saved_views(session: Session) -> dict[str, View]:
    kinds = {part.name: (int, float) if part.name == "floor" else type(part.default) for part in fields(View)}
    views = settings.read_section(session, "views")
    for name, entry in views.items():
        if not isinstance(entry, dict) or not all(
            isinstance(value, kinds.get(key, ())) for key, value in entry.items()
        ):
            raise AnalysisError(f"In {settings.FILE}, [views.{name}] has a mistake. It may set: {', '.join(kinds)}.")
    return {name: View(**entry) for name, entry in views.items()}


def save_view(session: Session, name: str, view: View) -> str:
    settings.change_table(session, ["views", name], {key: value or None for key, value in asdict(view).items()})
    return f"The view '{name}' is saved."
