"""Turn a table into pieces: one for each kind of object and period length, with suspect rows apart."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import duckdb

from storage.dumps import limits
from storage.dumps.clock.date_order import OrderHints
from storage.dumps.clock.timeline import TimeClues, build_timeline
from storage.dumps.layout import names
from storage.dumps.layout.columns import CELLS
from storage.dumps.previous_loads import PreviousLoads, RememberedLayout
from storage.dumps.remarks import Remarks
from storage.dumps.tables import Table
from storage.dumps.tidy.distinct import DirectReadError, DistinctKey, RejectedRows
from storage.dumps.tidy.keyed_rows import KeyedRows
from storage.dumps.tidy.objects import name_objects
from storage.dumps.tidy.staged_tables import SourceColumns, StagedTable, write_staged_table
from storage.dumps.tidy.values import kpi_columns
from storage.workspace.database import Session

LEAST_COMPLETENESS = 75
SUSPECT_WORDS = re.compile(r"unreliable|true|yes|y|1|suspect(ed)?|不可信", re.IGNORECASE)


@dataclass(frozen=True)
class Conversion:
    pieces: Sequence[StagedTable]
    layout: RememberedLayout | None
    """What to remember for the next file like it."""


def convert_table(session: Session, table: Table, memory: PreviousLoads, remarks: Remarks) -> Conversion:
    if table.pour and table.direct:
        try:
            return _convert(session, table, memory, remarks)
        except (DirectReadError, duckdb.InvalidInputException, duckdb.ConversionException, duckdb.IOException):
            table.pour()
    return _convert(session, table, memory, remarks)


def _convert(session: Session, table: Table, memory: PreviousLoads, remarks: Remarks) -> Conversion:
    keyed = KeyedRows(session, table)
    values, distinct = kpi_columns(session, table, remarks), keyed.distinct()
    if not values or not distinct["stamp"]:
        return Conversion([], None)
    rejects = RejectedRows(remarks, sum(one.rows for one in distinct["stamp"]), knows_lines=not table.direct)
    titles, places = (
        _long_kpis(distinct["kpi"], rejects) if distinct["kpi"] else ([table.header[i] for i in values], {})
    )
    units = [value.unit or (table.units[index] if table.units else "") for index, value in values.items()]
    kpis = _unique(titles, remarks)
    objects = name_objects(
        distinct["object"], table.layout, keyed.names_clash(distinct["object"]), memory.sites, rejects
    )
    timeline = build_timeline(distinct["stamp"], _clues(table, memory, kpis), table.options, rejects)
    kinds = sorted({found.kind for found in objects.values()})
    if table.options.only_cells and (others := [kind for kind in kinds if kind != CELLS]):
        remarks.skip("Objects other than cells", others)
        kinds = [kind for kind in kinds if kind == CELLS]
    flags = {one.key: _is_suspect(one.fields[0], table) for one in distinct["flag"]} or {"": False}
    rhythms = dict.fromkeys(placed.rhythm for placed in timeline.placed.values())
    pieces = []
    for kind, rhythm, suspect in product(kinds, rhythms, sorted(set(flags.values()))):
        rows = keyed.wide(
            {one: placed for one, placed in timeline.placed.items() if placed.rhythm == rhythm},
            {one: found for one, found in objects.items() if found.kind == kind},
            [key for key, flag in flags.items() if flag == suspect],
            [value.sql for value in values.values()],
        )
        draft = StagedTable(
            kind,
            rhythm,
            suspect,
            kpis,
            units * (len(kpis) // len(units)),
            list(keyed.attributes),
            _source_columns(table),
            timeline.offsets,
        )
        if piece := write_staged_table(session, keyed.pivoted(rows, places) if places else rows, draft, table, remarks):
            pieces.append(piece)
    if table.is_counters or not pieces:
        return Conversion(pieces, None)
    answers = {**(table.recalled.answers if table.recalled else {}), **table.options.answers}
    answers |= {"date_order": timeline.date_order} if timeline.date_order else {}
    return Conversion(pieces, RememberedLayout(table.header, answers, max(piece.times[-1] for piece in pieces)))


def _long_kpis(written: Sequence[DistinctKey], rejects: RejectedRows) -> tuple[list[str], Mapping[str, int]]:
    """The KPIs that a long table names, and the place among them of each way of writing one."""
    rejects.add("Rows with no KPI", "names no KPI", (one for one in written if not one.fields[0]))
    named = {one.key: one.fields[0] for one in written if one.fields[0]}
    spelling: dict[str, str] = {}
    for name in named.values():
        spelling.setdefault(name.casefold(), name)
    limits.check(len(spelling), limits.MOST_COLUMNS, "KPIs")
    places = {folded: index for index, folded in enumerate(spelling)}
    return list(spelling.values()), {key: places[name.casefold()] for key, name in named.items()}


def _unique(titles: Sequence[str], remarks: Remarks) -> list[str]:
    seen: Counter[str] = Counter(["time", "cell", "suspect"])
    unique = []
    for title in titles:
        seen[title.casefold()] += 1
        unique.append(title if seen[title.casefold()] == 1 else f"{title} ({seen[title.casefold()]})")
        if unique[-1] != title:
            remarks.note("Columns whose name was taken are numbered", unique[-1:])
    return unique


def _clues(table: Table, memory: PreviousLoads, kpis: Sequence[str]) -> TimeClues:
    time, recalled = table.layout.time, memory.recall(table.header)
    is_netact = "date" in time and names.normalized(table.header[time["date"]]) == "periodstarttime"
    is_dotted = is_netact and any("." in "".join(row[time["date"] :][:1])[:6] for row in table.sample[:5])
    hints = OrderHints(
        given=table.options.date_order,
        remembered=recalled.answers.get("date_order") if recalled else None,
        customary="mdy" if is_dotted else None,
        loaded=memory.spans_with(kpis),
    )
    unit = ""
    if "period" in time:
        described = f"{table.header[time['period']]} {table.units[time['period']] if table.units else ''}"
        unit = match[0] if (match := re.search(r"(?i)min|sec|hour|(?<=\()[sh](?=\))|分|秒", described)) else ""
    return TimeClues(list(time), table.layout.marks_end, unit, hints, recalled.last if recalled else None, memory.folds)


def _is_suspect(text: str, table: Table) -> bool:
    """By a flag, or by how complete the row is said to be."""
    if re.search("integrity|complete|完整", table.header[table.layout.suspect or 0].lower()):
        share = re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*(%?)", text)
        value = float(share[1].replace(",", ".")) if share else 100
        return value * (100 if share and not share[2] and value <= 1 else 1) < LEAST_COMPLETENESS
    return bool(SUSPECT_WORDS.fullmatch(text))


def _source_columns(table: Table) -> SourceColumns:
    header, layout = table.header, table.layout
    if table.is_counters:
        return SourceColumns(table.format, [], [], {})
    return SourceColumns(
        table.format,
        [header[index] for role, index in layout.time.items() if role not in ("period", "until")],
        [header[index] for index in layout.cell],
        {name: header[index] for name, index in layout.attributes.items()},
    )
