"""The whole screen with no colour, for NO_COLOR. Textual's own filter paints dialogs black on black."""

from rich.segment import Segment
from textual.color import Color
from textual.filter import LineFilter


class ColourlessFilter(LineFilter):
    """Drops colours, and keeps bold, reverse and the other styles."""

    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [Segment(text, style and style.without_color, control) for text, style, control in segments]
