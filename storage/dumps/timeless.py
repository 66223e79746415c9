"""A table with no time column, rewritten as a dump of one period, so that it loads like any other."""

import csv
from datetime import datetime
from pathlib import Path

from storage.dumps.layout import names
from storage.dumps.options import ReadOptions
from storage.dumps.plain_tables import read_plain_table
from storage.dumps.remarks import naming
from storage.errors import DumpError


def add_time_column(path: Path, scratch: Path, options: ReadOptions, time: datetime) -> Path:
    """Each row is an object of its own. It keeps its cell's name if no other row has that, and else gains its line."""
    with naming(str(path)):
        table = read_plain_table(path, scratch, options)
        if any(name not in table.header for name in options.cell):
            raise DumpError(f"it has no column '{options.cell[0]}', given as --cell.")
    named = (
        table.header.index(options.cell[0])
        if options.cell
        else names.first_match(names.CELL, dict(enumerate(table.header)))
    )
    cells = ["line" if named is None else fields[named] for _, fields in table.rows]
    is_unique = len(set(cells)) == len(cells) and all(cells)
    kept = [place for place in range(len(table.header)) if place != named]
    target = scratch / "rewritten" / f"{path.name.partition('.')[0] or 'table'}.tsv"
    target.parent.mkdir()
    with target.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t")
        writer.writerow(["no_time", "cell", *(table.header[place] for place in kept)])
        for cell, (line, fields) in zip(cells, table.rows, strict=True):
            writer.writerow(
                [time.isoformat(), cell if is_unique else f"{cell} {line}".strip(), *(fields[place] for place in kept)]
            )
    return target
