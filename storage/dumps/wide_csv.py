"""CSV with a row per cell and period and a column per KPI, gzipped or not."""

import csv
import gzip
import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from storage.database import exact_path, literal
from storage.dumps.options import ReadOptions
from storage.errors import DumpError

HEAD_BYTES = 1 << 20
TRUNCATED = "it is truncated or damaged. Copy it again."
NO_VALUE = ("", " ", "-", "NA", "N/A", "n/a", "#N/A", "#DIV/0!", "/0", "NIL", "NULL", "null", "NaN", "nan")
TIME_NAME = re.compile(r"time|date|day|period", re.IGNORECASE)
CELL_NAME = re.compile(r"(cell|sector)([ _]?(name|id))?", re.IGNORECASE)
ID_NAME = re.compile(r"(.*[ _])?(id|code)|pci|tac|earfcn|band|", re.IGNORECASE)
GROUPINGS = {
    "site": re.compile(r"(site|enodeb|enb)([ _]?(name|id))?", re.IGNORECASE),
    "region": re.compile("region", re.IGNORECASE),
    "morphology": re.compile("morphology", re.IGNORECASE),
    "latitude": re.compile("lat(itude)?", re.IGNORECASE),
    "longitude": re.compile("lon(gitude)?", re.IGNORECASE),
}
ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")
NUMERIC_DATE = re.compile(r"(\d{1,4})([-./])\d{1,2}\2\d{1,4}( \d{1,2}:\d\d(:\d\d)?)?")


@dataclass(frozen=True)
class Dump:
    sql: str
    """Gives `time`, `cell`, then `a0`, `a1`, ... for the attributes and `k0`, `k1`, ... for the KPIs."""
    time_column: str
    cell_column: str
    attributes: Mapping[str, str]
    """From the attribute's name to the dump's column."""
    kpis: Sequence[str]
    header: Sequence[str]

    def explain(self, failure: str) -> str:
        """DuckDB's complaint about `sql`, in terms of the file."""
        line = f"line {match[1]}" if (match := re.search(r"Line: (\d+)", failure)) else "a line"
        if match := re.search(r'column "c(\d+)". Could not convert string "(.*)" to', failure):
            return f"{line} has '{match[2][:40]}' under '{self.header[int(match[1])]}', which is no plain number."
        if match := re.search(r"Expected Number of Columns: (\d+) Found: (\d+)", failure):
            return f"{line} has {match[2]} fields and the header has {match[1]}. The file may be truncated."
        if match := re.search(r'(?:timestamp field [\w ]+:|Could not parse string) "(.*?)"', failure):
            return f"'{match[1][:40]}' under '{self.time_column}' is not a time like those before it."
        if "unicode" in failure.lower():
            return f"{line} is not UTF-8. Save the file as CSV in UTF-8."
        if "gzip" in failure.lower():
            return TRUNCATED
        if "state machine" in failure or "quote" in failure:
            return f"{line} has a stray quote or another kind of line end. Save the file as CSV again."
        return failure.splitlines()[0]


def read_wide_csv(path: Path, options: ReadOptions) -> Dump:
    text, gzipped = _head(path)
    separator = max(",;\t", key=text.partition("\n")[0].count)
    csv.field_size_limit(HEAD_BYTES)
    header, *rows = [
        [field.strip() for field in row] for row in csv.reader(text.splitlines(), delimiter=separator) if row
    ]
    if not rows:
        raise DumpError("it has a header and no data.")
    if len([name for name in header if name]) < 3:
        raise DumpError("its first line is not a header that names a time, a cell and KPIs.")
    if len({name.casefold() for name in header}) < len(header):
        raise DumpError("two columns of its first line have the same name, or none.")
    samples = {
        name: [row[index] for row in rows if index < len(row) and row[index] not in NO_VALUE]
        for index, name in enumerate(header)
    }
    times = [name for name, values in samples.items() if values and _is_time(values[0])]
    if not times:
        raise DumpError("no column holds dates or times written like 2025-03-31 14:00 or 31/03/2025 14:00.")
    time = _pick(header, options.time, sorted(times, key=lambda name: not TIME_NAME.search(name)), "time")
    rest = [name for name in header if name != time]
    kpis = [name for name in rest if not _is_identifier(name) and _mostly_numbers(samples[name])]
    labels = sorted((name for name in rest if name and name not in kpis), key=lambda name: -len(set(samples[name])))
    cell = _pick(rest, options.cell, sorted(labels, key=lambda name: not CELL_NAME.fullmatch(name)), "cell")
    kpis = [name for name in kpis if name != cell]
    if not kpis:
        raise DumpError("none of its columns holds numbers.")
    attributes = {_grouping(name): name for name in reversed(rest) if name in labels and name != cell}

    source = {name: f"c{index}" for index, name in enumerate(header)}
    types = ", ".join(f"{source[name]}: '{'DOUBLE' if name in kpis else 'VARCHAR'}'" for name in header)
    columns = [f"{_time_sql(source[time], samples[time], options)} AS time", f"trim({source[cell]}) AS cell"]
    columns += [f"{source[name]} AS a{index}" for index, name in enumerate(attributes.values())]
    columns += [f"CASE WHEN isfinite({source[name]}) THEN {source[name]} END AS k{i}" for i, name in enumerate(kpis)]
    sql = f"""SELECT {", ".join(columns)} FROM read_csv({exact_path(path)}, auto_detect = false, header = true,
              delim = {literal(separator)}, quote = '"', escape = '"', columns = {{{types}}}, hive_partitioning = false,
              nullstr = {list(NO_VALUE)}, compression = '{"gzip" if gzipped else "none"}')"""
    return Dump(sql, time, cell, attributes, kpis, header)


def _head(path: Path) -> tuple[str, bool]:
    try:
        with path.open("rb") as file:
            gzipped = file.peek(2)[:2] == b"\x1f\x8b"
            head = (gzip.GzipFile(fileobj=file) if gzipped else file).read(HEAD_BYTES)
        if len(head) == HEAD_BYTES:
            head = head.rpartition(b"\n")[0] or head
        text = head.decode("utf-8-sig")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise DumpError(TRUNCATED) from error
    except OSError as error:
        raise DumpError(f"{(error.strerror or 'it cannot be read').lower()}.") from error
    except UnicodeDecodeError as error:
        raise DumpError("it is binary, or text that is not UTF-8. Save it as CSV in UTF-8.") from error
    if "\0" in text:
        raise DumpError("it is binary, not text. Export it as CSV.")
    if not text.strip():
        raise DumpError("it is empty.")
    return text, gzipped


def _pick(header: Sequence[str], given: str | None, candidates: Sequence[str], role: str) -> str:
    if given and given not in header:
        raise DumpError(f"it has no column '{given}' for --{role}. Its columns are: {', '.join(header)}.")
    if not given and not candidates:
        raise DumpError(f"no {role} column was found. Name it with --{role} COLUMN.")
    return given or candidates[0]


def _grouping(name: str) -> str:
    return next((grouping for grouping, pattern in GROUPINGS.items() if pattern.fullmatch(name)), name)


def _is_identifier(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in (CELL_NAME, ID_NAME, *GROUPINGS.values()))


def _is_time(text: str) -> bool:
    return bool(ISO_TIME.fullmatch(text) or NUMERIC_DATE.fullmatch(text))


def _mostly_numbers(values: Sequence[str]) -> bool:
    return 2 * sum(bool(re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?%?", value)) for value in values) >= len(values)


def _time_sql(column: str, samples: Sequence[str], options: ReadOptions) -> str:
    if not samples or not _is_time(samples[0]):
        raise DumpError("its time column does not hold dates such as 2025-03-31 14:00.")
    match = NUMERIC_DATE.fullmatch(samples[0])
    if not match or ISO_TIME.fullmatch(samples[0]):
        return f"{column}::TIMESTAMP"
    order = "ymd" if len(match[1]) == 4 else options.date_order or _evident_order(samples)
    if not order:
        raise DumpError(f"'{samples[0]}' can be read in two ways. Say which with --date-order dmy or mdy.")
    has_century = re.search(r"\d{4}", samples[0])
    date = match[2].join({"d": "%d", "m": "%m", "y": "%Y" if has_century else "%y"}[part] for part in order)
    return f"strptime({column}, {[date, f'{date} %H:%M', f'{date} %H:%M:%S']})"


def _evident_order(dates: Sequence[str]) -> str | None:
    """No month is above 12. A later date that disagrees fails the load."""
    parts = [re.split(r"[-./]", date) for date in dates if re.match(r"\d\d?[-./]\d\d?[-./]\d{4}", date)]
    return next((order for place, order in enumerate(("dmy", "mdy")) if any(int(p[place]) > 12 for p in parts)), None)
