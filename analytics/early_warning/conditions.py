"""What to warn of: the user's condition, or a few chosen from the first week of data."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from analytics.catalogue.patterns import RATES
from analytics.errors import NotApplicableError
from analytics.evaluation import evaluate
from analytics.expressions import Expression, Name, Node, Operation, parse_condition, quoted
from analytics.kpi import Bad, Kpi, KpiClass, Measure
from analytics.panel import Panel
from analytics.wording import WEEK

CLASSES = (KpiClass.LOAD, KpiClass.RETAINABILITY, KpiClass.ACCESSIBILITY, KpiClass.MOBILITY)
LEARNABLE_SHARE, NOTABLE_SHARE = 0.005, 0.15
"""A chosen condition is true in between these shares of the horizons, if any limit that is tried allows it."""
LEAST_ATTEMPTS = 50
"""A rate on fewer attempts is noise."""
UTILISATION_STEPS = (0, -0.1, -0.2, 0.1, 0.2)
FAILURE_FACTORS = (1, 0.5, 0.25, 2, 4)
UNKNOWN_QUANTILE = 0.99
MOST_UNKNOWN = 2


@dataclass(frozen=True)
class Condition:
    name: str
    """Its text, less the floor on attempts that a chosen condition has."""
    expression: Expression

    @property
    def kpi(self) -> str:
        """The KPI that it is mainly about: the first that it names."""
        return self.expression.names[0]

    @property
    def limit(self) -> float | None:
        """The number that `kpi` is compared with, if there is one."""
        return _limit(self.expression.tree, self.kpi)


def given_condition(panel: Panel, text: str) -> Condition:
    expression = parse_condition(text, panel.kpis)
    return Condition(expression.text, expression)


def choose_conditions(panel: Panel, horizon: timedelta) -> list[Condition]:
    """One for each class that has a KPI with a usual limit. Failing that, the top hundredth of the first KPIs."""
    early = panel.before(panel.times[0] + WEEK)
    chosen = []
    for kpi_class in CLASSES:
        kpis = [kpi for kpi in panel.kpis.values() if kpi.kpi_class is kpi_class and kpi.limit is not None]
        kpis.sort(key=lambda kpi: kpi.uplink)
        candidates = [_past(panel, kpi, limit) for kpi in kpis for limit in _limits_to_try(kpi)]
        if candidates:
            suitable = (one for one in candidates if LEARNABLE_SHARE <= _share(early, one, horizon) <= NOTABLE_SHARE)
            chosen.append(next(suitable, candidates[0]))
    return chosen or _by_quantile(early)


def _limits_to_try(kpi: Kpi) -> list[float]:
    """The operators' usual limit first, then its neighbours."""
    assert kpi.limit is not None and kpi.full_scale is not None
    if kpi.measure is Measure.UTILISATION:
        return [kpi.limit + step * kpi.full_scale for step in UTILISATION_STEPS]
    perfect = kpi.full_scale if kpi.bad is Bad.LOW else 0
    return [perfect + (kpi.limit - perfect) * factor for factor in FAILURE_FACTORS]


def _past(panel: Panel, kpi: Kpi, limit: float) -> Condition:
    floor = f" and {quoted(kpi.attempts)} >= {LEAST_ATTEMPTS}" if kpi.measure in RATES and kpi.attempts else ""
    name = f"{quoted(kpi.name)} {'<' if kpi.bad is Bad.LOW else '>'} {limit:g}"
    return Condition(name, parse_condition(name + floor, panel.kpis))


def _share(panel: Panel, condition: Condition, horizon: timedelta) -> float:
    worst = np.fmax.reduce(panel.folded(evaluate(condition.expression, panel.__getitem__), horizon)[1], axis=-1)
    return float((worst == 1).sum() / max((~np.isnan(worst)).sum(), 1))


def _by_quantile(early: Panel) -> list[Condition]:
    chosen = []
    for kpi in early.kpis.values():
        values = early[kpi.name][np.isfinite(early[kpi.name])]
        if len(values) and np.ptp(values):
            limit = np.quantile(values, 1 - UNKNOWN_QUANTILE if kpi.bad is Bad.LOW else UNKNOWN_QUANTILE)
            chosen.append(_past(early, kpi, float(f"{limit:.4g}")))
        if len(chosen) == MOST_UNKNOWN:
            break
    if not chosen:
        raise NotApplicableError("No KPI varies in the first week. Say what to warn of: cellwatch warnings --when ...")
    return chosen


def _limit(node: Node, kpi: str) -> float | None:
    match node:
        case Operation("and" | "or" | "not", operands):
            return next((limit for operand in operands if (limit := _limit(operand, kpi)) is not None), None)
        case Operation(_, (Name(name), float(limit)) | (float(limit), Name(name))) if name == kpi:
            return limit
        case Operation(_, (Name(name), Operation("-", (float(size),)))) if name == kpi:
            return -size
    return None
