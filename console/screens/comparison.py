"""The dialogs that compare some cells' KPIs before and after a change."""

from collections.abc import Sequence
from datetime import datetime

from analytics.core import wording
from analytics.core.errors import AnalysisError
from console.jobs.cells import changes
from console.screens.page import Page
from console.widgets.dialogs import Prompt, TextDialog


def ask_for_change(page: Page, cells: Sequence[str], guess: datetime) -> None:
    """Ask when a change to these cells was made, and show the comparison."""

    def submit(text: str | None) -> None:
        try:
            if text:
                show_comparison(page, cells, wording.parse_moment(text, page.dataset.last, past=True))
        except AnalysisError as error:
            page.say(str(error))

    page.app.push_screen(Prompt("When was the change made?", f"{guess:%Y-%m-%d %H:%M}"), submit)


def show_comparison(page: Page, cells: Sequence[str], at: datetime) -> None:
    """Show how the cells' KPIs moved at that time, against the unchanged cells."""

    def compare() -> list[str]:
        return changes.comparison_lines(changes.compare(page.host.workspace, page.dataset, cells, at), page.dataset)

    def show(lines: list[str]) -> None:
        names = ", ".join([*cells[:4], "..."] if len(cells) > 4 else cells)
        page.app.push_screen(TextDialog(f"Before and after: {names}", "\n".join(lines)))

    page.fetch(compare, show, part="change")
