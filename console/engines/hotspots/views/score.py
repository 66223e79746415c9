"""Edit the score, and see at once how many cells it calls hot."""

from bisect import bisect_right
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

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
    from console.engines.hotspots.score_preview import ScorePreview

BARS = 50
STEP = 0.01
PROMPT = "Weight and condition, as in  2: dl_prb_util_pct > 50"


class _Term(NamedTuple):
    number: int
    text: str
    share: float | None


class ScorePage(Page):
    """The editor of the terms and the hot level, over a histogram of the scores that they give."""

    NAME = "hotspots"
    DEFAULT_CSS = "ScorePage #share { text-style: bold; }"
    BINDINGS = [
        Binding("enter,e", "edit", "edit", tooltip="Change this term", id="score.edit"),
        Binding("n", "add", "new", tooltip="Add a term", id="score.add"),
        Binding("d,delete", "drop", "drop", tooltip="Remove this term", id="score.drop"),
        Binding("right,plus", "level(1)", "level", tooltip="Raise the hot level", id="score.level"),
        Binding("left,minus", "level(-1)", "Lower the hot level", show=False, id="score.level_back"),
        Binding("s", "save", "save", tooltip="Keep this score, and forecast with it", id="score.save"),
        Binding("u", "undo", "undo", tooltip="Undo the last change to the terms", id="score.undo"),
    ]

    def __init__(self, terms: list[str], hot_above: float) -> None:
        super().__init__(Target())
        self._drafts, self._level = [terms], hot_above
        self._scores: list[float] = []

    def body(self) -> ComposeResult:
        self._preview = cache(partial(_load_preview, self.host.workspace, self.dataset))
        columns = [
            Column[_Term]("Holds", lambda row: wording.percent(row.share), right=True),
            Column[_Term]("Term", lambda row: row.text, widest=None),
        ]
        self.table = Table[_Term](columns, key=lambda row: row.number, empty="")
        yield Label("Reading the last two weeks...", id="share")
        yield self.table
        yield Plot(classes="divided")

    def reload(self) -> None:
        self._try_terms(self._drafts[-1])

    def action_edit(self) -> None:
        if row := self.table.current:
            self.app.push_screen(Prompt(PROMPT, row.text), partial(self._set_term, row.number))

    def action_add(self) -> None:
        self.app.push_screen(Prompt(PROMPT), partial(self._set_term, len(self._drafts[-1])))

    def action_drop(self) -> None:
        if len(self._drafts[-1]) == 1:
            self.say("A score needs a term. Edit this one, or add another first.")
        elif row := self.table.current:
            self._try_terms([term for index, term in enumerate(self._drafts[-1]) if index != row.number])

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

    def _set_term(self, index: int, text: str | None) -> None:
        if text and text.strip():
            terms = self._drafts[-1]
            self._try_terms([*terms[:index], text.strip(), *terms[index + 1 :]])

    def _try_terms(self, terms: list[str]) -> None:
        """Terms that cannot be read leave the draft as it was."""

        def show(scored: tuple[list[float], list[float | None]]) -> None:
            self._scores, shares = scored
            if terms != self._drafts[-1]:
                self._drafts.append(terms)
            self.table.show([_Term(index, term, shares[index]) for index, term in enumerate(terms)])
            self._show_histogram()

        self.fetch(lambda: self._preview().scored(terms), show, part="scores")

    def _show_histogram(self) -> None:
        scores = self._scores
        hot = 1 - bisect_right(scores, self._level) / len(scores) if scores else None
        self.query_one("#share", Label).show(
            f"Above {self._level:g}, {wording.percent(hot)} of the cells are hot on a day of the last two weeks."
        )
        top = max(scores[-1:] or [0]) or 1
        ends = [bisect_right(scores, top * (bar + 1) / BARS) for bar in range(BARS)]
        shares = [100 * (end - start) / max(len(scores), 1) for start, end in zip([0, *ends], ends, strict=False)]
        middles = [top * (bar + 0.5) / BARS for bar in range(BARS)]
        bars = Line("", middles, [share or None for share in shares], marker="█", filled=True)
        self.query_one(Plot).show(
            Chart("Daily scores, % of cell-days", [bars], marks=[self._level], marks_label="hot above", from_zero=True)
        )


def _load_preview(workspace: Workspace, dataset: Dataset) -> "ScorePreview":
    from console.engines.hotspots.score_preview import ScorePreview  # brings in pandas, which only this screen needs

    return ScorePreview(workspace, dataset)
