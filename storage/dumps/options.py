"""What a user can say about a file that can be read in several ways."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

REMEMBERED = ("time", "cell", "kpi", "date_order", "stamp", "period", "decimal", "duplicates", "encoding")
"""The options that hold for every file of a layout. Workspaces store them under these names, which must not change."""


@dataclass(frozen=True)
class ReadOptions:
    """The reading options of `cellwatch load`, each named as its flag. Whatever is not given is detected."""

    time: Sequence[str] = ()
    cell: Sequence[str] = ()
    kpi: str | None = None  # the column that names the KPI, in a long table
    cell_name: str | None = None
    kpi_name: str | None = None
    date_order: str | None = None  # dmy, mdy or ymd
    year: int | None = None
    stamp: str | None = None  # whether a time is the start or the end of its period
    period: int | None = None  # in seconds
    decimal: str | None = None  # point or comma
    duplicates: str | None = None  # first, last, sum or mean
    encoding: str | None = None
    sheet: str | None = None
    only_cells: bool = False

    @property
    def answers(self) -> dict[str, Any]:
        """The given options that are remembered for the layout. A name or a year holds for one file only."""
        return {name: value for name, value in asdict(self).items() if value and name in REMEMBERED}

    def with_answers(self, earlier: Mapping[str, Any]) -> Self:
        """These options, with the remembered answers in place of those that were not given."""
        missing = [name for name in REMEMBERED if name in earlier and not getattr(self, name)]
        return replace(self, **{name: earlier[name] for name in missing})
