"""Groups of KPIs that describe the same thing. A rule has one condition for each."""

from collections.abc import Iterable
from dataclasses import dataclass

from analytics.core.kpi import Bad, Kpi, KpiClass, Measure
from analytics.rules.patterns import GROUPS, QUALITIES, REPORTING

BY_MEASURE = {
    Measure.THROUGHPUT: "throughput",
    Measure.DELAY: "delay",
    Measure.QUALITY: "radio quality",
    Measure.INTERFERENCE: "interference",
}


@dataclass(frozen=True)
class Group:
    """KPIs that share one condition. A KPI that stands alone is named in backticks."""

    name: str
    kpis: tuple[Kpi, ...]

    def sign_of(self, kpi: Kpi) -> int:
        """More failures and fewer successes are one condition, so that a rule holds for any vendor's KPIs."""
        return -1 if self.name in QUALITIES and kpi.bad is Bad.HIGH else 1


def group_kpis(kpis: Iterable[Kpi], *, per_kpi: bool = False) -> list[Group]:
    """The groups, the most severe first. They follow from the KPIs' meaning and not the data, so they never shift."""
    members: dict[str, list[Kpi]] = {name: [] for name in GROUPS if name != REPORTING}
    for kpi in kpis:
        is_alone = per_kpi or kpi.kpi_class is KpiClass.OTHER
        name = f"`{kpi.name}`" if is_alone else BY_MEASURE.get(kpi.measure, kpi.kpi_class.value)
        members.setdefault(name, []).append(kpi)
    return [Group(name, tuple(of_group)) for name, of_group in members.items() if of_group]
