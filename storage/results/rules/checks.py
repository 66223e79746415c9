"""What the last mining checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from storage.kpis.datasets import DatasetSession, Rows


@dataclass(frozen=True)
class StoredChecks:
    """What the last mining checked, and by which bases."""

    last: datetime
    """The start of the last period that was checked."""
    days_to_seasonal: int | None
    """None where no length of history would give a seasonal band."""
    lists_worst_cells: bool
    planned_off: int
    """How many cells were switched off as planned."""
    cells: Mapping[int, int]
    """How many cells have each set of bases, which is written with a bit for each."""
    kpis: Mapping[str, int]
    """Each KPI's set of bases."""


def last_checks(session: DatasetSession) -> StoredChecks | None:
    """None before the first mining, or if an older format did the last one."""
    cells = session.tuples("SELECT bases, count(*) FROM checked_cells WHERE dataset = $dataset GROUP BY bases")
    kpis = session.tuples("SELECT kpi, bases FROM checked_kpis WHERE dataset = $dataset ORDER BY rowid")
    return session.record(
        partial(StoredChecks, cells=dict(cells), kpis=dict(kpis)),
        """SELECT "last", days_to_seasonal, lists_worst_cells,
                  (SELECT count(*) FROM outages WHERE dataset = $dataset AND planned AND "end" = "last") AS planned_off
           FROM checks WHERE dataset = $dataset""",
    )


def unchecked_cells(session: DatasetSession) -> list[str]:
    """The cells that nothing checked in the last periods."""
    return session.column("SELECT cell FROM checked_cells WHERE dataset = $dataset AND bases = 0 ORDER BY cell")


def unchecked_periods(session: DatasetSession, cell: str) -> list[tuple[datetime, datetime]]:
    """The runs in which nothing checked this cell, as the starts of their first and last period."""
    sql = 'SELECT start, "end" FROM unchecked_periods WHERE dataset = $dataset AND cell = $cell ORDER BY start'
    return session.tuples(sql, cell=cell)


def replace_unchecked_since(session: DatasetSession, since: datetime, runs: Rows) -> None:
    """Replace the unchecked runs from this time on, and cut short those that reach into it."""
    session.execute("DELETE FROM unchecked_periods WHERE dataset = $dataset AND start >= $since", since=since)
    sql = 'UPDATE unchecked_periods SET "end" = $before WHERE dataset = $dataset AND "end" >= $since'
    session.execute(sql, since=since, before=session.dataset.shifted(since, -1))
    session.add_rows("unchecked_periods", runs)
