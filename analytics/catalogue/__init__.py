"""What each KPI means, so that the engines need no settings: by its name, with the user's corrections on top."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any

from analytics.catalogue.edits import user_formula, with_edits
from analytics.catalogue.formulas import standard_formulas
from analytics.catalogue.patterns import RATES, attempts_counter_of, procedure_of, recognise_kpi, scales_of_shares
from analytics.core.expressions import Expression, Name, divisor
from analytics.core.kpi import Aggregation, Kpi, Measure


def recognise(
    largest_values: Mapping[str, float | None],
    units: Mapping[str, str] | None = None,
    edits: Mapping[str, Any] | None = None,
    period: timedelta | None = None,
) -> dict[str, Kpi]:
    """The catalogue: the loaded KPIs, then the formulas made of them. Largest values tell fractions from percent."""
    units, edits = units or {}, edits or {}
    scale = scales_of_shares(largest_values)
    kpis = {name: recognise_kpi(name, largest, units.get(name, ""), scale) for name, largest in largest_values.items()}
    counters = [kpi.name for kpi in kpis.values() if kpi.measure is Measure.ATTEMPTS]
    kpis = {name: replace(kpi, attempts=attempts_counter_of(kpi, counters)) for name, kpi in kpis.items()}
    formulas = standard_formulas(list(largest_values), period)
    for name, entry in edits.items():
        if (formula := user_formula(name, entry)) and set(formula.names) <= set(largest_values):
            formulas[name] = formula
    kpis |= {name: _computed(name, formula) for name, formula in formulas.items() if name not in kpis}
    return {name: with_edits(kpi, edits[name], kpis) if name in edits else kpi for name, kpi in kpis.items()}


def kpis_in_use(kpis: Mapping[str, Kpi]) -> dict[str, Kpi]:
    """The KPIs that are not ignored, and those that they are made of or weighted by."""
    needed = {name for name, kpi in kpis.items() if not kpi.ignored}
    needed |= {kpi.attempts for name in needed if (kpi := kpis[name]).attempts}
    needed |= {part for name in needed if (formula := kpis[name].formula) for part in formula.names}
    return {name: kpi for name, kpi in kpis.items() if name in needed}


def traffic_kpi(kpis: Iterable[Kpi]) -> Kpi | None:
    """The KPI that best says how much a cell carries: downlink data volume, else users, else attempts."""
    order = (Measure.VOLUME, Measure.USERS, Measure.ATTEMPTS)
    carrying = [kpi for kpi in kpis if kpi.measure in order and not kpi.ignored]
    return min(carrying, key=lambda kpi: (order.index(kpi.measure), kpi.unit == "Erl", kpi.uplink), default=None)


def traffic_or_first(kpis: Collection[Kpi]) -> Kpi:
    """The traffic KPI, or else the first, for where some KPI must stand for a cell."""
    return traffic_kpi(kpis) or next(iter(kpis))


def volume_behind(speed: Kpi, kpis: Iterable[Kpi]) -> Kpi | None:
    """The volume that a throughput was measured on. On a few small packets, it is low whatever the cell could do."""
    volumes = (kpi for kpi in kpis if kpi.measure is Measure.VOLUME and kpi.uplink == speed.uplink)
    return next(volumes, None) if speed.measure is Measure.THROUGHPUT else None


def failure_causes(rate: Kpi, kpis: Iterable[Kpi]) -> list[Kpi]:
    """The counters of failures of a rate's procedure, such as `L.RRC.SetupFail.NoReply` for RRC setup success."""
    if rate.measure not in RATES:
        return []
    failures = [kpi for kpi in kpis if kpi.measure is Measure.FAILURES and kpi.kpi_class is rate.kpi_class]
    procedure = procedure_of(rate.name)
    return [kpi for kpi in failures if procedure is None or procedure_of(kpi.name) in (procedure, None)]


def _computed(name: str, formula: Expression) -> Kpi:
    kpi, denominator = recognise_kpi(name, None, "", {}), divisor(formula.tree)
    if denominator is None:
        return replace(kpi, formula=formula)
    attempts = denominator.name if isinstance(denominator, Name) and kpi.measure in RATES else None
    return replace(kpi, formula=formula, aggregation=Aggregation.RATIO, attempts=attempts)
