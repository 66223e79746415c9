"""Gather the rows of all files into tables, one for each layout."""

import re
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath

from storage.dumps import formats, limits
from storage.dumps.clock.stamps import MONTHS
from storage.dumps.contents import HEAD_ROWS, Grid, Measurement
from storage.dumps.layout import names
from storage.dumps.layout.columns import Layout, find_layout
from storage.dumps.layout.grid_rows import data_rows, filled_down, melted, melted_header, repeated_labels
from storage.dumps.layout.header import Header, find_header
from storage.dumps.options import ReadOptions
from storage.dumps.parallel_parsing import Parsed
from storage.dumps.previous_loads import PreviousLoads
from storage.dumps.remarks import Remarks, naming
from storage.dumps.sources import Source
from storage.dumps.tables import Table
from storage.errors import NotADumpError

WORTH_READING_DIRECTLY = 1 << 20
"""Smaller files are quicker read together than by a query each."""
COUNTER_COLUMNS = ["start", "period (seconds)", "object", "node", "suspect"]
COUNTER_LAYOUT = Layout({"date": 0, "period": 1}, cell=(2,), kpis=(), node=3, kind=None, suspect=4)


class Intake:
    def __init__(self, scratch: Path, options: ReadOptions, memory: PreviousLoads, remarks: Remarks) -> None:
        self._scratch, self._options, self._memory, self._remarks = scratch, options, memory, remarks
        self._tables: dict[Hashable, Table] = {}
        self._places: dict[tuple[Hashable, tuple[str, ...]], tuple[Table, list[int] | None]] = {}
        self.files = 0
        self.passed_over: list[tuple[str, NotADumpError]] = []

    @property
    def tables(self) -> list[Table]:
        return list(self._tables.values())

    def take(self, source: Source, parsed: Parsed = None) -> None:
        with naming(source.name):
            try:
                self._take(source, parsed)
                self.files += 1
            except NotADumpError as error:
                if source.named:
                    raise
                self.passed_over.append((source.name, error))
                self._remarks.skip("Files that hold no KPIs", [source.name.rpartition("/")[2]])
        if source.temporary and source.path.stat().st_size < WORTH_READING_DIRECTLY:
            source.path.unlink()

    def _take(self, source: Source, parsed: Parsed) -> None:
        origin, taken, failures = None, False, []
        for content in parsed or formats.read(source, self._options, self._memory, self._remarks):
            if isinstance(content, Measurement):
                origin = self._remarks.new_origin(source.name) if origin is None else origin
                self._add_measured(content, origin)
                taken = True
                continue
            try:
                self._add_grid(content, source)
                taken = True
            except NotADumpError as error:
                failures.append((len(content.head), content.sheet, error))
        if not taken:
            raise max(failures, key=lambda one: one[0])[2] if failures else NotADumpError("it has no data.")
        if failures:
            self._remarks.skip("Sheets that hold no KPIs", [sheet for _, sheet, _ in failures])

    def _add_grid(self, grid: Grid, source: Source) -> None:
        header = find_header(grid.head)
        sample = [row for row in grid.head if row[0] > header.last_line and any(row[1])]
        if not sample:
            raise NotADumpError("it has a header and no data.")
        titles, subject = list(header.names), _subject(source, grid)
        if header.across:
            titles = melted_header(header, self._options.kpi_name or subject)
            sample = list(islice(melted(sample, header), HEAD_ROWS))
        elif grid.sheet and subject == grid.sheet and not any(names.matches(names.KPI, title) for title in titles):
            titles = [
                subject if names.matches(names.VALUE, title) else title for title in titles
            ]  # a sheet for each KPI
        is_big = source.path.stat().st_size >= WORTH_READING_DIRECTLY
        is_direct = bool(grid.direct) and is_big and header.last_line == 1 and not header.across
        key = (tuple(titles), grid.may_use_decimal_comma, self.files if is_direct else None)
        table = self._tables.get(key) or self._tables.get((key, subject))
        if table is None:
            table = self._new_table(grid, header, titles, [fields for _, fields in sample], subject)
            self._keep(key if table.layout.cell else (key, subject), table)
        origin = self._remarks.new_origin(f"{source.name} ({grid.sheet})" if grid.sheet else source.name)
        pour = partial(self._pour, table, grid, header, self.files, origin)
        if is_direct:
            table.direct, table.pour = grid.direct, pour
        else:
            pour()

    def _new_table(self, grid: Grid, header: Header, titles: list[str], sample: list[list[str]], subject: str) -> Table:
        recalled = self._memory.recall(titles)
        options = self._options.over(recalled.answers if recalled else {})
        layout = find_layout(titles, sample, options)
        if reused := sorted(set(options.answers) - set(self._options.answers) - {"date_order"}):
            self._remarks.note("Answers given earlier for this layout were used", [f"--{name}" for name in reused])
        if unused := [title for index, title in enumerate(titles) if title and index not in layout.used]:
            self._remarks.skip("Columns that are not needed, or hold no KPI", unused)
        cell_name = "" if layout.cell else options.cell_name or subject
        if cell_name and not options.cell_name:
            self._remarks.note(
                "No column names a cell, so it is named after its file or sheet (--cell-name)", [subject]
            )
        if header.across and layout.kpi_names is None and not options.kpi_name:
            self._remarks.note("Nothing names the KPI, so it is named after its file or sheet (--kpi-name)", [subject])
        return Table(
            self._scratch / f"table-{len(self._tables)}",
            grid.format,
            len(self._remarks.origins),
            titles,
            layout,
            replace(options, date_order=self._options.date_order),  # an earlier order yields to the file's own dates
            units=() if header.across else header.units,
            sample=sample,
            recalled=recalled,
            cell_name=cell_name,
            may_use_decimal_comma=grid.may_use_decimal_comma,
        )

    def _pour(self, table: Table, grid: Grid, header: Header, file: int, origin: int) -> None:
        table.direct = None
        key = header.across[0] if header.across else next(iter(table.layout.time.values()))
        rows = data_rows(grid, header, key, origin, self._remarks)
        rows = melted(rows, header) if header.across else rows
        layout = table.layout
        keys = [key for key in (*layout.time.values(), layout.node, *layout.cell, layout.kpi_names) if key is not None]
        if outer := repeated_labels(table.sample, keys):
            self._remarks.note("Blanks repeat the label above them, under", [table.header[index] for index in outer])
            rows = filled_down(rows, outer)
        for line, fields in rows:
            table.add(file, origin, line, fields)

    def _add_measured(self, one: Measurement, origin: int) -> None:
        key = (one.family, one.counters)
        if key not in self._places:
            if len(set(one.counters)) < len(one.counters):  # as rows of their own, repeats are judged like any others
                for counter, value in zip(one.counters, one.values, strict=True):
                    self._add_measured(replace(one, counters=(counter,), values=[value]), origin)
                return
            self._places[key] = self._columns_for(one, origin)
        table, places = self._places[key]
        values = one.values
        if places:
            values = [""] * (max(places) + 1)
            for place, value in zip(places, one.values, strict=True):
                values[place] = value
        table.add(self.files, origin, one.line, [one.start, one.seconds, one.object, one.node, one.suspect, *values])

    def _columns_for(self, one: Measurement, origin: int) -> tuple[Table, list[int] | None]:
        """A family's table grows a column for each new counter. None means that these are its first, in order."""
        key = ("counters", one.family)
        if key not in self._tables:
            path = self._scratch / f"table-{len(self._tables)}"
            options = replace(self._options, stamp="start", period=None)
            self._keep(key, Table(path, "XML", origin, [*COUNTER_COLUMNS], COUNTER_LAYOUT, options, is_counters=True))
        table, lead = self._tables[key], len(COUNTER_COLUMNS)
        known = {name: place for place, name in enumerate(dict.fromkeys([*table.header[lead:], *one.counters]))}
        limits.check(len(known), limits.MOST_COLUMNS, "counters in one group")
        table.header[lead:] = known
        table.layout = replace(table.layout, kpis=tuple(range(lead, len(table.header))))
        places = [known[name] for name in one.counters]
        return table, None if places == list(range(len(places))) else places

    def _keep(self, key: Hashable, table: Table) -> None:
        self._tables[key] = table
        limits.check(len(self._tables), limits.MOST_LAYOUTS, "layouts in one load")


def _subject(source: Source, grid: Grid) -> str:
    """What a file or sheet is about, by its name without any date."""
    sheet = grid.sheet.lower()
    is_generic = re.fullmatch(r"(sheet|tabelle|feuil|hoja|data|week|kw|[qw]|工作表)?[\d\W_]*", sheet)
    if not is_generic and not (sheet[:3] in MONTHS and re.fullmatch(r"[a-z]{3,9}[\d\W_]*", sheet)):
        return grid.sheet
    stem = re.sub(r"(\.\w{2,7}){1,2}$", "", PurePosixPath(source.name.replace("\\", "/")).name)
    return re.sub(r"[-_ .]*(?<!\d)20\d\d([-_.]?\d\d){1,5}(?!\d)", "", stem).strip("-_ .") or "value"
