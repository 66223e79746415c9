"""Sort a table's rows by what a column shows."""

import re
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

Row = TypeVar("Row")

_AMOUNT = re.compile(r"([<>])?([-+]?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?)([MGT]| min| h| d)?(?:%| .*)?")
SCALES = {"M": 1e6, "G": 1e9, "T": 1e12, " min": 60, " h": 3600, " d": 86400, None: 1}
NUDGES = {"<": -1e-9, ">": 1e-9, None: 0}


def order_of_text(text: str) -> tuple[float, str] | None:
    """Amounts and lengths of time sort by their size, and before words. A blank has no place.

    >>> sorted(["b", "1.2M", "A", "900", "<1%", "1%", "-3"], key=order_of_text)
    ['-3', '<1%', '1%', '900', '1.2M', 'A', 'b']
    >>> sorted(["2 d", "90 min", "3 h so far"], key=order_of_text), order_of_text("-")
    (['90 min', '3 h so far', '2 d'], None)
    """
    if (text := text.strip()) in ("", "-"):
        return None
    if amount := _AMOUNT.fullmatch(text):
        return float(amount[2].replace(",", "")) * SCALES[amount[3]] + NUDGES[amount[1]], ""
    return float("inf"), text.casefold()


def sorted_rows(rows: Iterable[Row], order: Callable[[Row], Any], *, descending: bool) -> list[Row]:
    """Rows whose `order` is None come last either way, and rows that tie keep their places."""
    keyed = [(order(row), row) for row in rows]
    known = sorted((pair for pair in keyed if pair[0] is not None), key=lambda pair: pair[0], reverse=descending)
    return [*(row for _, row in known), *(row for key, row in keyed if key is None)]
