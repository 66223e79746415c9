"""Several rows for one cell and period: a repeated hour, a repeated row, a later correction, or a doubt."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from storage.dumps.clock import daylight
from storage.dumps.remarks import Remarks
from storage.workspace.database import Session, literal

POLICIES = {
    "first": "arg_min({}, (origin, line))",
    "last": "arg_max({}, (origin, line))",
    "sum": "sum({})",
    "mean": "avg({})",
}
NEIGHBOURHOOD = timedelta(hours=6)


@dataclass(frozen=True)
class Repeat:
    """A time at which cells have several rows, with the first such cell whose rows disagree."""

    time: datetime
    cells: int
    """How many have rows that disagree."""
    most_rows: int
    in_one_file: bool
    origin: int
    lines: tuple[int, int]
    cell: str


def without_duplicates(
    session: Session, rows: str, attributes: Sequence[str], kpis: Sequence[str], policy: str | None, remarks: Remarks
) -> str:
    """`rows` has `file`, `origin`, `line`, `time`, `fold`, `cell` and the columns named. The result has one of each."""
    repeats = _repeats(session, rows, kpis, "time, fold, cell")
    if repeated := _repeated_hours(repeats):
        remarks.note("The clocks went back, and both runs of the hour are kept", [f"{min(repeated):%Y-%m-%d %H:%M}"])
        listed = ", ".join(f"{literal(str(time))}::TIMESTAMP" for time in repeated)
        turn = "row_number() OVER (PARTITION BY time, fold, cell ORDER BY origin, line)"
        rows = f"""FROM ({rows}) WHERE time NOT IN ({listed}) UNION ALL
                   SELECT * REPLACE ((fold + {turn} - 1)::SMALLINT AS fold)
                   FROM ({rows}) WHERE time IN ({listed})"""
    if any(one.cells and one.time not in repeated for one in repeats):
        in_one_file = [one for one in _repeats(session, rows, kpis, "time, fold, cell, file") if one.cells]
        if in_one_file and not policy:
            first = min(in_one_file, key=lambda clash: (clash.origin, clash.lines))
            where = "line {}" if first.lines[0] == first.lines[1] else "lines {} and {}"
            raise remarks.refusal(
                first.origin,
                f"it has several values for {first.cell} at {first.time:%Y-%m-%d %H:%M} that disagree "
                f"({where.format(*first.lines)}). Choose with --duplicates first, last, sum or mean; or, if a column "
                "tells these cells apart, add it with --cell.",
            )
        if in_one_file:
            places = [(clash.origin, clash.lines[0]) for clash in in_one_file]
            remarks.note(
                f"Rows that disagree, settled by --duplicates {policy}", places, sum(c.cells for c in in_one_file)
            )
        else:
            remarks.note("Where files disagree on a value, the later one's was taken")
    within = [f"arg_max({name}, line) AS {name}" for name in attributes]
    within += [f"{POLICIES[policy or 'last'].format(name)} AS {name}" for name in kpis]
    across = ", ".join(f"arg_max({name}, file) AS {name}" for name in (*attributes, *kpis))  # passes over NULLs
    return f"""SELECT time, fold, cell, {across}
               FROM (SELECT time, fold, cell, file, {", ".join(within)} FROM ({rows}) GROUP BY time, fold, cell, file)
               GROUP BY time, fold, cell ORDER BY time, fold"""


def _repeats(session: Session, rows: str, kpis: Sequence[str], key: str) -> list[Repeat]:
    lowest, highest = (", ".join(f"{bound}({name})" for name in kpis) for bound in ("min", "max"))
    return session.rows(
        lambda time, cells, most, in_one_file, first: Repeat(
            time, cells, most, in_one_file, first[1], first[2:4], first[4]
        ),
        f"""SELECT time, count_if(NOT agree), max(copies), bool_or(in_one_file), min((agree, origin, first, last, cell))
            FROM (
                SELECT time, cell, count(*) AS copies, min(origin) AS origin, min(line) AS first, max(line) AS last,
                       min(file) = max(file) AS in_one_file, [{lowest}] IS NOT DISTINCT FROM [{highest}] AS agree
                FROM ({rows}) GROUP BY {key} HAVING count(*) > 1
            ) GROUP BY time ORDER BY time""",
    )


def _repeated_hours(repeats: Sequence[Repeat]) -> list[datetime]:
    """Times that come exactly twice, within one hour in which clocks go back somewhere, amid times that do not."""
    nights = [
        one
        for one in repeats
        if one.most_rows == 2
        and (one.cells or one.in_one_file)  # files that agree may simply overlap
        and any(daylight.occurs_twice(one.time + hours * daylight.HOUR) for hours in (0, 1))
    ]

    def stands_alone(night: Repeat) -> bool:
        near = [other.time for other in repeats if abs(other.time - night.time) <= NEIGHBOURHOOD]
        return max(near) - min(near) < daylight.HOUR

    return [one.time for one in nights if stands_alone(one)]
