"""Write a table as tidy Parquet: one file for each kind of object and period length, and suspect rows apart."""

import re
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import duckdb

from storage.database import Session, exact_path, literal
from storage.dumps import limits, names
from storage.dumps.clock.date_order import Hints
from storage.dumps.clock.periods import Rhythm
from storage.dumps.clock.timeline import Clues, Timeline, place
from storage.dumps.distinct import Distinct, Rejects, UntidyError
from storage.dumps.duplicates import without_duplicates
from storage.dumps.header import tidy as tidy_name
from storage.dumps.intake import unique_names
from storage.dumps.layout import CELLS
from storage.dumps.memory import Memory, Recalled
from storage.dumps.objects import Named, name_objects
from storage.dumps.pieces import Found, Piece
from storage.dumps.remarks import EXAMPLES, Remarks
from storage.dumps.tables import SEPARATOR, Table
from storage.dumps.values import values_of

VALUES_IN_A_ROW_GROUP = 2_500_000
LEAST_COMPLETENESS = 75
SUSPECT_WORDS = re.compile(r"unreliable|true|yes|y|1|suspect(ed)?|不可信", re.IGNORECASE)
KEYS = ("stamp", "object", "kpi", "flag")


@dataclass(frozen=True)
class Tidied:
    pieces: Sequence[Piece]
    layout: Recalled | None
    """What to remember for the next file like it."""


def tidy(session: Session, table: Table, memory: Memory, remarks: Remarks) -> Tidied:
    if table.pour and table.direct:
        try:
            return _Tidier(session, table, memory, remarks).run()
        except (UntidyError, duckdb.InvalidInputException, duckdb.ConversionException, duckdb.IOException):
            table.pour()
    return _Tidier(session, table, memory, remarks).run()


class _Tidier:
    def __init__(self, session: Session, table: Table, memory: Memory, remarks: Remarks) -> None:
        self._session, self._table, self._memory, self._remarks = session, table, memory, remarks
        layout = self._layout = table.layout
        cell = [f"c{index}" for index in layout.cell] or [literal(table.cell_name)]
        keys = {
            "stamp": [f"c{index}" for index in layout.time.values()],
            "object": cell if layout.node is None else [*cell, f"c{layout.node}"],
            "kpi": [] if layout.kpi_names is None else [f"c{layout.kpi_names}"],
            "flag": [] if layout.suspect is None else [f"c{layout.suspect}"],
        }
        self._keys = {name: columns for name, columns in keys.items() if columns}
        joined = ", ".join(f"{_joined(self._keys.get(name, []))} AS {name}" for name in KEYS)
        self._rows = f"SELECT *, {joined} FROM ({table.sql()})"

    def run(self) -> Tidied:
        table, layout = self._table, self._layout
        values = values_of(self._session, table, self._remarks)
        distinct = self._distinct()
        if not values or not distinct["stamp"]:
            return Tidied([], None)
        rejects = Rejects(self._remarks, sum(one.rows for one in distinct["stamp"]), knows_lines=not table.direct)
        if layout.kpi_names is None:
            kpis = unique_names([table.header[index] for index in values])
            units = [value.unit or (table.units[index] if table.units else "") for index, value in values.items()]
            if renamed := [name for name, index in zip(kpis, values, strict=True) if name != table.header[index]]:
                self._remarks.note("Columns whose name was taken are numbered", renamed)
        else:
            kpis = self._name_kpis(distinct["kpi"], rejects)
            units = [""] * len(kpis)
        objects = name_objects(
            distinct["object"], layout, self._clashing(distinct["object"]), self._memory.sites, rejects
        )
        timeline = place(distinct["stamp"], self._clues(kpis), table.options, rejects)
        kinds = sorted({found.kind for found in objects.values()})
        if table.options.only_cells and (others := [kind for kind in kinds if kind != CELLS]):
            self._remarks.skip("Objects other than cells", others)
            kinds = [kind for kind in kinds if kind == CELLS]
        flags = {one.key: self._is_suspect(one.fields[0]) for one in distinct["flag"]} or {"": False}
        rhythms = dict.fromkeys(placed.rhythm for placed in timeline.placed.values())
        pieces = []
        for kind, rhythm, suspect in product(kinds, rhythms, sorted(set(flags.values()))):
            self._choose(timeline, rhythm, {one: found for one, found in objects.items() if found.kind == kind})
            chosen = ", ".join(literal(key) for key, flag in flags.items() if flag == suspect)
            rows = self._numbers([value.sql for value in values.values()], len(kpis), f"flag IN ({chosen})")
            if piece := self._write(rows, kind, rhythm, suspect, kpis, units):
                pieces.append(piece)
        answers = table.options.answers | ({"date_order": timeline.date_order} if timeline.date_order else {})
        if table.is_counters or not pieces:
            return Tidied(pieces, None)
        earlier = table.recalled.answers if table.recalled else {}
        return Tidied(pieces, Recalled(table.header, {**earlier, **answers}, max(one.times[-1] for one in pieces)))

    def _distinct(self) -> dict[str, list[Distinct]]:
        """In one pass. Times are kept apart by origin, since files may differ in their period."""
        found: dict[str, list[Distinct]] = {name: [] for name in KEYS}
        sets = ", ".join("(stamp, origin)" if name == "stamp" else f"({name})" for name in self._keys)
        places = f"[({self._table.origin}, 0)]" if self._table.direct else f"min((origin, line), {EXAMPLES})"
        for rows, first, *keys in self._session.rows(
            lambda *row: row,
            f"SELECT count(*), {places}, {', '.join(self._keys)} FROM ({self._rows}) GROUP BY GROUPING SETS ({sets})",
        ):
            name, key = next(pair for pair in zip(self._keys, keys, strict=True) if pair[1] is not None)
            found[name].append(Distinct(key, tuple(map(tidy_name, key.split(SEPARATOR))), rows, first))
        return {name: sorted(ones, key=lambda one: (one.places[0], one.key)) for name, ones in found.items()}

    def _clashing(self, objects: Sequence[Distinct]) -> bool:
        """Whether one name stands under two nodes at one time. At different times, the cell has only been moved."""
        layout = self._layout
        if layout.node is None or not layout.kind or len({one.fields[0] for one in objects}) == len(objects):
            return False
        sql = f"SELECT 1 FROM ({self._rows}) GROUP BY stamp, c{layout.cell[0]} HAVING min(c{layout.node}) <> max(c{layout.node})"
        return bool(self._session.value(f"{sql} LIMIT 1"))

    def _name_kpis(self, written: Sequence[Distinct], rejects: Rejects) -> list[str]:
        rejects.add("Rows with no KPI", "names no KPI", (one for one in written if not one.fields[0]))
        named = {one.key: one.fields[0] for one in written if one.fields[0]}
        spelling = {name.casefold(): name for name in reversed(named.values())}
        kpis = list(dict.fromkeys(spelling[name.casefold()] for name in named.values()))
        limits.check(len(kpis), limits.MOST_COLUMNS, "KPIs")
        places = {name.casefold(): index for index, name in enumerate(kpis)}
        self._session.stash(
            "kpi_places",
            kpi=("VARCHAR", list(named)),
            place=("INTEGER", [places[n.casefold()] for n in named.values()]),
        )
        return unique_names(kpis)

    def _clues(self, kpis: Sequence[str]) -> Clues:
        table, time = self._table, self._layout.time
        is_netact = "date" in time and names.bare(table.header[time["date"]]) == "periodstarttime"
        is_dotted = is_netact and any("." in "".join(row[time["date"] :][:1])[:6] for row in table.sample[:5])
        recalled = self._memory.recall(table.header)
        hints = Hints(
            given=table.options.date_order,
            remembered=recalled.answers.get("date_order") if recalled else None,
            customary="mdy" if is_dotted else None,
            loaded=self._memory.spans_with(kpis),
        )
        unit = ""
        if "period" in time:
            described = table.header[time["period"]] + " " + (table.units[time["period"]] if table.units else "")
            unit = match[0] if (match := re.search(r"(?i)min|sec|hour|(?<=\()[sh](?=\))|分|秒", described)) else ""
        unit = "s" if table.is_counters else unit
        return Clues(list(time), self._layout.marks_end, unit, hints, recalled.last if recalled else None)

    def _is_suspect(self, text: str) -> bool:
        assert self._layout.suspect is not None
        if re.search("integrity|complete|完整", self._table.header[self._layout.suspect].lower()):
            share = re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*%", text)
            return bool(share) and float(share[1].replace(",", ".")) < LEAST_COMPLETENESS if share else False
        return bool(SUSPECT_WORDS.fullmatch(text))

    def _choose(self, timeline: Timeline, rhythm: Rhythm, objects: Mapping[Distinct, Named]) -> None:
        times = {one: placed for one, placed in timeline.placed.items() if placed.rhythm == rhythm}
        self._session.stash(
            "times",
            stamp=("VARCHAR", [one.key for one in times]),
            origin=("INTEGER", [one.places[0][0] for one in times]),
            time=("TIMESTAMP", [placed.time for placed in times.values()]),
            fold=("SMALLINT", [placed.fold for placed in times.values()]),
        )
        self._session.stash(
            "objects",
            object=("VARCHAR", [one.key for one in objects]),
            cell=("VARCHAR", [found.name for found in objects.values()]),
            site=("VARCHAR", [found.site or None for found in objects.values()]),
        )

    @property
    def _attributes(self) -> dict[str, str]:
        others = {name: f"nullif(trim(c{index}), '')" for name, index in self._layout.attributes.items()}
        keeps_column = "site" in others and self._layout.node is None
        return {"site": "", **others} | ({} if keeps_column else {"site": "site"})

    def _numbers(self, values: Sequence[str], kpi_count: int, where: str) -> str:
        """Wide rows, of which there may still be several for one cell and period."""
        attributes = [f"a{index}" for index in range(len(self._attributes))]
        described = ", ".join(
            f"{sql} AS {name}" for name, sql in zip(attributes, self._attributes.values(), strict=True)
        )
        raw = ", ".join(f"{sql} AS v{index}" for index, sql in enumerate(values))
        finite = ", ".join(
            f"CASE WHEN isfinite(v{index}) THEN v{index} END AS k{index}" for index in range(len(values))
        )
        is_long = self._layout.kpi_names is not None
        shared = f"file, origin, line, time, fold, cell{', kpi' if is_long else ''}"
        rows = f"""SELECT {shared}, {", ".join(attributes)}, {finite} FROM (
                       SELECT {shared}, {described}, {raw}
                       FROM ({self._rows}) JOIN times USING (stamp, origin) JOIN objects USING (object) WHERE {where})"""
        if not is_long:
            return rows
        columns = [f"any_value({name}) AS {name}" for name in attributes]
        columns += [f"max(CASE WHEN place = {index} THEN k0 END) AS k{index}" for index in range(kpi_count)]
        return f"""SELECT file, min(origin) AS origin, min(line) AS line, time, fold, cell, {", ".join(columns)} FROM (
                       SELECT *, row_number() OVER (PARTITION BY file, time, fold, cell, place ORDER BY origin, line) AS turn
                       FROM ({rows}) JOIN kpi_places USING (kpi)
                   ) GROUP BY file, time, fold, cell, turn"""

    def _write(
        self, rows: str, kind: str, rhythm: Rhythm, suspect: bool, kpis: Sequence[str], units: Sequence[str]
    ) -> Piece | None:
        session, table = self._session, self._table
        file = table.path.with_name(f"{uuid.uuid4().hex}.parquet")
        stored = f"read_parquet({exact_path(file)}, hive_partitioning = false)"
        attributes = [f"a{index}" for index in range(len(self._attributes))]
        columns = [f"k{index}" for index in range(len(kpis))]

        def write(sql: str) -> None:
            group = min(max(VALUES_IN_A_ROW_GROUP // len(kpis), 2048), 122_880)
            session.execute(f"COPY ({sql}) TO {literal(file)} (FORMAT parquet, ROW_GROUP_SIZE {group})")

        write(f"SELECT * EXCLUDE (file, origin, line) FROM ({rows})")
        times = session.column(f"SELECT DISTINCT time FROM {stored} ORDER BY time")
        if not times:
            return None
        # A bit for each of a cell's periods finds repeats in a fraction of the memory that the rows would take.
        seconds = int(rhythm.period.total_seconds())
        step = f"((epoch_ms(time) - epoch_ms({literal(str(times[0]))}::TIMESTAMP)) // {1000 * seconds})"
        periods = f"bit_count(bitstring_agg({step}, 0, {(times[-1] - times[0]) // rhythm.period}))"
        latest = ", ".join(f"arg_max({name}, time)" for name in attributes)
        cells = session.rows(
            lambda *row: row, f"SELECT cell, [{latest}], count(*) > {periods} FROM {stored} GROUP BY cell"
        )
        if any(repeats for _, _, repeats in cells):
            if table.direct:
                raise UntidyError
            write(without_duplicates(session, rows, attributes, columns, table.options.duplicates, self._remarks))
        count, has_folds, *largest = session.rows(
            lambda *row: row,
            f"SELECT count(*), bool_or(fold <> 0), {', '.join(f'max({name})' for name in columns)} FROM {stored}",
        )[0]
        described = {cell: values for cell, values, _ in cells}
        return Piece(
            file,
            kind,
            rhythm,
            suspect,
            count,
            times,
            has_folds,
            kpis,
            units,
            largest,
            list(self._attributes),
            described,
            self._found,
        )

    @property
    def _found(self) -> Found:
        header, layout = self._table.header, self._layout
        if self._table.is_counters:
            return Found(self._table.format, [], [], {})
        return Found(
            self._table.format,
            [header[index] for role, index in layout.time.items() if role not in ("period", "until")],
            [header[index] for index in layout.cell],
            {name: header[index] for name, index in layout.attributes.items()},
        )


def _joined(columns: Sequence[str]) -> str:
    return f" || '{SEPARATOR}' || ".join(f"coalesce({column}, '')" for column in columns) or "''"
