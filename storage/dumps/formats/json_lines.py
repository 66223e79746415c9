"""JSON Lines: an object on each line. A list of objects written in one piece is taken too."""

import json
from collections.abc import Iterator
from typing import Any

from storage.dumps import limits
from storage.dumps.contents import Grid, Row
from storage.dumps.formats import DumpFile
from storage.dumps.formats.text import TextFile
from storage.errors import DumpError, NotADumpError, TruncatedError

# Numbers stay as they are written: an id of 18 digits does not fit a float.
DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
LARGEST_LIST = limits.LARGEST_IN_MEMORY // 10


def read(dump: DumpFile) -> Iterator[Grid]:
    """Yield the objects as one grid, with a column for every key that any of them has."""
    text = TextFile(dump)
    start = "".join(text.first_lines).lstrip()
    if start.partition("\n")[0].strip() == "{":
        raise NotADumpError("it is one JSON document. KPIs are read from JSON Lines, with an object on each line.")

    def records() -> Iterator[tuple[int, dict[str, str]]]:
        if start.startswith("["):
            limits.check(dump.source.path.stat().st_size, LARGEST_LIST, "bytes in one JSON list")
            whole = dump.source.path.read_text(encoding=text.encoding, errors="replace")
            parsed = enumerate(_parse(whole, 1, is_last=True), 1)
            yield from ((number, _flat(record, number)) for number, record in parsed)
            return
        for number, line in enumerate(text.lines(), 1):
            if line.strip():
                yield number, _flat(_parse(line, number, is_last=not line.endswith("\n")), number)

    names: dict[str, None] = {}
    for _, record in records():
        names.update(dict.fromkeys(record))
        limits.check(len(names), limits.MOST_COLUMNS, "columns")

    def rows() -> Iterator[Row]:
        yield 0, list(names)
        for number, record in records():
            yield number, [record.get(name, "") for name in names]

    yield Grid.of(rows, "JSON Lines")


def _parse(text: str, line: int, *, is_last: bool) -> Any:
    try:
        return DECODER.decode(text)
    except json.JSONDecodeError as error:
        if is_last and not text.rstrip().endswith("]" if text.lstrip().startswith("[") else "}"):
            raise TruncatedError("its last object is not closed") from error
        raise DumpError(f"line {line + error.lineno - 1} is not JSON: {error.msg.lower()}.") from error
    except RecursionError as error:
        raise DumpError(f"line {line} nests more than {limits.DEEPEST_RECORD} deep, which is the limit.") from error


def _flat(record: Any, line: int, prefix: str = "", depth: int = 1) -> dict[str, str]:
    """`{"kpis": {"users": 3}}` has the column `kpis.users`."""
    if not isinstance(record, dict):
        raise DumpError(f"line {line} is not a JSON object.")
    limits.check(depth, limits.DEEPEST_RECORD, "objects inside each other")
    fields = {}
    for name, value in record.items():
        if isinstance(value, dict):
            fields.update(_flat(value, line, f"{prefix}{name}.", depth + 1))
        else:
            fields[prefix + name] = "" if value is None else "[list]" if isinstance(value, list) else str(value)
    return fields
