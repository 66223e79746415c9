"""The distinct times or objects of a table, and the rows that are rejected because of theirs."""

from collections.abc import Iterable
from dataclasses import dataclass

from storage.dumps.limits import TOLERATED_SHARE
from storage.dumps.remarks import EXAMPLES, Location, Remarks


class DirectReadError(Exception):
    """A file that DuckDB was reading directly has something to report, for which line numbers are needed."""


@dataclass(frozen=True, eq=False)
class DistinctKey:
    """One way in which a table writes a time, an object, a KPI or a flag, and the rows that have it."""

    text: str
    """The fields joined, as the table's SQL gives them."""
    fields: tuple[str, ...]
    rows: int
    first_locations: list[Location]

    @property
    def origin(self) -> int:
        return self.first_locations[0][0]


@dataclass
class RejectedRows:
    """Counts a table's bad rows, and refuses the file when there are too many."""

    remarks: Remarks
    total_rows: int
    knows_lines: bool
    rows: int = 0

    def add(self, title: str, fault: str, rejected: Iterable[DistinctKey], *, expected: bool = False) -> None:
        """Report rows as skipped. Too many refuse the file, unless they are of a kind that reports often have."""
        rejected = sorted(rejected, key=lambda key: key.first_locations[0])
        if not rejected:
            return
        if not self.knows_lines:
            raise DirectReadError
        rows = sum(key.rows for key in rejected)
        self.rows += 0 if expected else rows
        if self.rows > TOLERATED_SHARE * self.total_rows:
            (origin, line), text = rejected[0].first_locations[0], " ".join(filter(None, rejected[0].fields))[:60]
            others = f" This affects {rows:,} of {self.total_rows:,} rows." if rows > 1 else ""
            shown = f"'{text}'" if text else "the blank"
            raise self.remarks.refusal(origin, f"{shown} on line {line} {fault}.{others}")
        self.remarks.skip(title, sorted(at for key in rejected[:EXAMPLES] for at in key.first_locations), rows)
