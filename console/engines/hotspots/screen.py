"""The ranked list, over the chosen cell's past."""

import textwrap
from collections.abc import Sequence
from datetime import datetime
from functools import partial

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal

from analytics.core import wording
from analytics.hotspots.config import BE, BECOME, LONGEST_HORIZON, WEEK, HotspotsConfig
from analytics.hotspots.state import Tag
from console.engines.hotspots.sentences import (
    Group,
    groups,
    risk_of,
    short_list,
    term_lines,
    top_line,
    track_record_text,
    why,
)
from console.engines.hotspots.views import pictures
from console.engines.hotspots.views.area_map import NO_COORDINATES, MapPage, Place, area_map, places_of
from console.engines.hotspots.views.score import ScorePage
from console.engines.hotspots.views.studies import StudyPage
from console.jobs.exports import RESULT_TABLES
from console.screens.options import MenuItem, change_option, menu_of
from console.screens.page import Page, Target
from console.text import table_lines
from console.widgets.chart import Chart, Line
from console.widgets.dialogs import Picker, Prompt, TextDialog
from console.widgets.drawing import Drawing
from console.widgets.label import Label
from console.widgets.plot import Plot
from console.widgets.table import Column, Table
from storage.export.tables import export_results
from storage.kpis.datasets import DatasetSession
from storage.results.events import event_times
from storage.results.hotspots import DailyScore, RankedCell, Ranking, daily_scores, read_ranking
from storage.workspace.disk import user_path

SHORT, NEW, ASIDE, ALL = "hot or at risk", "emerging", "set aside", "in the network"
PANES = ("score", "hours", "map")
PLOTTED_DAYS = 70
ROOM_FOR_TWO_WEEKS = 100
NOTABLE_TREND = 0.25
"""As a share of the hot level."""


class HotspotsPage(Page):
    """The Hot spots screen."""

    NAME = "hotspots"
    DEFAULT_CSS = """
    HotspotsPage #headline { text-style: bold; min-height: 2; }
    HotspotsPage #detail { height: 4; }
    HotspotsPage #panes { height: 1fr; }
    HotspotsPage #panes.tall { height: 2fr; }
    HotspotsPage #panes > * { width: 1fr; }
    """
    BINDINGS = [
        Binding("enter,c", "cell", "cell", tooltip="Plot the KPI that drives this cell's score", id="hotspots.cell"),
        Binding(
            "t",
            "toggle_target",
            "be/become",
            tooltip="Rank by the risk of being hot, or of turning hot",
            id="hotspots.toggle_target",
        ),
        Binding("h", "pick_horizon", "horizon", tooltip="Forecast another day", id="hotspots.pick_horizon"),
        Binding(
            "v",
            "next_pane",
            "view",
            tooltip="Show the cell's daily score, its hours, or the map",
            id="hotspots.next_pane",
        ),
        Binding("e", "edit_score", "score", tooltip="Edit the terms and the hot level", id="hotspots.edit_score"),
        Binding("b", "study(True)", "backtest", tooltip="See each model's track record", id="hotspots.study_true"),
        Binding("d", "study(False)", "See how hot spots come and go", show=False, id="hotspots.study_false"),
        Binding("m", "map", "Open the map on the whole screen", show=False, id="hotspots.map"),
        Binding("s", "roll_up", "Roll up by site or region", show=False, id="hotspots.roll_up"),
        Binding(
            "r",
            f"toggle_list('{NEW}')",
            "List only the cells that are emerging",
            show=False,
            id="hotspots.toggle_list_emerging",
        ),
        Binding(
            "z",
            f"toggle_list('{ASIDE}')",
            "List the cells that are set aside",
            show=False,
            id="hotspots.toggle_list_set_aside",
        ),
        Binding("a", f"toggle_list('{ALL}')", "List every cell", show=False, id="hotspots.toggle_list_in_the_network"),
        Binding("x", "export", "Save the work list as CSV", show=False, id="hotspots.export"),
        Binding("o", "options", "Change the options", show=False, id="hotspots.options"),
        Binding("i", "details", "Read all about this cell and the score", show=False, id="hotspots.details"),
    ]

    _ranking: Ranking | None = None
    _listed, _ranked_by, _pane = SHORT, BE, 0
    _places: Sequence[Place] = ()
    _group: tuple[str, str] | None = None

    def body(self) -> ComposeResult:
        self.table = Table[RankedCell](
            [
                Column("Cell", lambda row: row.cell, widest=16, is_name=True),
                Column("Site", lambda row: row.site or "", widest=10, is_extra=True),
                Column("Risk", self._risk, right=True),
                Column("Trend", self._trend, order=lambda row: row.trend),
                Column("Tag", self._tag),
                Column("   Past|Coming", self._strip, order=lambda row: sum(filter(None, row.past))),
                Column("Why", why, widest=None),
            ],
            key=lambda row: row.cell,
        )
        yield Label(id="headline")
        yield Label(id="record", classes="line")
        yield self.table
        yield Label(id="detail", classes="divided")
        with Horizontal(id="panes"):
            yield Plot()
            yield Drawing()

    def reload(self) -> None:
        self.read(read_ranking, self._show_ranking, part="ranking")

    @on(Table.Moved)
    def show_cell(self) -> None:
        row, pane, plot, drawing = self.table.current, PANES[self._pane], self.query_one(Plot), self.query_one(Drawing)
        plot.display, drawing.display = pane == "score" or self.is_wide, pane != "score" or self.is_wide
        self.query_one("#panes").set_class(pane != "score", "tall")
        alike = f" Most like it: {row.alike}." if row and row.alike else ""
        detail = f"Today {row.state}. Last week: {why(row)}." if row else ""
        has_room = len(textwrap.wrap(detail + alike, max(self.size.width - 2, 1))) <= 3
        self.query_one("#detail", Label).show(detail + alike if has_room else detail)
        if row:
            self.read(partial(_past, cell=row.cell), lambda past: self._plot(row, *past), part="plot", settle=True)
        else:
            drawing.show(lambda *_: Text())
            self.fetch(str, plot.show, part="plot")
        if pane == "map" and self._ranking:
            drawing.show(partial(area_map, self._places, row.cell if row else None))

    def on_resize(self) -> None:
        if self._ranking:
            self.show_cell()

    def action_cell(self) -> None:
        if row := self.table.current:
            self.host.open_page("cells", Target(row.cell, row.kpi))

    def action_toggle_target(self) -> None:
        self._ranked_by = BECOME if self._ranked_by == BE else BE
        self._list()
        self.table.action_jump(0)

    def action_toggle_list(self, name: str) -> None:
        self._listed, self._group = SHORT if self._listed == name else name, None
        self._list()
        self.say(f"Listing every cell {'' if self._listed == ALL else 'that is '}{self._listed}.")

    def action_next_pane(self) -> None:
        self._pane = (self._pane + 1) % len(PANES)
        self.show_cell()

    def action_pick_horizon(self) -> None:
        def run(days: int | None) -> None:
            if days:
                self.host.run_job(["hotspots", f"--dataset={self.dataset.name}", "--keep", f"--horizon={days}d"])

        if ranked := self._ranking:
            dates = {days: ranked.issued + days * wording.DAY for days in range(1, LONGEST_HORIZON + 1)}
            choices = {
                f"{wording.count(days, 'day')} ahead: {day:%a} {wording.day(day)}": days for days, day in dates.items()
            }
            self.app.push_screen(Picker("Forecast which day?", choices), run)

    def action_edit_score(self) -> None:
        if self._ranking:
            self.app.push_screen(ScorePage(self._ranking.terms, self._ranking.hot_above))

    def action_study(self, backtest: bool) -> None:
        self.app.push_screen(StudyPage(self._ranked_by if backtest else None))

    def action_map(self) -> None:
        if self._ranking and self._places:
            title = f"The risk of being hot on {self._ranking.day:%a} {wording.day(self._ranking.day)}. North is up."
            self.app.push_screen(MapPage(self._places, self.table.current.cell if self.table.current else None, title))
        else:
            self.say(NO_COORDINATES)

    def action_roll_up(self) -> None:
        def narrow(group: tuple[str, str] | None) -> None:
            if group:
                self._group, self._listed = group, ALL
                self._list()
                self.say(f"Listing the cells of {' '.join(group)}. a goes back.")

        def row(by: str, group: Group) -> tuple[str, ...]:
            return f"{by} {group.name}", f"{group.expected:.1f}", str(group.hot), str(group.emerging), str(group.cells)

        ranked = self._ranking
        rows = {(by, group.name): row(by, group) for by in ("region", "site") if ranked for group in groups(ranked, by)}
        if not rows:
            self.say("No cell has a site or region. Add them with I on the Data screen.")
            return
        header, *lines = table_lines(("Where", "Expected hot", "Hot today", "Emerging", "Cells"), rows.values())
        self.app.push_screen(Picker(header, dict(zip(lines, rows, strict=True))), narrow)

    def action_export(self) -> None:
        def save(path: str | None) -> None:
            if name := (path or "").strip():
                sql = RESULT_TABLES["worklist"]
                work = partial(export_results, self.host.workspace, self.dataset, sql, user_path(name))
                self.fetch(work, lambda _: self.say(f"Saved {name}"), part="export")

        if self._ranking:
            self.app.push_screen(Prompt("Save the work list as:", f"hot-spots-{self._ranking.day:%Y-%m-%d}.csv"), save)

    def action_options(self) -> None:
        reset = MenuItem("Go back to the proposed score", "", ["reset"])
        change_option(self, ["hotspots"], [*menu_of(HotspotsConfig), reset])

    def action_details(self) -> None:
        if ranked := self._ranking:
            lines = []
            if row := self.table.current:
                lines = [f"{row.cell}: {why(row)}.", f"Most like it, by correlation: {row.alike or 'none'}.", ""]
            lines += [
                *term_lines(ranked),
                "",
                "In the past, # is hot and + is over half the hot level.",
                "In the coming week, # is a risk over 50% and + is one over 20%.",
            ]
            self.app.push_screen(TextDialog("The cell and the score", "\n".join(lines)))

    def _show_ranking(self, ranked: Ranking) -> None:
        wanted = self.target.cell if self.target and self._ranking is None else None
        self._ranking, self._places = ranked, places_of(ranked.cells)
        if wanted and all(row.cell != wanted for row in short_list(ranked)):
            self._listed = ALL
        self._list(at=wanted)

    def _list(self, at: str | None = None) -> None:
        ranked, target = self._ranking, self._ranked_by
        if ranked is None:
            return
        rows = sorted(ranked.cells, key=lambda row: -(risk_of(row, target) or 0))
        listed = {
            SHORT: short_list(ranked, target),
            NEW: [row for row in rows if row.tag == Tag.EMERGING],
            ASIDE: [row for row in rows if row.risk is None],
            ALL: [row for row in rows if not self._group or getattr(row, self._group[0]) == self._group[1]],
        }
        last_fine = f"{ranked.day:%a} {wording.day(ranked.day)}"
        turning = f"The cells most likely to turn hot just after {last_fine}, and stay so for a week."
        self.query_one("#headline", Label).show(
            self.analysis.headline if target == BE else f"{turning} The risk is for that very day."
        )
        self.query_one("#record", Label).show(top_line(ranked) if target == BE else track_record_text(ranked, target))
        self.table.empty = f"No cell is {self._listed}. Press a to list them all."
        self.table.show(listed[self._listed], at)

    def _risk(self, row: RankedCell) -> str:
        risk = risk_of(row, self._ranked_by)
        return f"{risk:.1%}" if risk is not None and self._ranked_by == BECOME else wording.percent(risk)

    def _tag(self, row: RankedCell) -> Text:
        if row.is_news:
            return Text(row.tag if row.tag == Tag.EMERGING else "fine now", "bold yellow")
        return Text(row.tag, "dim")

    def _trend(self, row: RankedCell) -> str:
        is_notable = row.trend and self._ranking and abs(row.trend) > NOTABLE_TREND * self._ranking.hot_above
        return "" if row.trend is None else "level" if not is_notable else "up" if row.trend > 0 else "down"

    def _strip(self, row: RankedCell) -> Text:
        assert self._ranking
        days = 2 * WEEK if self.app.size.width >= ROOM_FOR_TWO_WEEKS else WEEK
        return pictures.strip(row, self._ranking.hot_above, days)

    def _plot(self, row: RankedCell, scores: list[DailyScore], events: list[datetime]) -> None:
        assert self._ranking
        limit, recent = self._ranking.hot_above, scores[-PLOTTED_DAYS:]
        days, values = [day.day for day in recent], [day.score for day in recent]
        hot = [score if (score or 0) > limit else None for score in values]
        lines = [Line("hot", days, hot, colour="red", marker="•"), Line("score", days, values)]
        unscored = values[-WEEK:].count(None)
        title = f"{row.cell}  hot on {sum(score is not None for score in hot[-WEEK:])} of the last 7 days"
        title += f", and no data on {unscored}" if unscored else ""
        self.query_one(Plot).show(Chart(title, lines, limit=limit, from_zero=True, events=events))
        if PANES[self._pane] != "map":
            self.query_one(Drawing).show(partial(pictures.heat_map, row.cell, scores, limit))


def _past(session: DatasetSession, cell: str) -> tuple[list[DailyScore], list[datetime]]:
    return daily_scores(session, cell), event_times(session, cell)
