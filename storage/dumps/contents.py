"""What a format's reader gives: grids whose layout has to be found, or measurements that say what they are."""

from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, Self

Row = tuple[int, list[str]]
"""A line's number and its fields."""

HEAD_ROWS = 1_000


@dataclass(frozen=True)
class Grid:
    """Rows of text, with whatever stands above and below the table."""

    head: Sequence[Row]
    """The first rows, up to `HEAD_ROWS`."""
    rows: Callable[[], Iterator[Row]]
    """Gives all rows, from the first, at each call."""
    format: str
    """As the load's report names it."""
    sheet: str = ""
    may_use_decimal_comma: bool = False
    """Whether `1.234` could be meant as over a thousand."""
    lacks_last_line_end: bool = False
    direct_sql: Callable[[int, Collection[int]], str] | None = None
    """An optional fast path: SQL that reads the rows under a header on line 1 as `c0`, `c1`, ...

    It is given their width and which columns are plain numbers, and must fail on anything irregular.
    """

    @classmethod
    def of(cls, rows: Callable[[], Iterator[Row]], format: str, **details: Any) -> Self:
        """A grid whose head is taken from its rows. `details` are any of the optional fields."""
        return cls(list(islice(rows(), HEAD_ROWS)), rows, format, **details)


@dataclass(frozen=True, slots=True, kw_only=True)
class Measurement:
    """One object's counters for the period of so many `seconds` from `start` (ISO 8601), as the file's text."""

    family: Hashable
    """The same for counters that come together."""
    counters: tuple[str, ...]
    values: list[str]
    line: int
    start: str
    seconds: str
    object: str
    node: str = ""
    suspect: str = ""
