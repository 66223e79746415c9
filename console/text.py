"""Make text safe for a terminal, and lay it out in columns."""

import re
from collections.abc import Iterable, Sequence

from rich.cells import cell_len, set_cell_size

ABBREVIATIONS = {
    r"\(?%\)?$|\bE-UTRAN\b|^\[\w+\]|^LTE ": "",
    r"success rat(e|io)": "SR",
    "handover": "HO",
    "throughput": "thp",
    "utili[sz]ation( rate)?": "util",
    "average": "avg",
    r"\b(total|number|of|the|rate)\b": "",
}
SPARKS = "▁▂▃▄▅▆▇█"
_CONTROLS = [*range(0x20), *range(0x7F, 0xA0), *range(0x202A, 0x202F), *range(0x2066, 0x206A), *range(0xD800, 0xE000)]
_VISIBLE = {**dict.fromkeys(_CONTROLS, "?"), ord("\t"): " "}


def printable(text: str, *, lines: bool = False) -> str:
    """The text with each control character replaced, so that it cannot drive the terminal. `lines` keeps newlines."""
    return ("\n" if lines else " ").join(line.translate(_VISIBLE) for line in text.split("\n"))


def cut_in_the_middle(name: str, width: int) -> str:
    """A name in this width. Vendors' names of KPIs and cells often differ only at their ends.

    >>> cut_in_the_middle("E-RAB Setup Success Rate VoLTE", 20), cut_in_the_middle("short", 20)
    ('E-RAB Setu…ate VoLTE', 'short')
    """
    if cell_len(name) <= width:
        return name
    end = set_cell_size(name[::-1], (width - 1) // 2).rstrip()[::-1]
    return f"{set_cell_size(name, width // 2)}…{end}"


def short_name(name: str, width: int) -> str:
    """A KPI's name in this width. The words that say least go first, or are abbreviated.

    >>> short_name("Success Rate of VoLTE Handover%", 22), short_name("Total E-UTRAN RRC conn stp SR", 22)
    ('SR of VoLTE Handover', 'Total RRC conn stp SR')
    """
    for words, short in ABBREVIATIONS.items():
        if cell_len(name) > width:
            name = " ".join(re.sub(words, short, name, flags=re.IGNORECASE).split())
    return cut_in_the_middle(name, width)


def sparkline(values: Sequence[float | None]) -> str:
    """A bar for each value, from the lowest to the highest, and a blank for none. No bar touches the row above.

    >>> sparkline([0, None, 4, 7])
    '▁ ▄▇'
    """
    present = [value for value in values if value is not None]
    low, high = min(present, default=0), max(present, default=0)
    if low == high != 0:  # a steady value is not nothing
        low, high = low - 1, high + 1
    return "".join(" " if value is None else SPARKS[round(6 * (value - low) / (high - low or 1))] for value in values)


def table_lines(header: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    """The lines of a plain table."""
    table = [header, *rows]
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(set_cell_size, row, widths)).rstrip() for row in table]
