"""Plan a roll-up from what the user asks for."""

from collections.abc import Mapping

from analytics.catalogue import traffic_kpi, traffic_or_first
from analytics.core import wording
from analytics.core.errors import AnalysisError, unknown_name
from console.jobs.kpis import kpis_of, recipes_of
from storage.kpis.cells import attribute_names, cell_attributes
from storage.kpis.datasets import Dataset
from storage.kpis.roll_ups import RollUp
from storage.workspace import Workspace

LENGTHS = {"hour": wording.HOUR, "busy-hour": wording.HOUR, "day": wording.DAY, "week": wording.WEEK}
UNGROUPED = "(none)"


def plan_roll_up(workspace: Workspace, dataset: Dataset, per: str, by: str, busy_kpi: str | None = None) -> RollUp:
    """Check the options of `export kpis`, and turn them into a roll-up of every KPI."""
    if per in LENGTHS and LENGTHS[per] % dataset.period:
        raise AnalysisError(f"This data is {wording.granularity(dataset.period)}, so it cannot be rolled up per {per}.")
    kpis = kpis_of(dataset)
    busy = busy_kpi or traffic_or_first(kpis.values()).name
    if busy not in kpis:
        raise unknown_name("KPI", busy, kpis)
    if per == "busy-hour" and not busy_kpi and not traffic_kpi(kpis.values()):
        raise AnalysisError("No KPI is known to measure traffic. Name the one that sets the busy hour with --busy-kpi.")
    with dataset.reading(workspace) as session:
        groups = groups_of(cell_attributes(session), by)
    return RollUp(recipes_of(dataset, kpis), per=per, by=by, groups=groups, busy_by=list(kpis).index(busy))


def groups_of(by_cell: Mapping[str, Mapping[str, str]], by: str) -> dict[str, str] | None:
    """Each cell's group by one of its attributes, such as site. None if the cells are to stay apart."""
    if by.lower() == "cell":
        return None
    if by.lower() == "network":
        return dict.fromkeys(by_cell, "network")
    names = attribute_names(by_cell)
    by = next((name for name in names if name.casefold() == by.casefold()), by)
    if by not in names:
        listed = ", ".join(["cell", *names, "network"])
        raise AnalysisError(f"The cells have no {by}. Choose from {listed}; or add it with 'cellwatch inventory'.")
    return {cell: attributes.get(by, UNGROUPED) for cell, attributes in by_cell.items()}
