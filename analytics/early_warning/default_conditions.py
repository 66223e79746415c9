"""Ready-made conditions: the catalogue's limits, adjusted until the first week has breaches to train on."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from analytics.core.errors import NotApplicableError
from analytics.core.expressions import quoted
from analytics.core.kpi import Bad, Kpi, KpiClass, Measure
from analytics.core.traffic_floors import traffic_floor
from analytics.core.wording import DAY, WEEK
from analytics.early_warning.conditions import KpiCondition, parse_kpi_condition
from analytics.early_warning.config import READY_MADE_CLASSES
from analytics.panel import Panel

LEARNABLE_SHARE, NOTABLE_SHARE = 0.005, 0.15
"""A chosen condition is true in between these shares of the horizons, if any limit that is tried allows it."""
UTILISATION_STEPS = (0, -0.1, -0.2, 0.1, 0.2)
FAILURE_FACTORS = (1, 0.5, 0.25, 2, 4)
FALLBACK_QUANTILE = 0.99
MOST_FALLBACKS = 2
MOST_HEADLINE_KPIS = 4


def ready_made_condition(panel: Panel, kpi_class: KpiClass, horizon: timedelta) -> KpiCondition | None:
    """The condition that the name of a class stands for. None if no KPI of the class has a limit."""
    early = _first_weeks(panel)
    kpis = _kpis_with_limit(panel, kpi_class)
    candidates = [condition for kpi in kpis for condition in _conditions_at(early, kpi, _limits_to_try(kpi))]
    for condition in candidates:
        if LEARNABLE_SHARE <= _breach_share(early, condition, horizon) <= NOTABLE_SHARE:
            return condition
    return candidates[0] if candidates else None


def default_conditions(panel: Panel, horizon: timedelta) -> list[KpiCondition]:
    """The ready-made condition of each class. If there is none, the worst 1% of each of the first KPIs."""
    by_class = (ready_made_condition(panel, kpi_class, horizon) for kpi_class in READY_MADE_CLASSES)
    return list(filter(None, by_class)) or _by_quantile(_first_weeks(panel))


def headline_kpis(panel: Panel) -> tuple[str, ...]:
    """The KPIs for the models to see where the labels name none: the first of each class."""
    names = [kpis[0].name for kpi_class in READY_MADE_CLASSES if (kpis := _kpis_with_limit(panel, kpi_class))]
    return tuple(names or panel.kpis)[:MOST_HEADLINE_KPIS]


def _first_weeks(panel: Panel) -> Panel:
    return panel.before(panel.times[0] + WEEK * (1 if panel.period < DAY else 4))


def _kpis_with_limit(panel: Panel, kpi_class: KpiClass) -> list[Kpi]:
    kpis = (kpi for kpi in panel.kpis.values() if kpi.kpi_class is kpi_class and kpi.limit is not None)
    return sorted(kpis, key=lambda kpi: kpi.uplink)


def _limits_to_try(kpi: Kpi) -> list[float]:
    """The operators' usual limit first, then its neighbours."""
    assert kpi.limit is not None
    if kpi.full_scale and kpi.measure is Measure.UTILISATION:
        return [kpi.limit + step * kpi.full_scale for step in UTILISATION_STEPS]
    perfect = kpi.full_scale if kpi.full_scale and kpi.bad is Bad.LOW else 0
    return [perfect + (kpi.limit - perfect) * factor for factor in FAILURE_FACTORS]


def _conditions_at(early: Panel, kpi: Kpi, limits: Sequence[float]) -> list[KpiCondition]:
    floor = f" where {least}" if (least := traffic_floor(early, kpi)) else ""
    side = "<" if kpi.bad is Bad.LOW else ">"
    return [parse_kpi_condition(early, f"{quoted(kpi.name)} {side} {limit:g}{floor}") for limit in limits]


def _breach_share(panel: Panel, condition: KpiCondition, horizon: timedelta) -> float:
    flags = panel.folded(condition.flags(panel), horizon)[1]
    breached, known = (np.einsum("csp->cs", mask).sum() for mask in (flags == 1, ~np.isnan(flags)))  # a quick `any`
    return float(breached / max(known, 1))


def _by_quantile(early: Panel) -> list[KpiCondition]:
    chosen = []
    for kpi in early.kpis.values():
        values = early[kpi.name][np.isfinite(early[kpi.name]) & ~early.planned]
        if len(values) and np.ptp(values):
            limit = np.quantile(values, 1 - FALLBACK_QUANTILE if kpi.bad is Bad.LOW else FALLBACK_QUANTILE)
            chosen += _conditions_at(early, kpi, [float(f"{limit:.4g}")])
        if len(chosen) == MOST_FALLBACKS:
            break
    if not chosen:
        raise NotApplicableError("No KPI varies in the first week. Say what to warn of: cellwatch warnings --when ...")
    return chosen
