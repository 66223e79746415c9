"""Evaluate an expression over arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analytics.core.expressions import Expression, Name, Node, Operation

Values = NDArray[np.floating[Any]]

_ARITHMETIC: dict[str, np.ufunc] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_COMPARISONS: dict[str, np.ufunc] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "=": np.equal,
    "==": np.equal,
    "!=": np.not_equal,
}


def evaluate(expression: Expression, lookup: Callable[[str], Values]) -> Values:
    """The expression's value for each element. A condition gives 1 or 0, or NaN where missing data hides which.

    >>> from analytics.core.expressions import parse_condition
    >>> condition = parse_condition("`PRB use` > 2 * 25", ["PRB use"])
    >>> evaluate(condition, {"PRB use": np.array([40, 60, np.nan])}.__getitem__).tolist()
    [0.0, 1.0, nan]
    """
    with np.errstate(all="ignore"):
        return np.asarray(_evaluate(expression.tree, lookup))


def _evaluate(node: Node, lookup: Callable[[str], Values]) -> Any:
    if isinstance(node, Name):
        return lookup(node.name)
    if not isinstance(node, Operation):
        return node
    values = [_evaluate(operand, lookup) for operand in node.operands]
    if len(values) == 1:
        return 1 - values[0] if node.operator == "not" else -values[0]
    left, right = values
    if node.operator in _ARITHMETIC:
        result = _ARITHMETIC[node.operator](left, right)
        result = np.where(np.isfinite(result), result, np.nan)
        # A plain float takes on the precision of the KPI that it meets, so 99.7 equals a stored 99.7.
        return result if result.ndim else float(result)
    if node.operator in _COMPARISONS:
        holds = np.array(_COMPARISONS[node.operator](left, right), np.float32)
        for side in (side for side in (left, right) if np.isnan(side).any()):
            np.copyto(holds, np.nan, where=np.isnan(side))
        return holds
    # One known side can decide the answer: false and anything is false, true or anything is true.
    decisive, combine = (0, np.minimum) if node.operator == "and" else (1, np.maximum)
    return np.where((left == decisive) | (right == decisive), np.float32(decisive), combine(left, right))
