"""CSV, TSV and other delimited text."""

import csv
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path

from storage.dumps import limits
from storage.dumps.clock.stamps import parse_stamp
from storage.dumps.contents import HEAD_ROWS, Grid, Row
from storage.dumps.formats import DumpFile
from storage.dumps.formats.text import TextFile
from storage.dumps.tidy import numbers
from storage.errors import DumpError, TruncatedError
from storage.workspace.database import exact_path, literal

SEPARATORS = "\t;|,"
SAMPLE_LINES = 120
PAST_THE_END = "\x1a"
"""A sentinel after the last line. It comes out as a row by itself unless a quote was left open."""


def read(dump: DumpFile) -> Iterator[Grid]:
    """Yield the file as one grid, split at the separator that suits it best."""
    csv.field_size_limit(limits.LONGEST_LINE)
    text = TextFile(dump)
    separator = _separator(text.first_lines[:SAMPLE_LINES])
    head: list[Row] = []
    with suppress(TruncatedError):  # the head may end anywhere
        head.extend(islice(_rows(text.first_lines, separator), HEAD_ROWS))
    yield Grid(
        head,
        lambda: _rows(text.lines(), separator),
        "TSV" if separator == "\t" else "CSV",
        may_use_decimal_comma=separator == ";",
        lacks_last_line_end=text.lacks_last_line_end,
        direct_sql=partial(_direct_sql, dump.source.path, separator) if text.encoding.startswith("utf-8") else None,
    )


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    reader = csv.reader(chain(lines, [PAST_THE_END]), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for fields in reader:
            is_last = bool(fields) and fields[-1].endswith(PAST_THE_END)
            has_swallowed = reader.line_num > line + is_last
            if has_swallowed and any(field.count(separator) > 1 and "\n" in field for field in fields):
                raise DumpError(f"a quote on line {line} is not closed, and swallows the rows after it.")
            if is_last:
                if fields != [PAST_THE_END]:
                    raise TruncatedError(f"it ends inside a quote that opens on line {line}")
            else:
                yield line, fields
            line = reader.line_num + 1
    except csv.Error as error:
        raise DumpError(f"a quote on line {line} is not closed, or the line is too long.") from error


def _separator(lines: Sequence[str]) -> str:
    """The separator that keeps the most numbers and dates whole, and then gives the most lines of one width."""

    def score(separator: str) -> tuple[int, int]:
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows.extend(row for row in csv.reader(lines, delimiter=separator, skipinitialspace=True) if len(row) > 1)
        values = sum(bool(numbers.is_number(field) or parse_stamp(field)) for row in rows for field in row[:30])
        return values, max(Counter(map(len, rows)).values(), default=0)

    present = [separator for separator in SEPARATORS if any(separator in line for line in lines)] or [","]
    return present[0] if len(present) == 1 else max(present, key=score)


def _direct_sql(path: Path, separator: str, width: int, numeric: Collection[int]) -> str:
    """DuckDB's sniffer silently misreads vendors' files, so every setting is given."""
    types = ", ".join(f"c{index}: '{'DOUBLE' if index in numeric else 'VARCHAR'}'" for index in range(width))
    return f"""SELECT * FROM read_csv({exact_path(path)}, auto_detect = false, header = true, compression = 'none',
               delim = {literal(separator)}, quote = '"', escape = '"', columns = {{{types}}},
               hive_partitioning = false, nullstr = ['', 'NIL', 'NULL', 'N/A', '/0'], strict_mode = true)"""
