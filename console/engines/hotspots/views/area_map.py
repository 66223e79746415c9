"""The cells' risks on a map, with north up."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from rich.cells import cell_len
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding

from analytics.core import wording
from console.engines.hotspots.sentences import why
from console.screens.page import Page, Target
from console.widgets.drawing import Drawing
from console.widgets.heat_map import CURSOR, SHADES, rising_legend
from console.widgets.label import Label
from storage.results.hotspots import RankedCell

KM_IN_A_DEGREE = 111.2
RISK_STEPS = (0.1, 0.2, 0.5, 0.8)
NOT_JUDGED = ("?", "italic")
NO_COORDINATES = "No cell has coordinates. Add them with I on the Data screen."
LONGEST_NAME, SCALE_COLUMNS = 14, 12


@dataclass(frozen=True)
class Place:
    """The cells at one position, the highest risk first. The position is in km east and north."""

    east: float
    north: float
    cells: Sequence[RankedCell]

    @property
    def name(self) -> str:
        return self.cells[0].site or self.cells[0].cell

    @property
    def risk(self) -> float | None:
        return self.cells[0].risk


def places_of(cells: Sequence[RankedCell]) -> list[Place]:
    """The positions of those of the ranked cells that have one, in the order of their first cells."""
    by_position: dict[tuple[float, float], list[RankedCell]] = {}
    for row in cells:
        if row.latitude is not None and row.longitude is not None and not math.isnan(row.latitude + row.longitude):
            by_position.setdefault((row.latitude, row.longitude), []).append(row)
    stretch = math.cos(math.radians(sum(latitude for latitude, _ in by_position) / max(len(by_position), 1)))
    return [
        Place(longitude * stretch * KM_IN_A_DEGREE, latitude * KM_IN_A_DEGREE, rows)
        for (latitude, longitude), rows in by_position.items()
    ]


def area_map(places: Sequence[Place], chosen: str | None, width: int, height: int) -> Text:
    """The places, named as far as there is room, the riskiest first. `chosen` is the cell under the cursor."""
    if not places:
        return Text(NO_COORDINATES)
    west, north = min(place.east for place in places), max(place.north for place in places)
    across, down = max(place.east for place in places) - west, north - min(place.north for place in places)
    # A character is twice as high as wide.
    km = max(across / max(width - LONGEST_NAME - 2, 1), down / max(2 * (height - 2), 1), 1e-3)
    left = max((width - LONGEST_NAME - round(across / km)) // 2, 0)
    cursor = [place for place in places if any(row.cell == chosen for row in place.cells)]
    spots: dict[tuple[int, int], Place] = {}
    for place in [*cursor, *places]:
        spots.setdefault((round((north - place.north) / km / 2), left + round((place.east - west) / km)), place)
    grid = {spot: CURSOR if place in cursor else _mark(place.risk) for spot, place in spots.items()}
    for (line, column), place in spots.items():
        name = place.name[:LONGEST_NAME]
        for start in (column + 1, column - cell_len(name)):
            reach = range(start - 1, start + cell_len(name) + 1)
            if start >= 0 and all(step == column or (line, step) not in grid for step in reach):
                grid |= {(line, step): ("", "") for step in range(start, start + cell_len(name))}
                grid[line, start] = (name, "bold" if place in cursor or (place.risk or 0) >= RISK_STEPS[2] else "dim")
                break
    lines = [Text.assemble(*(grid.get((line, column), " ") for column in range(width))) for line in range(height - 1)]
    length = float(f"{km * SCALE_COLUMNS:.1g}")
    scale = f"  ? no data  |{'-' * max(round(length / km) - 1, 0)}| {wording.number(length)} km"
    return Text("\n").join(
        [*lines, Text.assemble("Risk ", rising_legend(list(map(wording.percent, RISK_STEPS))), scale)]
    )


def _mark(risk: float | None) -> tuple[str, str]:
    if risk is None:
        return NOT_JUDGED
    return SHADES[level] if (level := bisect_right(RISK_STEPS, risk)) else (SHADES[0][0], "bold")


class MapPage(Page):
    """The map on a whole screen. The arrows move its cursor from place to place."""

    NAME = "hotspots"
    DEFAULT_CSS = "MapPage #title { text-style: bold; } MapPage #reading { height: 3; }"
    BINDINGS = [
        Binding("right", "move(1, 0)", "move", tooltip="Go to the next place to the east", id="map.east"),
        Binding("left", "move(-1, 0)", "Go to the next place to the west", show=False, id="map.west"),
        Binding("up,k", "move(0, 1)", "Go to the next place to the north", show=False, id="map.north"),
        Binding("down,j", "move(0, -1)", "Go to the next place to the south", show=False, id="map.south"),
        Binding("enter,c", "cell", "cell", tooltip="Plot the riskiest cell here", id="map.cell"),
    ]

    def __init__(self, places: Sequence[Place], cell: str | None, title: str) -> None:
        super().__init__(Target())
        self._places, self._heading = places, title
        self._place = next((place for place in places if any(row.cell == cell for row in place.cells)), places[0])

    def body(self) -> ComposeResult:
        yield Label(self._heading, id="title", classes="line")
        yield Drawing()
        yield Label(id="reading")

    def reload(self) -> None:
        place, worst = self._place, self._place.cells[0]
        self.query_one(Drawing).show(lambda width, height: area_map(self._places, worst.cell, width, height))
        risks = ", ".join(f"{row.cell} {wording.percent(row.risk)}" for row in place.cells)
        self.query_one("#reading", Label).show(f"@ {risks}. The first: {why(worst)}.")

    def action_move(self, east: int, north: int) -> None:
        def offsets(place: Place) -> tuple[float, float]:
            across, up = place.east - self._place.east, place.north - self._place.north
            return across * east + up * north, abs(across * north - up * east)

        ahead = [place for place in self._places if offsets(place)[0] > 0]
        self._place = min(ahead, key=lambda place: offsets(place)[0] + 2 * offsets(place)[1], default=self._place)
        self.reload()

    def action_cell(self) -> None:
        self.host.open_page("cells", Target(self._place.cells[0].cell, self._place.cells[0].kpi))
