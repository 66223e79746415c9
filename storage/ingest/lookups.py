"""Tables that describe the KPI data: an inventory of cells, and a dictionary of numeric counters."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from storage.dumps.layout import names
from storage.dumps.layout.columns import attribute_name, column_named
from storage.dumps.options import ReadOptions
from storage.dumps.plain_tables import PlainTable, read_plain_table
from storage.dumps.remarks import Remark, naming_file
from storage.dumps.tidy import numbers
from storage.dumps.tidy.objects import as_id
from storage.errors import DumpError
from storage.kpis.datasets import counter_names
from storage.workspace import Workspace
from storage.workspace.database import Session
from storage.workspace.disk import scratch_folder

BOUNDS = {"latitude": 90, "longitude": 180}
COUNTER_ID = re.compile(r"[A-Z]{0,4}_?\d[\dA-Z]*")
COUNTER_NAME = re.compile("(counter|kpi|meas(urement)?|indicator|指标)?(name|名称)|counter|kpi")


@dataclass(frozen=True)
class ImportReport:
    """How many entries a table had, how many match something that is loaded, and the first few that do not."""

    kind: str
    """What the entries are about: cell, site or counter."""
    entries: int
    matched: int
    columns: Sequence[str]
    unmatched: Sequence[str]
    remarks: Sequence[Remark]

    JSON_FIELDS = ("entries", "matched", ("of", "kind"), "columns", "unmatched", "remarks")


def import_inventory(workspace: Workspace, path: Path, options: ReadOptions) -> ImportReport:
    """Store attributes from a table with a row for each cell or site. They replace those of earlier inventories."""
    with naming_file(str(path)):
        table = _read(path, options)
        titles = dict(enumerate(table.header))
        site = names.first_match(names.SITE, titles)
        given = [column_named(table.header, name, "--cell") for name in options.cell]
        key = given or [index for index in (names.first_match(names.CELL, titles), site) if index is not None][:1]
        if not key:
            raise DumpError("no column names a cell or a site. Name it with --cell COLUMN.")
        is_site = key == [site]
        columns = {
            "site" if index == site else attribute_name(name): index
            for index, name in reversed(titles.items())
            if name and (index not in key or (index == site and not is_site))
        }
        if not columns:
            raise DumpError("it has no column besides the cell's name.")
        with workspace.reading() as session:
            loaded = set(session.column("SELECT cell FROM cells"))
            sites = loaded | set(session.column("SELECT value FROM cell_attributes WHERE name = 'site'"))
        values = _attribute_values(table, key, None if is_site else site, columns, loaded)
    objects = list(dict.fromkeys(name for name, _ in values))
    with workspace.writing() as session:
        session.create_temp_table(
            "incoming",
            object=("VARCHAR", [name for name, _ in values]),
            name=("VARCHAR", [attribute for _, attribute in values]),
            value=("VARCHAR", list(values.values())),
        )
        session.execute(
            "DELETE FROM inventory WHERE is_site = $site AND (object, name) IN (SELECT object, name FROM incoming)",
            site=is_site,
        )
        session.execute("INSERT INTO inventory BY NAME SELECT $site AS is_site, * FROM incoming", site=is_site)
        _note_import(session, path)
    kind, present = ("site", sites) if is_site else ("cell", loaded)
    return _report(kind, objects, loaded=present, columns=list(reversed(columns)), remarks=table.remarks)


def import_dictionary(workspace: Workspace, path: Path, options: ReadOptions) -> ImportReport:
    """Store counters' names from a table with a column of their numbers and one of their names."""
    with naming_file(str(path)):
        table = _read(path, options)
        rows = [list(map(as_id, fields)) for _, fields in table.rows]
        id_counts = [sum(bool(COUNTER_ID.fullmatch(row[i])) for row in rows) for i in range(len(table.header))]
        coded = [i for i, count in enumerate(id_counts) if 2 * count > len(rows)]
        others = {i: name for i, name in enumerate(table.header) if i not in coded and any(row[i] for row in rows)}
        if not coded or not others:
            raise DumpError("it needs a column of counters' numbers, such as 1526726658, and a column of their names.")
        number = max(coded, key=lambda index: len({row[index] for row in rows}))
        title = names.first_match([COUNTER_NAME], others)
        title = min(others) if title is None else title
        named: dict[str, str] = {}
        for line, fields in [*table.above, *table.rows]:
            counter, name = as_id(fields[number]), fields[title]
            if COUNTER_ID.fullmatch(counter) and name and named.setdefault(counter, name) != name:
                raise DumpError(f"line {line} calls {counter} '{name}', and an earlier line '{named[counter]}'.")
    with workspace.writing() as session:
        earlier = counter_names(session)
        every = {counter: name.removesuffix(f" ({counter})") for counter, name in earlier.items()} | named
        uses = Counter(name.casefold() for name in every.values())
        unique = [name if uses[name.casefold()] == 1 else f"{name} ({counter})" for counter, name in every.items()]
        session.create_temp_table("incoming", counter=("VARCHAR", list(every)), name=("VARCHAR", unique))
        session.execute("DELETE FROM dictionary; INSERT INTO dictionary BY NAME FROM incoming")
        _note_import(session, path)
        kpis = session.column("SELECT DISTINCT unnest(kpis) FROM parts JOIN loads ON loads.id = load WHERE NOT undone")
    return _report("counter", list(named), loaded=set(kpis), columns=[], remarks=table.remarks)


def _report(
    kind: str, entries: list[str], *, loaded: set[str], columns: list[str], remarks: Sequence[Remark]
) -> ImportReport:
    unmatched = [entry for entry in entries if entry not in loaded]
    matched = len(entries) - len(unmatched)
    return ImportReport(kind, len(entries), matched=matched, columns=columns, unmatched=unmatched[:5], remarks=remarks)


def _read(path: Path, options: ReadOptions) -> PlainTable:
    with scratch_folder() as scratch:
        return read_plain_table(path, Path(scratch), options)


def _attribute_values(
    table: PlainTable, key: Sequence[int], site: int | None, columns: Mapping[str, int], loaded: set[str]
) -> dict[tuple[str, str], str]:
    spelling = {cell.casefold(): cell for cell in loaded}
    endings = Counter(cell.rpartition("/")[2].casefold() for cell in loaded)
    # A cell that was joined to its node goes by its own name too, if no other has it.
    spelling |= {ending: cell for cell in loaded if endings[ending := cell.rpartition("/")[2].casefold()] == 1}
    values: dict[tuple[str, str], str] = {}
    for line, fields in table.rows:
        name = "/".join(as_id(fields[index]) for index in key)
        within_site = f"{as_id(fields[site])}/{name}".casefold() if site is not None else ""
        name = name if name in loaded else spelling.get(within_site) or spelling.get(name.casefold(), name)
        for attribute, index in columns.items() if name and not names.TOTAL.fullmatch(name) else ():
            if numbers.is_missing(value := fields[index]):
                continue
            if attribute in BOUNDS:
                value = value.replace(",", ".")
                if not re.fullmatch(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?", value) or abs(float(value)) > BOUNDS[attribute]:
                    raise DumpError(f"'{fields[index]}' on line {line} is not a {attribute} in decimal degrees.")
                value = repr(float(value))
            else:
                value = as_id(value)
            if values.setdefault((name, attribute), value) != value:
                raise DumpError(f"line {line} gives {name} a second {attribute}. For two cells, give --cell twice.")
    return values


def _note_import(session: Session, path: Path) -> None:
    sql = "INSERT INTO imports (source, imported_at) VALUES ($source, $now)"
    session.execute(sql, source=ascii(str(path)), now=datetime.now())
