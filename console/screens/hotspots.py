"""Screen 3: which cells will be hot, and why."""

from collections.abc import Callable
from functools import partial

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.binding import Binding

from analytics import wording
from analytics.hotspots.state import State
from console.jobs.hotspots.report import newcomers, short_list, statistics, track_record, why
from console.screens.page import Page, Target
from console.widgets.chart import Chart, Line
from console.widgets.dialogs import Reading
from console.widgets.label import Label
from console.widgets.plot import Plot
from console.widgets.table import Column, Table
from storage.hotspots import DailyScore, RankedCell, Ranking, daily_scores, ranking

LISTS: dict[str, Callable[[Ranking], list[RankedCell]]] = {
    "hot or at risk": short_list,
    "new or rising": newcomers,
    "in the network": lambda ranked: ranked.cells,
}
SHORT, NEW, ALL = LISTS


class HotspotsPage(Page):
    NAME = "hotspots"
    DEFAULT_CSS = """
    HotspotsPage #headline { text-style: bold; height: 2; }
    HotspotsPage Table { height: 1fr; }
    HotspotsPage #detail { height: 3; }
    HotspotsPage Plot { height: 1fr; }
    """
    BINDINGS = [
        Binding("enter,c", "cell", "cell", tooltip="Plot the KPI that drives this cell's score"),
        Binding("r", f"toggle_list('{NEW}')", "new or rising", tooltip="List only the cells that are new or rising"),
        Binding("a", f"toggle_list('{ALL}')", "all", tooltip="List every cell"),
        Binding("i", "statistics", "details", tooltip="Show the score's terms and each model's record"),
    ]

    _ranking: Ranking | None = None
    _listed = SHORT

    def body(self) -> ComposeResult:
        self.table = Table[RankedCell](
            [
                Column("Cell", lambda row: row.cell, widest=18),
                Column("Risk", lambda row: wording.percent(row.risk), right=True),
                Column("Today", _today),
                Column("Why", why, widest=None),
            ],
            key=lambda row: row.cell,
        )
        yield Label(id="headline")
        yield Label(id="record", classes="line")
        yield self.table
        yield Label(id="detail", classes="divided")
        yield Plot()

    def reload(self) -> None:
        self.read(ranking, self._show_ranking, part="ranking")

    @on(Table.Moved)
    def show_cell(self) -> None:
        row = self.table.current
        self.query_one("#detail", Label).show(f"Last week: {why(row)}." if row else "")
        if row:
            self.read(partial(daily_scores, cell=row.cell), partial(self._plot, row), part="plot", settle=True)
        else:
            self.fetch(str, self.query_one(Plot).show, part="plot")

    def action_cell(self) -> None:
        if row := self.table.current:
            self.host.open_page("cells", Target(row.cell, row.kpi))

    def action_toggle_list(self, name: str) -> None:
        self._listed = SHORT if self._listed == name else name
        self._list()
        self.say(f"Listing every cell {'' if self._listed == ALL else 'that is '}{self._listed}.")

    def action_statistics(self) -> None:
        if ranked := self._ranking:
            lines = [
                "The score is the weighted share of these terms that a cell breaches.",
                f"A day is hot when its score is above {ranked.hot_above:g}.",
                *(f"  {term}" for term in ranked.terms),
                "Set your own with: cellwatch hotspots --term ... --hot-above ...",
                "",
                *statistics(ranked),
            ]
            self.app.push_screen(Reading("The score and the track record", "\n".join(lines)))

    def _show_ranking(self, ranked: Ranking) -> None:
        wanted = self.target.cell if self.target and self._ranking is None else None
        self._ranking = ranked
        if wanted and all(row.cell != wanted for row in short_list(ranked)):
            self._listed = ALL
        self.query_one("#headline", Label).show(self.analysis.headline)
        self.query_one("#record", Label).show(track_record(ranked))
        self._list(at=wanted)

    def _list(self, at: str | None = None) -> None:
        if self._ranking:
            self.table.empty = f"No cell is {self._listed}. Press a to list them all."
            self.table.show(LISTS[self._listed](self._ranking), at)

    def _plot(self, row: RankedCell, scores: list[DailyScore]) -> None:
        assert self._ranking
        days, limit = [one.day for one in scores], self._ranking.hot_above
        lines = [
            Line("hot", days, [one.score if (one.score or 0) > limit else None for one in scores], "red", "•"),
            Line("score", days, [one.score for one in scores]),
        ]
        title = f"{row.cell}  hot on {row.hot_days} of the last 7 days"
        self.query_one(Plot).show(Chart(title, lines, limit=limit, from_zero=True))


def _today(row: RankedCell) -> Text:
    state = State(row.state)
    return Text(state, "bold yellow" if state.is_news else "red" if state.is_hot else "")
