"""What the lists of standing breaches and of standing changes have in common."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from console.screens.page import Page
from console.widgets.plot import Plot
from storage.kpis.datasets import Dataset
from storage.workspace import Workspace

Row = TypeVar("Row")


class StandingPage(Page):
    """A list that opens from Triage, above a plot of its current row."""

    NAME = "triage"

    def notice(self) -> str | None:
        return super().notice() or self.unchecked_notice()

    def plot_row(self, row: Row | None, chart: Callable[[Workspace, Dataset, Row], Any]) -> None:
        """Plot the row's `chart`, or clear the plot if the list is empty."""
        plot = self.query_one(Plot)
        if row:
            self.fetch(partial(chart, self.host.workspace, self.dataset, row), plot.show, part="plot", settle=True)
        else:
            self.fetch(str, plot.show, part="plot")
