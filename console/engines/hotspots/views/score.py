"""Edit the score, and see at once how many cells it calls hot."""

from bisect import bisect_right
from functools import cache, partial
from typing import TYPE_CHECKING

from textual.app import ComposeResult
from textual.binding import Binding

from analytics.core import wording
from console.screens.page import Page, Target
from console.widgets.chart import Chart, Line
from console.widgets.dialogs import Prompt
from console.widgets.label import Label
from console.widgets.plot import Plot
from console.widgets.table import Column, Table
from storage.kpis.datasets import Dataset
from storage.workspace import Workspace

if TYPE_CHECKING:
    from console.engines.hotspots.score_preview import Drafting

BARS = 50
STEP = 0.01
QUESTION = "Weight and condition, as in  2: dl_prb_util_pct > 50"
Term = tuple[int, str, float | None]


class ScorePage(Page):
    NAME = "hotspots"
    DEFAULT_CSS = "ScorePage #share { text-style: bold; }"
    BINDINGS = [
        Binding("enter,e", "edit", "edit", tooltip="Change this term", id="score.edit"),
        Binding("n", "add", "new", tooltip="Add a term", id="score.add"),
        Binding("d,delete", "drop", "drop", tooltip="Remove this term", id="score.drop"),
        Binding(
            "right,plus", "level(1)", "level", tooltip="Raise the level above which a day is hot", id="score.level"
        ),
        Binding("left,minus", "level(-1)", "Lower that level", show=False, id="score.level_back"),
        Binding("s", "save", "save", tooltip="Keep this score, and forecast with it", id="score.save"),
        Binding("u", "undo", "undo", tooltip="Take back the last change to the terms", id="score.undo"),
    ]

    def __init__(self, terms: list[str], hot_above: float) -> None:
        super().__init__(Target())
        self._drafts, self._level = [terms], hot_above
        self._scores: list[float] = []

    def body(self) -> ComposeResult:
        self._drafting = cache(partial(_drafting, self.host.workspace, self.dataset))
        columns = [
            Column[Term]("Holds", lambda row: wording.percent(row[2]), right=True),
            Column[Term]("Term", lambda row: row[1], widest=None),
        ]
        self.table = Table[Term](columns, key=lambda row: row[0], empty="")
        yield Label("Reading the last two weeks...", id="share")
        yield self.table
        yield Plot(classes="divided")

    def reload(self) -> None:
        self._try(self._drafts[-1])

    def action_edit(self) -> None:
        if row := self.table.current:
            self.app.push_screen(Prompt(QUESTION, row[1]), partial(self._put, row[0]))

    def action_add(self) -> None:
        self.app.push_screen(Prompt(QUESTION), partial(self._put, len(self._drafts[-1])))

    def action_drop(self) -> None:
        if len(self._drafts[-1]) == 1:
            self.say("A score needs a term. Edit this one, or add another first.")
        elif row := self.table.current:
            self._try([term for place, term in enumerate(self._drafts[-1]) if place != row[0]])

    def action_undo(self) -> None:
        if self._drafts[1:]:
            self._drafts.pop()
            self.reload()

    def action_level(self, step: int) -> None:
        self._level = round(max(min(self._level + step * STEP, 1 - STEP), 0), 4)
        self._show_histogram()

    def action_save(self) -> None:
        terms = (f"--term={term}" for term in self._drafts[-1])
        self.app.pop_screen()
        self.host.run_job(
            ["hotspots", f"--dataset={self.dataset.name}", "--keep", f"--hot-above={self._level}", *terms]
        )

    def _put(self, place: int, text: str | None) -> None:
        if text and text.strip():
            terms = self._drafts[-1]
            self._try([*terms[:place], text.strip(), *terms[place + 1 :]])

    def _try(self, terms: list[str]) -> None:
        """Terms that cannot be read leave the draft as it was."""

        def show(found: tuple[list[float], list[float | None]]) -> None:
            self._scores, shares = found
            self._drafts += [terms] if terms != self._drafts[-1] else []
            self.table.show(list(zip(range(len(terms)), terms, shares, strict=True)))
            self._show_histogram()

        self.fetch(lambda: self._drafting().scored(terms), show, part="scores")

    def _show_histogram(self) -> None:
        scores = self._scores
        hot = 1 - bisect_right(scores, self._level) / len(scores) if scores else None
        self.query_one("#share", Label).show(
            f"Above {self._level:g}, {wording.percent(hot)} of the cells are hot on a day of the last two weeks."
        )
        top = max(scores[-1:] or [0]) or 1
        ends = [bisect_right(scores, top * (bar + 1) / BARS) for bar in range(BARS)]
        shares = [100 * (end - start) / max(len(scores), 1) for start, end in zip([0, *ends], ends, strict=False)]
        bars = Line(
            "",
            [top * (bar + 0.5) / BARS for bar in range(BARS)],
            [share or None for share in shares],
            marker="█",
            filled=True,
        )
        self.query_one(Plot).show(
            Chart("Daily scores, % of cell-days", [bars], marks=[self._level], marks_label="hot above", from_zero=True)
        )


def _drafting(workspace: Workspace, dataset: Dataset) -> "Drafting":
    from console.engines.hotspots.score_preview import Drafting  # brings in pandas, which only this screen needs

    return Drafting(workspace, dataset)
