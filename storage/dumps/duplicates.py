"""Several rows for one cell and period: a repeated hour, a repeated row, a later correction, or a doubt."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from storage.database import Session, literal
from storage.dumps.clock import daylight
from storage.dumps.remarks import Remarks

POLICIES = {"first": "arg_min({}, line)", "last": "arg_max({}, line)", "sum": "sum({})", "mean": "avg({})"}
NEIGHBOURHOOD = timedelta(hours=6)


@dataclass(frozen=True)
class Clash:
    """The rows of one time that disagree, with the first of them."""

    time: datetime
    cells: int
    most_rows: int
    origin: int
    lines: tuple[int, int]
    cell: str


def without_duplicates(
    session: Session, rows: str, attributes: Sequence[str], kpis: Sequence[str], policy: str | None, remarks: Remarks
) -> str:
    """`rows` has `file`, `origin`, `line`, `time`, `fold`, `cell` and the columns named. The result has one of each."""
    clashes = _clashes(session, rows, kpis, "time, fold, cell")
    if repeated := _repeated_hours(clashes):
        remarks.note("The clocks went back, and both runs of the hour are kept", [f"{min(repeated):%Y-%m-%d %H:%M}"])
        listed = ", ".join(f"{literal(str(time))}::TIMESTAMP" for time in repeated)
        turn = "row_number() OVER (PARTITION BY time, fold, cell ORDER BY origin, line)"
        rows = f"""FROM ({rows}) WHERE time NOT IN ({listed}) UNION ALL
                   SELECT * REPLACE ((fold + {turn} - 1)::SMALLINT AS fold)
                   FROM ({rows}) WHERE time IN ({listed})"""
    if len(clashes) > len(repeated):
        in_one_file = _clashes(session, rows, kpis, "time, fold, cell, file")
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


def _clashes(session: Session, rows: str, kpis: Sequence[str], key: str) -> list[Clash]:
    lowest, highest = (", ".join(f"{bound}({name})" for name in kpis) for bound in ("min", "max"))
    return session.rows(
        lambda time, cells, most, first: Clash(time, cells, most, first[0], first[1:3], first[3]),
        f"""SELECT time, count(*), max(copies), min((first_origin, first_line, last_line, cell)) FROM (
                SELECT time, cell, count(*) AS copies, min(origin) AS first_origin, min(line) AS first_line,
                       max(line) AS last_line
                FROM ({rows}) GROUP BY {key} HAVING count(*) > 1 AND [{lowest}] IS DISTINCT FROM [{highest}]
            ) GROUP BY time ORDER BY time""",
    )


def _repeated_hours(clashes: Sequence[Clash]) -> list[datetime]:
    """Times that come exactly twice, within one hour in which clocks go back somewhere, and amid times that do not."""
    nights = [
        clash
        for clash in clashes
        if clash.most_rows == 2 and any(daylight.occurs_twice(clash.time + n * daylight.HOUR) for n in (0, 1))
    ]

    def stands_alone(clash: Clash) -> bool:
        near = [other.time for other in clashes if abs(other.time - clash.time) <= NEIGHBOURHOOD]
        return max(near) - min(near) < daylight.HOUR

    return [clash.time for clash in nights if stands_alone(clash)]
