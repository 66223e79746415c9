"""The whole screen in ASCII, for terminals that can show nothing else."""

import unicodedata
from functools import cache

from rich.cells import cell_len
from rich.segment import Segment
from textual.color import Color
from textual.filter import LineFilter

LOOK_ALIKES = {
    **dict.fromkeys("─━", "-"),
    **dict.fromkeys("│┃┊", "|"),
    **dict.fromkeys("█▉▊▋▌▍▎▏▐▀▓", "#"),
    **dict(zip("▁▂▃▄▅▆▇", "_.,-=+*", strict=True)),
    "░": ":",
    "▒": "=",
    "┈": "~",
    "·": ".",
    "•": "*",
    "…": "~",
}
BRAILLE = 0x2800
DOT_ROWS = (0x09, 0x12, 0x24, 0xC0)


class AsciiFilter(LineFilter):
    """Replaces every character on the screen with an ASCII look-alike."""

    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [
            segment if segment.text.isascii() else Segment("".join(map(in_ascii, segment.text)), segment.style)
            for segment in segments
        ]


@cache
def in_ascii(char: str) -> str:
    """An ASCII stand-in that is as wide as the character, so that columns stay straight.

    >>> "".join(map(in_ascii, "é站⠉⣀┼"))
    "e??'_+"
    """
    if char.isascii() or char in LOOK_ALIKES:
        return LOOK_ALIKES.get(char, char)
    if BRAILLE <= ord(char) < BRAILLE + 256:
        rows = [row for row, dots in enumerate(DOT_ROWS) if (ord(char) - BRAILLE) & dots]
        return " " if not rows else "*" if rows[-1] - rows[0] > 1 else "'-._"[(rows[0] + rows[-1]) // 2]
    if "─" <= char <= "╿":
        return "+"
    plain = unicodedata.normalize("NFKD", char)[0]
    return plain if plain.isascii() and cell_len(char) == 1 else "?" * cell_len(char)
