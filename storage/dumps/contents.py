"""What a format's reader gives: grids whose layout has to be found, or measurements that say what they are."""

from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass

Row = tuple[int, list[str]]
"""A line's number and its fields."""

HEAD_ROWS = 1_000


@dataclass(frozen=True)
class Grid:
    """Rows of text, with whatever stands above and below the table."""

    head: Sequence[Row]
    rows: Callable[[], Iterator[Row]]
    """All of them, from the first."""
    format: str
    sheet: str = ""
    may_use_decimal_comma: bool = False
    """Whether `1.234` could be meant as over a thousand."""
    lacks_last_line_end: bool = False
    direct: Callable[[int, Collection[int]], str] | None = None
    """SQL that reads the rows under a header on line 1, given their width and which columns are plain numbers.

    It gives `c0`, `c1`, ..., and fails on anything untidy.
    """


@dataclass(frozen=True, slots=True)
class Measurement:
    """One object's counters for one period."""

    family: Hashable
    """The same for counters that come together."""
    counters: tuple[str, ...]
    values: list[str]
    line: int
    start: str
    seconds: str
    node: str
    object: str
    suspect: str
