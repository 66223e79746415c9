"""A screen of pages to leaf through, each a plot or a drawing."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding

from console.screens.page import Page, Target
from console.widgets.chart import Chart
from console.widgets.drawing import Drawing
from console.widgets.label import Label
from console.widgets.plot import Plot
from storage.kpis.datasets import DatasetSession


@dataclass(frozen=True)
class Leaf:
    title: str
    content: Chart | Callable[[int, int], Text]


class LeafPage(Page):
    EMPTY: ClassVar[str] = "Nothing to show."
    BINDINGS = [
        Binding("right,space", "turn(1)", "next page", id="leaf.turn"),
        Binding("left", "turn(-1)", "Previous page", show=False, id="leaf.turn_back"),
    ]

    def __init__(self) -> None:
        super().__init__(Target())
        self._place = 0
        self._leaves: list[Leaf] = []

    def leaves(self, session: DatasetSession) -> Iterable[Leaf]:
        """Called on a thread."""
        raise NotImplementedError

    def body(self) -> ComposeResult:
        yield Label(id="title")
        yield Plot()
        yield Drawing()

    def reload(self) -> None:
        self.read(lambda session: list(self.leaves(session)), self._show, part="leaves")

    def action_turn(self, step: int) -> None:
        self._place += step
        self._show(self._leaves)

    def _show(self, leaves: list[Leaf]) -> None:
        self._leaves = leaves = leaves or [Leaf(self.EMPTY, lambda *_: Text())]
        place, plot, drawing = self._place % len(leaves), self.query_one(Plot), self.query_one(Drawing)
        content = leaves[place].content
        self.query_one("#title", Label).show(
            Text.assemble((f"{place + 1}/{len(leaves)} ", "dim"), (leaves[place].title, "bold"))
        )
        plot.display, drawing.display = isinstance(content, Chart), not isinstance(content, Chart)
        if isinstance(content, Chart):
            plot.show(content)
        else:
            drawing.show(content)
