"""Standing changes, and which of them people have accepted as the new normal."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

from storage.kpis.cells import only_of
from storage.kpis.datasets import DatasetSession

if TYPE_CHECKING:
    import pandas as pd

OPEN_CHANGES_SQL = """
    SELECT cell, kpi, min(since) AS since, arg_min(before, since) AS before, arg_min(now, since) AS now,
           any_value(scope) AS scope
    FROM standing_changes AS change
    JOIN (SELECT dataset, id, cell, start AS since, scope, ongoing FROM episodes) USING (dataset, cell, since)
    JOIN (SELECT dataset, id, rules[1] AS rule FROM episode_rules) USING (dataset, id)
    JOIN (SELECT dataset, id AS rule, verdict FROM rules) USING (dataset, rule)
    WHERE dataset = $dataset AND NOT ongoing AND verdict IS DISTINCT FROM 'whitelist' AND NOT EXISTS (
        FROM accepted_changes AS accepted
        WHERE (accepted.dataset, accepted.cell, accepted.kpi) = (change.dataset, change.cell, change.kpi)
              AND accepted.until > change.since
    ) GROUP BY cell, kpi ORDER BY kpi, since DESC, cell"""
"""Without those that are accepted, whitelisted, or still an episode."""


@dataclass(frozen=True)
class StandingChange:
    """A KPI of a cell or an area that has stepped to a new level, and stayed."""

    cell: str
    """Or an area's label."""
    kpi: str
    since: datetime
    before: float
    now: float
    scope: str | None
    """None for a cell."""

    JSON_FIELDS = ("cell", "kpi", "since", "before", "now", "scope")


def open_changes(session: DatasetSession) -> list[StandingChange]:
    """The changes that wait to be accepted, by KPI, and the latest first."""
    return session.records(StandingChange, OPEN_CHANGES_SQL)


def changed_series(session: DatasetSession) -> set[tuple[str, str]]:
    """The cell and KPI of every standing change, accepted or not."""
    return set(session.tuples("SELECT cell, kpi FROM standing_changes WHERE dataset = $dataset"))


def past_symptoms(session: DatasetSession, before: datetime, cells: Sequence[str] | None) -> "pd.DataFrame":
    """The `kpi` and `basis` of each symptom of the episodes that ended before a time, with its episode's span.

    `cells` may also have labels of areas. None stands for all.
    """
    sql = f"""SELECT cell, start, "end", duration, kpi, basis
             FROM episodes JOIN episode_evidence USING (dataset, cell, start)
             WHERE dataset = $dataset AND "end" < $before AND {only_of(session, cells)}"""
    return session.frame(sql, before=before)


def record_accepted(session: DatasetSession, changes: Sequence[StandingChange], who: str) -> None:
    """Take these new levels as normal. A later change of the same KPI is listed again."""
    cells, kpis = [change.cell for change in changes], [change.kpi for change in changes]
    session.create_temp_table("accepting", cell=("VARCHAR", cells), kpi=("VARCHAR", kpis))
    session.execute(
        """INSERT INTO accepted_changes BY NAME
           SELECT $dataset AS dataset, cell, kpi, $until AS until, $who AS who, $now AS accepted_at FROM accepting""",
        until=session.dataset.end,
        who=who,
        now=datetime.now(),
    )


def undo_accepted(session: DatasetSession, who: str) -> int:
    """Take back what this person accepted last. Returns how many changes that was."""
    own = "FROM accepted_changes WHERE dataset = $dataset AND who = $who"
    return int(session.value(f"DELETE {own} AND accepted_at = (SELECT max(accepted_at) {own})", who=who))
