"""Groups of KPIs, and the conditions on them that make a rule (section IV-A3)."""

import json
from collections.abc import Iterable
from dataclasses import dataclass

from analytics.kpi import Kpi, KpiClass, Measure

BY_MEASURE = {
    Measure.THROUGHPUT: "throughput",
    Measure.DELAY: "delay",
    Measure.QUALITY: "radio quality",
    Measure.INTERFERENCE: "interference",
}
LOAD = KpiClass.LOAD.value

# How each condition reads, in the order that a sentence takes: the gravest first.
FAULTS = {
    ("availability", -1): "cell unavailable",
    ("accessibility", -1): "access failing",
    ("retainability", 1): "calls dropping",
    ("mobility", -1): "handovers failing",
}
SYMPTOMS = {
    ("interference", 1): "interference up",
    ("radio quality", -1): "radio quality down",
    ("throughput", -1): "throughput down",
    ("delay", 1): "delay up",
    (LOAD, -1): "traffic down",
    (LOAD, 1): "traffic up",
}
PHRASES = FAULTS | SYMPTOMS


@dataclass(frozen=True)
class Group:
    """KPIs that tell of the same thing. A KPI whose meaning is unknown is a group of its own, named in backticks."""

    name: str
    kpis: tuple[Kpi, ...]


@dataclass(frozen=True)
class Pattern:
    """The paper's condition vector: 1 for a group that is higher than usual and -1 for one that is lower.

    Groups that are as usual are left out, so that a pattern stays the same when KPIs are added.

    >>> Pattern(frozenset({("load", -1), ("mobility", -1), ("`Paging`", 1)})).sentence
    'Handovers failing, traffic down, Paging up'
    """

    conditions: frozenset[tuple[str, int]]

    @property
    def signature(self) -> str:
        """Names the pattern in a workspace, whatever its wording."""
        return json.dumps(sorted(self.conditions))

    @property
    def sentence(self) -> str:
        known = ", ".join(phrase for condition, phrase in PHRASES.items() if condition in self.conditions)
        others = sorted(self.conditions - PHRASES.keys())
        phrases = [known.capitalize(), *(f"{name.strip('`')} {'up' if side > 0 else 'down'}" for name, side in others)]
        return ", ".join(filter(None, phrases))

    @property
    def harmful(self) -> bool:
        """Whether subscribers lose service: something fails, or the cell has lost its traffic."""
        return bool(self.conditions & {*FAULTS, (LOAD, -1)})


def group_kpis(kpis: Iterable[Kpi]) -> list[Group]:
    """The gravest group first. Groups follow from the KPIs' meaning and not from the data, so they never shift."""
    members: dict[str, list[Kpi]] = {name: [] for name, _ in PHRASES}
    for kpi in kpis:
        name = f"`{kpi.name}`" if kpi.kpi_class is KpiClass.OTHER else BY_MEASURE.get(kpi.measure, kpi.kpi_class.value)
        members.setdefault(name, []).append(kpi)
    return [Group(name, tuple(found)) for name, found in members.items() if found]
