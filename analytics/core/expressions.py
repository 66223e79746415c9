"""The one small language for conditions and formulas, such as `drops / calls > 0.02 and users >= 5`.

Text is parsed into a tree of arithmetic and comparisons, and never run as code.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from analytics.core.errors import AnalysisError, unknown_name

LONGEST_EXPRESSION = 2_000
MOST_TOKENS = 200

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?![\w.])"
    r"|`(?P<quoted>(?:[^`]|``)+)`|(?P<word>[^\W\d][\w.]*)|(?P<symbol>[<>=!]=|[-+*/<>=()]))"
)
_ARITHMETIC = ("+", "-", "*", "/")
_COMPARISONS = ("<", "<=", ">", ">=", "=", "==", "!=")
_LOGIC = ("and", "or", "not")
_BINDING = {"or": 1, "and": 2, **dict.fromkeys(_COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6}
_PREFIX_BINDING = {"not": 3, "-": 7}


@dataclass(frozen=True)
class Name:
    """A KPI that an expression reads."""

    name: str


@dataclass(frozen=True)
class Operation:
    """An operator with its one or two operands."""

    operator: str
    operands: tuple["Node", ...]


Node = float | Name | Operation


@dataclass(frozen=True)
class Expression:
    """A parsed condition or formula, with the text that it came from."""

    text: str
    tree: Node

    @property
    def names(self) -> tuple[str, ...]:
        """The names that it reads, in order of appearance."""
        return tuple(dict.fromkeys(_names(self.tree)))


def parse_formula(text: str, known: Iterable[str] | None) -> Expression:
    """Parse arithmetic on the `known` KPIs. With None for `known`, any name will do."""
    expression = _parse(text, known)
    if is_condition(expression.tree):
        raise AnalysisError(f"'{text}' is a condition, and a formula must give a number, as in '100 * drops / calls'.")
    return expression


def divisor(node: Node) -> Node | None:
    """What a formula divides by, if that has a KPI in it: then the formula is a rate."""
    if not isinstance(node, Operation):
        return None
    if node.operator == "/" and any(_names(node.operands[1])):
        return node.operands[1]
    return next((inner for operand in node.operands if (inner := divisor(operand)) is not None), None)


def parse_condition(text: str, known: Iterable[str] | None) -> Expression:
    """Parse comparisons of the `known` KPIs. With None for `known`, any name will do."""
    expression = _parse(text, known)
    if not is_condition(expression.tree):
        raise AnalysisError(f"'{text}' is not a condition. Compare it with something, as in '{text} > 50'.")
    return expression


def quoted(name: str) -> str:
    """A name as an expression must write it.

    >>> quoted("L.RRC.Att"), quoted("PRB use (%)")
    ('L.RRC.Att', '`PRB use (%)`')
    """
    plain = re.fullmatch(r"[^\W\d][\w.]*", name) and name.lower() not in _LOGIC
    return name if plain else "`" + name.replace("`", "``") + "`"


def _parse(text: str, known: Iterable[str] | None) -> Expression:
    expression = Expression(text.strip(), _Parser(text.strip()).parse())
    known = list(expression.names if known is None else known)
    if not expression.names:
        raise AnalysisError(f"'{expression.text}' names no KPI.")
    for name in expression.names:
        if name not in known:
            raise unknown_name("KPI", name, known)
    return expression


class _Parser:
    """Precedence climbing. A token is a number, a `Name`, or the text of an operator or bracket."""

    def __init__(self, text: str) -> None:
        if len(text) > LONGEST_EXPRESSION:
            raise AnalysisError(f"An expression may have at most {LONGEST_EXPRESSION:,} characters.")
        self._text = text
        self._pending = list(self._tokens())[::-1]
        if len(self._pending) > MOST_TOKENS:
            raise AnalysisError(f"An expression may have at most {MOST_TOKENS} names, numbers and signs.")

    def parse(self) -> Node:
        tree = self._climb(0)
        if self._pending:
            raise self._error("an operator is missing or a bracket is left over (put names with spaces in `backticks`)")
        return tree

    def _tokens(self) -> Iterator[float | Name | str]:
        position = 0
        while position < len(self._text):
            match = _TOKEN.match(self._text, position)
            if not match:
                rest = self._text[position:].strip()
                raise self._error(f"'{rest[:12]}' is no number, name or operator (put odd names in `backticks`)")
            position = match.end()
            if match["number"]:
                yield float(match["number"])
            elif match["quoted"]:
                yield Name(match["quoted"].replace("``", "`"))
            elif match["word"]:
                yield match["word"].lower() if match["word"].lower() in _LOGIC else Name(match["word"])
            else:
                yield match["symbol"]

    def _climb(self, minimum: int) -> Node:
        left = self._operand()
        while self._pending and isinstance(operator := self._pending[-1], str) and _BINDING.get(operator, 0) > minimum:
            self._pending.pop()
            left = self._operation(operator, left, self._climb(_BINDING[operator]))
        return left

    def _operand(self) -> Node:
        if not self._pending:
            raise self._error("it ends too early")
        token = self._pending.pop()
        if not isinstance(token, str):
            return token
        if token in _PREFIX_BINDING:
            return self._operation(token, self._climb(_PREFIX_BINDING[token]))
        if token != "(":
            raise self._error(f"a KPI or a number must come before '{token}'")
        inner = self._climb(0)
        if not self._pending or self._pending.pop() != ")":
            raise self._error("a bracket is not closed")
        return inner

    def _operation(self, operator: str, *operands: Node) -> Operation:
        if any(is_condition(operand) != (operator in _LOGIC) for operand in operands):
            needs = "comparisons" if operator in _LOGIC else "numbers (join comparisons with 'and' or 'or')"
            raise self._error(f"'{operator}' works on {needs}")
        return Operation(operator, operands)

    def _error(self, cause: str) -> AnalysisError:
        return AnalysisError(f"Cannot read '{self._text}': {cause}.")


def is_condition(node: Node) -> bool:
    """Whether it gives true or false, and not a number."""
    return isinstance(node, Operation) and node.operator not in _ARITHMETIC


def _names(node: Node) -> Iterator[str]:
    if isinstance(node, Name):
        yield node.name
    elif isinstance(node, Operation):
        for operand in node.operands:
            yield from _names(operand)
