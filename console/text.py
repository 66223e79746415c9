"""Users' text on its way to a terminal."""

_CONTROLS = [*range(0x20), *range(0x7F, 0xA0), *range(0x202A, 0x202F), *range(0x2066, 0x206A), *range(0xD800, 0xE000)]
_VISIBLE = {**dict.fromkeys(_CONTROLS, "?"), ord("\t"): " "}


def printable(text: str, *, lines: bool = False) -> str:
    """With escape sequences disarmed, one character for one. `lines` lets line breaks through."""
    return ("\n" if lines else " ").join(line.translate(_VISIBLE) for line in text.split("\n"))
