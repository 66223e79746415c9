"""The limit that a condition such as `prb > 70 and users >= 5` sets on its first KPI."""

from dataclasses import dataclass, replace

from analytics.core.expressions import Expression, Name, Node, Operation

SIDES = {">": 1, ">=": 1, "<": -1, "<=": -1}


@dataclass(frozen=True)
class Limit:
    """A number that a KPI is compared with."""

    kpi: str
    level: float
    side: int
    """1 if the condition holds above the level, -1 if below, and 0 if it is a test of equality."""


def limit_of(condition: Expression) -> Limit | None:
    """The first comparison of the condition's first KPI with a number, if it has one.

    >>> from analytics.core.expressions import parse_condition
    >>> limit_of(parse_condition("not (-105 < rssi) and users > 5", None))
    Limit(kpi='rssi', level=-105.0, side=-1)
    """
    return _limit(condition.tree, condition.names[0]) if condition.names else None


def _limit(node: Node, kpi: str) -> Limit | None:
    match node:
        case Operation("not", (operand,)):
            limit = _limit(operand, kpi)
            return limit and replace(limit, side=-limit.side)
        case Operation("and" | "or", operands):
            return next(filter(None, (_limit(operand, kpi) for operand in operands)), None)
        case Operation(operator, (Name(name), other)) if name == kpi and (level := _number(other)) is not None:
            return Limit(kpi, level, SIDES.get(operator, 0))
        case Operation(operator, (other, Name(name))) if name == kpi and (level := _number(other)) is not None:
            return Limit(kpi, level, -SIDES.get(operator, 0))
    return None


def _number(node: Node) -> float | None:
    match node:
        case float(number):
            return number
        case Operation("-", (float(size),)):
            return -size
    return None
