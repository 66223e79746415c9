"""A table with no time column, rewritten as a dump of one period, so that it loads like any other."""

import csv
from datetime import datetime
from pathlib import Path

from storage.dumps.layout import names
from storage.dumps.options import ReadOptions
from storage.dumps.plain_tables import read_plain_table
from storage.dumps.remarks import naming_file
from storage.dumps.tidy.objects import as_id
from storage.errors import DumpError


def add_time_column(path: Path, scratch: Path, options: ReadOptions, time: datetime) -> Path:
    """Copy the table with `time` on each row. If its cell names are not unique, each gets its line number added."""
    with naming_file(str(path)):
        table = read_plain_table(path, scratch, options)
        if any(name not in table.header for name in options.cell):
            raise DumpError(f"it has no column '{options.cell[0]}', given as --cell.")
    by_name = names.first_match(names.CELL, dict(enumerate(table.header)))
    cell_column = table.header.index(options.cell[0]) if options.cell else by_name
    cells = ["line" if cell_column is None else as_id(fields[cell_column]) for _, fields in table.rows]
    is_unique = len(set(cells)) == len(cells) and all(cells)
    kept = [index for index in range(len(table.header)) if index != cell_column]
    target = scratch / "rewritten" / f"{path.name.partition('.')[0] or 'table'}.tsv"
    target.parent.mkdir()
    with target.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t")
        writer.writerow(["no_time", "cell", *(table.header[index] for index in kept)])
        for cell, (line, fields) in zip(cells, table.rows, strict=True):
            name = cell if is_unique else f"{cell} {line}".strip()
            writer.writerow([time.isoformat(), name, *(fields[index] for index in kept)])
    return target
