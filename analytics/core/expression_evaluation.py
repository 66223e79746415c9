"""Evaluate an expression over arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from analytics.core.expressions import Expression, Name, Node, Operation, is_condition
from analytics.core.masks import Flags
from analytics.core.missing import Floats, as_numbers


def _differ(left: Floats, right: Floats) -> Flags:
    """Unlike `np.not_equal`, this is false for NaN."""
    return np.less(left, right) | np.greater(left, right)


_ARITHMETIC: dict[str, np.ufunc] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_COMPARISONS: dict[str, tuple[Callable[..., Flags], Callable[..., Flags]]] = {
    "<": (np.less, np.greater_equal),
    "<=": (np.less_equal, np.greater),
    ">": (np.greater, np.less_equal),
    ">=": (np.greater_equal, np.less),
    "=": (np.equal, _differ),
    "==": (np.equal, _differ),
    "!=": (_differ, np.equal),
}
"""Each with its opposite."""


def evaluate(expression: Expression, lookup: Callable[[str], Floats]) -> Floats:
    """The expression's value for each element. A condition gives 1 or 0, or NaN where missing data hides which.

    >>> from analytics.core.expressions import parse_condition
    >>> condition = parse_condition("`PRB use` > 2 * 25", ["PRB use"])
    >>> evaluate(condition, {"PRB use": np.array([40, 60, np.nan])}.__getitem__).tolist()
    [0.0, 1.0, nan]
    """
    if is_condition(expression.tree):
        return as_numbers(*decide(expression, lookup))
    with np.errstate(all="ignore"):
        return np.asarray(_calculate(expression.tree, lookup))


def decide(condition: Expression, lookup: Callable[[str], Floats]) -> tuple[Flags, Flags]:
    """Where a condition is true, and where it is false. It is neither where missing data hides which."""
    with np.errstate(all="ignore"):
        return _decide(condition.tree, lookup)


def _decide(node: Node, lookup: Callable[[str], Floats]) -> tuple[Flags, Flags]:
    assert isinstance(node, Operation)
    if node.operator in _COMPARISONS:
        left, right = (_calculate(operand, lookup) for operand in node.operands)
        comparison, opposite = _COMPARISONS[node.operator]
        return comparison(left, right), opposite(left, right)
    is_true, is_false = _decide(node.operands[0], lookup)
    if node.operator == "not":
        return is_false, is_true
    # One known side can decide the answer: false and anything is false, true or anything is true.
    other_is_true, other_is_false = _decide(node.operands[1], lookup)
    if node.operator == "and":
        return is_true & other_is_true, is_false | other_is_false
    return is_true | other_is_true, is_false & other_is_false


def _calculate(node: Node, lookup: Callable[[str], Floats]) -> Any:
    if isinstance(node, Name):
        return lookup(node.name)
    if not isinstance(node, Operation):
        return node
    values = [_calculate(operand, lookup) for operand in node.operands]
    if len(values) == 1:
        return -values[0]
    result = _ARITHMETIC[node.operator](*values)
    result = np.where(np.isfinite(result), result, np.nan)
    # A plain float takes on the precision of the KPI that it meets, so 99.7 equals a stored 99.7.
    return result if result.ndim else float(result)
