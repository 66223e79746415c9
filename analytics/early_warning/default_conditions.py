"""Ready conditions: the catalogue's usual limits, moved until the first week holds something to learn from."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from analytics.core.errors import NotApplicableError
from analytics.core.expressions import quoted
from analytics.core.kpi import Bad, Kpi, KpiClass, Measure
from analytics.core.traffic_floors import traffic_floor
from analytics.core.wording import DAY, WEEK
from analytics.early_warning.conditions import Breach, parse_breach
from analytics.early_warning.config import READY
from analytics.panel import Panel

LEARNABLE_SHARE, NOTABLE_SHARE = 0.005, 0.15
"""A chosen condition is true in between these shares of the horizons, if any limit that is tried allows it."""
UTILISATION_STEPS = (0, -0.1, -0.2, 0.1, 0.2)
FAILURE_FACTORS = (1, 0.5, 0.25, 2, 4)
UNKNOWN_QUANTILE = 0.99
MOST_UNKNOWN = 2
MOST_LEADING = 4


def ready_condition(panel: Panel, kpi_class: KpiClass, horizon: timedelta) -> Breach | None:
    """None if no KPI of the class has a usual limit."""
    early = _early(panel)
    candidates = [one for kpi in _limited(panel, kpi_class) for one in _past(early, kpi, _limits_to_try(kpi))]
    suitable = (one for one in candidates if LEARNABLE_SHARE <= _share(early, one, horizon) <= NOTABLE_SHARE)
    return next(suitable, candidates[0] if candidates else None)


def choose_conditions(panel: Panel, horizon: timedelta) -> list[Breach]:
    """One for each class that has a ready one. Failing that, the top hundredth of the first KPIs."""
    chosen = [one for kpi_class in READY if (one := ready_condition(panel, kpi_class, horizon))]
    return chosen or _by_quantile(_early(panel))


def leading_kpis(panel: Panel) -> tuple[str, ...]:
    """What to look at for trouble of an unknown kind."""
    names = [kpis[0].name for kpi_class in READY if (kpis := _limited(panel, kpi_class))]
    return tuple(names or panel.kpis)[:MOST_LEADING]


def _early(panel: Panel) -> Panel:
    return panel.before(panel.times[0] + WEEK * (1 if panel.period < DAY else 4))


def _limited(panel: Panel, kpi_class: KpiClass) -> list[Kpi]:
    kpis = (kpi for kpi in panel.kpis.values() if kpi.kpi_class is kpi_class and kpi.limit is not None)
    return sorted(kpis, key=lambda kpi: kpi.uplink)


def _limits_to_try(kpi: Kpi) -> list[float]:
    """The operators' usual limit first, then its neighbours."""
    assert kpi.limit is not None
    if kpi.full_scale and kpi.measure is Measure.UTILISATION:
        return [kpi.limit + step * kpi.full_scale for step in UTILISATION_STEPS]
    perfect = kpi.full_scale if kpi.full_scale and kpi.bad is Bad.LOW else 0
    return [perfect + (kpi.limit - perfect) * factor for factor in FAILURE_FACTORS]


def _past(early: Panel, kpi: Kpi, limits: Sequence[float]) -> list[Breach]:
    floor = f" where {least}" if (least := traffic_floor(early, kpi)) else ""
    side = "<" if kpi.bad is Bad.LOW else ">"
    return [parse_breach(early, f"{quoted(kpi.name)} {side} {limit:g}{floor}") for limit in limits]


def _share(panel: Panel, condition: Breach, horizon: timedelta) -> float:
    flags = panel.folded(condition.flags(panel), horizon)[1]
    breached, known = (np.einsum("csp->cs", one).sum() for one in (flags == 1, ~np.isnan(flags)))  # a quick `any`
    return float(breached / max(known, 1))


def _by_quantile(early: Panel) -> list[Breach]:
    chosen = []
    for kpi in early.kpis.values():
        values = early[kpi.name][np.isfinite(early[kpi.name]) & ~early.planned]
        if len(values) and np.ptp(values):
            limit = np.quantile(values, 1 - UNKNOWN_QUANTILE if kpi.bad is Bad.LOW else UNKNOWN_QUANTILE)
            chosen += _past(early, kpi, [float(f"{limit:.4g}")])
        if len(chosen) == MOST_UNKNOWN:
            break
    if not chosen:
        raise NotApplicableError("No KPI varies in the first week. Say what to warn of: cellwatch warnings --when ...")
    return chosen
