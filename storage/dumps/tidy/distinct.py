"""The distinct times or objects of a table, and the rows that have to be left out for theirs."""

from collections.abc import Iterable
from dataclasses import dataclass

from storage.dumps.limits import TOLERATED_SHARE
from storage.dumps.remarks import EXAMPLES, Location, Remarks


class DirectReadError(Exception):
    """A file that DuckDB was reading by itself has something to report, for which its lines must be counted."""


@dataclass(frozen=True, eq=False)
class DistinctKey:
    key: str
    """As the table's SQL gives it."""
    fields: tuple[str, ...]
    rows: int
    places: list[Location]
    """The first few."""


@dataclass
class RejectedRows:
    remarks: Remarks
    total_rows: int
    knows_lines: bool
    rows: int = 0

    def add(self, title: str, fault: str, rejected: Iterable[DistinctKey], *, expected: bool = False) -> None:
        """Report rows as skipped. Too many refuse the file, unless they are of a kind that reports often have."""
        rejected = sorted(rejected, key=lambda one: one.places[0])
        if not rejected:
            return
        if not self.knows_lines:
            raise DirectReadError
        rows = sum(one.rows for one in rejected)
        self.rows += 0 if expected else rows
        if self.rows > TOLERATED_SHARE * self.total_rows:
            (origin, line), text = rejected[0].places[0], " ".join(filter(None, rejected[0].fields))[:60]
            others = f" That goes for {rows:,} of {self.total_rows:,} rows." if rows > 1 else ""
            shown = f"'{text}'" if text else "the blank"
            raise self.remarks.refusal(origin, f"{shown} on line {line} {fault}.{others}")
        self.remarks.skip(title, sorted(place for one in rejected[:EXAMPLES] for place in one.places), rows)
