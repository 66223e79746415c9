"""What to plot, apart from how it is drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

Position = datetime | float


@dataclass(frozen=True)
class Line:
    """One series of a chart, with its label in the legend."""

    label: str
    x: Sequence[Position]
    y: Sequence[float | None]
    """None leaves a gap."""
    colour: str = "cyan"
    """One of the terminal's own: red, green, yellow, blue, magenta, cyan, gray or default."""
    marker: str | None = None
    """None draws a thin joined line, and a character marks each point. Tell lines apart by this, not by colour."""
    joined: bool = False
    """Repeat the marker from point to point."""
    filled: bool = False
    """Draw each point as a bar from zero."""
    width: float = 0
    """How far each point stretches along the x axis. Without it, a point takes one column."""


@dataclass(frozen=True)
class Band:
    """A shaded range behind the lines, such as the usual values."""

    label: str
    x: Sequence[Position]
    low: Sequence[float | None]
    high: Sequence[float | None]


@dataclass(frozen=True)
class Chart:
    """Everything that a `Plot` draws."""

    title: str
    lines: Sequence[Line]
    band: Band | None = None
    limit: float | None = None
    """Drawn as a horizontal line. The y axis always includes it."""
    marks: Sequence[Position] = ()
    """Drawn as vertical lines, such as the two ends of an episode."""
    marks_label: str = ""
    x_labels: Mapping[float, str] = field(default_factory=dict)
    """Ticks for an x axis that is not time."""
    from_zero: bool = False
    span: tuple[Position, Position] | None = None
    """The range of the x axis. By default, that of the data."""
    label_width: int = 0
    """The least width of the y axis's labels, so that something below can line up with the plot."""
    limit_label: str = "limit"
    y_title: str = ""
    """With one, the title has a line to itself, and this shares the next with the legend."""
    x_title: str = ""
    events: Sequence[datetime] = ()
    """Marked along the top, as far as they are in view."""
