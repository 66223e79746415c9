"""The whole screen with no colour, for NO_COLOR. Textual's own filter paints dialogs black on black."""

from rich.segment import Segment
from textual.color import Color
from textual.filter import LineFilter


class ColourlessFilter(LineFilter):
    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [Segment(one.text, one.style and one.style.without_color, one.control) for one in segments]
