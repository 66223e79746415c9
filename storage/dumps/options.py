"""What a user can say about a file, where the file itself leaves room for doubt."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

REMEMBERED = ("time", "cell", "kpi", "date_order", "stamp", "period", "decimal", "duplicates", "encoding")
"""What holds for every file of a layout. A name or a year holds for one file only."""


@dataclass(frozen=True)
class ReadOptions:
    time: Sequence[str] = ()
    cell: Sequence[str] = ()
    kpi: str | None = None
    """The column that names the KPI, in a long table."""
    cell_name: str | None = None
    kpi_name: str | None = None
    date_order: str | None = None
    """dmy, mdy or ymd."""
    year: int | None = None
    stamp: str | None = None
    """Whether a time is the `start` or the `end` of its period."""
    period: int | None = None
    """In seconds."""
    decimal: str | None = None
    """point or comma."""
    duplicates: str | None = None
    """first, last, sum or mean."""
    encoding: str | None = None
    sheet: str | None = None
    only_cells: bool = False

    @property
    def answers(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value and name in REMEMBERED}

    def over(self, earlier: Mapping[str, Any]) -> Self:
        """These options, with earlier answers where they are silent."""
        return replace(
            self, **{name: earlier[name] for name in REMEMBERED if name in earlier and not getattr(self, name)}
        )
