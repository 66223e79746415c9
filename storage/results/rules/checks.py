"""What the last mining checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

from storage.kpis.datasets import DatasetSession

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class StoredChecks:
    last: datetime
    """The start of the last period that was checked."""
    days_to_seasonal: int | None
    """None where no length of history would give a seasonal band."""
    lists_worst_cells: bool
    planned_off: int
    """How many cells were switched off as planned."""
    cells: Mapping[int, int]
    """How many have each set of bases, which is written with a bit for each."""
    kpis: Mapping[str, int]
    """Each one's set of bases."""


def last_checks(session: DatasetSession) -> StoredChecks | None:
    own = f"dataset = {session.dataset.id}"
    run = session.row(
        lambda *row: row,
        f"""SELECT "last", days_to_seasonal, lists_worst_cells,
                   (SELECT count(*) FROM outages WHERE {own} AND planned AND "end" = "last")
            FROM checks WHERE {own}""",
    )
    if run is None:
        return None
    cells = session.rows(lambda *pair: pair, f"SELECT bases, count(*) FROM checked_cells WHERE {own} GROUP BY bases")
    kpis = session.rows(lambda *pair: pair, f"SELECT kpi, bases FROM checked_kpis WHERE {own} ORDER BY rowid")
    last, days_to_seasonal, lists_worst_cells, planned_off = run
    return StoredChecks(last, days_to_seasonal, lists_worst_cells, planned_off, dict(cells), dict(kpis))


def unchecked_cells(session: DatasetSession) -> list[str]:
    return session.column(
        f"SELECT cell FROM checked_cells WHERE dataset = {session.dataset.id} AND bases = 0 ORDER BY cell"
    )


def unchecked_periods(session: DatasetSession, cell: str) -> list[tuple[datetime, datetime]]:
    """The start of the first and of the last period of each run."""
    sql = 'SELECT start, "end" FROM unchecked_periods WHERE dataset = $dataset AND cell = $cell ORDER BY start'
    return session.rows(lambda *pair: pair, sql, cell=cell)


def replace_unchecked_since(session: DatasetSession, since: datetime, runs: "pd.DataFrame") -> None:
    scope = {"since": since}
    session.execute("DELETE FROM unchecked_periods WHERE dataset = $dataset AND start >= $since", **scope)
    session.execute(
        'UPDATE unchecked_periods SET "end" = $before WHERE dataset = $dataset AND "end" >= $since',
        **scope,
        before=session.dataset.shifted(since, -1),
    )
    session.add_rows("unchecked_periods", runs)
