"""Plan a roll-up from what the user asks for."""

from analytics.catalogue import traffic_kpi, traffic_or_first
from analytics.core import wording
from analytics.core.errors import AnalysisError, unknown
from console.jobs.kpis import kpis_of, recipes_of
from storage.kpis.cells import cell_attributes
from storage.kpis.datasets import Dataset
from storage.kpis.roll_ups import RollUp
from storage.workspace import Workspace

LENGTHS = {"hour": wording.HOUR, "busy-hour": wording.HOUR, "day": wording.DAY, "week": wording.WEEK}
UNGROUPED = "(none)"


def plan_roll_up(workspace: Workspace, dataset: Dataset, per: str, by: str, busy_kpi: str | None = None) -> RollUp:
    if per in LENGTHS and LENGTHS[per] % dataset.period:
        raise AnalysisError(f"This data is {wording.rhythm(dataset.period)}, so it cannot be rolled up per {per}.")
    kpis = kpis_of(dataset)
    busy = busy_kpi or traffic_or_first(kpis.values()).name
    if busy not in kpis:
        raise unknown("KPI", busy, kpis)
    if per == "busy-hour" and not busy_kpi and not traffic_kpi(kpis.values()):
        raise AnalysisError("No KPI is known to measure traffic. Name the one that sets the busy hour with --busy-kpi.")
    return RollUp(recipes_of(dataset, kpis), per, by, groups_by(workspace, dataset, by), list(kpis).index(busy))


def groups_by(workspace: Workspace, dataset: Dataset, by: str) -> dict[str, str] | None:
    if by.lower() == "cell":
        return None
    with dataset.reading(workspace) as session:
        described = cell_attributes(session)
    if by.lower() == "network":
        return dict.fromkeys(described, "network")
    known = sorted({name for attributes in described.values() for name in attributes})
    by = next((name for name in known if name.casefold() == by.casefold()), by)
    if by not in known:
        listed = ", ".join(["cell", *known, "network"])
        raise AnalysisError(
            f"Nothing gives the cells a {by}. Choose from {listed}; or add it with 'cellwatch inventory'."
        )
    return {cell: attributes.get(by, UNGROUPED) for cell, attributes in described.items()}
