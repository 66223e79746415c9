"""A screen that steps through several views, each a plot or a drawing."""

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
class View:
    """One view: a chart, or a function that draws text for a width and a height."""

    title: str
    content: Chart | Callable[[int, int], Text]


class MultiViewPage(Page):
    """Shows one view at a time. A subclass gives them all, and `EMPTY` is shown if there are none."""

    EMPTY: ClassVar[str] = "Nothing to show."
    BINDINGS = [
        Binding("right,space", "step(1)", "next page", id="leaf.turn"),
        Binding("left", "step(-1)", "Previous page", show=False, id="leaf.turn_back"),
    ]

    def __init__(self) -> None:
        super().__init__(Target())
        self._view_index = 0
        self._all_views: list[View] = []

    def views(self, session: DatasetSession) -> Iterable[View]:
        """The views, in order. This is called on a thread."""
        raise NotImplementedError

    def body(self) -> ComposeResult:
        yield Label(id="title")
        yield Plot()
        yield Drawing()

    def reload(self) -> None:
        self.read(lambda session: list(self.views(session)), self._show, part="views")

    def action_step(self, step: int) -> None:
        self._view_index += step
        self._show(self._all_views)

    def _show(self, views: list[View]) -> None:
        self._all_views = views = views or [View(self.EMPTY, lambda *_: Text())]
        index, plot, drawing = self._view_index % len(views), self.query_one(Plot), self.query_one(Drawing)
        title, content = views[index].title, views[index].content
        self.query_one("#title", Label).show(Text.assemble((f"{index + 1}/{len(views)} ", "dim"), (title, "bold")))
        plot.display, drawing.display = isinstance(content, Chart), not isinstance(content, Chart)
        if isinstance(content, Chart):
            plot.show(content)
        else:
            drawing.show(content)
