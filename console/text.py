"""Make text safe for a terminal, and lay it out in columns."""

from collections.abc import Iterable, Sequence

from rich.cells import cell_len, set_cell_size

_CONTROLS = [*range(0x20), *range(0x7F, 0xA0), *range(0x202A, 0x202F), *range(0x2066, 0x206A), *range(0xD800, 0xE000)]
_VISIBLE = {**dict.fromkeys(_CONTROLS, "?"), ord("\t"): " "}


def printable(text: str, *, lines: bool = False) -> str:
    """The text with each control character replaced, so that it cannot drive the terminal. `lines` keeps newlines."""
    return ("\n" if lines else " ").join(line.translate(_VISIBLE) for line in text.split("\n"))


def table_lines(header: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    """The lines of a plain table."""
    table = [header, *rows]
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(set_cell_size, row, widths)).rstrip() for row in table]
