"""The warnings, ranked, with the evidence for the one under the cursor."""

from functools import partial

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.binding import Binding

from analytics import wording
from analytics.early_warning.standing import Standing
from console.jobs.early_warning.words import kind, record_lines, standing
from console.screens.early_warning.evidence import sentence, window_chart
from console.screens.page import Page, Target
from console.widgets.dialogs import Reading
from console.widgets.label import Label
from console.widgets.plot import Plot
from console.widgets.table import Column, Table
from storage.early_warning import Board, StoredWarning, warning_board

RECORD_KEY = """\
Right: the warnings that came true. Caught: the breaches that were warned of. New: in a cell that had been clear \
for a day. Average precision: 1 if every breach is ranked above every quiet cell."""


class WarningsPage(Page):
    NAME = "early_warning"
    DEFAULT_CSS = """
    WarningsPage Table { height: 2fr; }
    WarningsPage #detail { height: 3; }
    WarningsPage Plot { height: 3fr; }
    """
    BINDINGS = [
        Binding("right", "step_condition(1)", "next condition", tooltip="Show one condition at a time"),
        Binding("left", "step_condition(-1)", "Previous condition", show=False),
        Binding("c,enter", "cell", "cell", tooltip="Plot this cell's KPIs"),
        Binding("i", "record", "track record", tooltip="Show how last week's warnings turned out"),
    ]

    board = Board([], [], [])
    only: str | None = None
    """The one condition in view, or None for all."""

    def body(self) -> ComposeResult:
        self.table = Table[StoredWarning](
            [
                Column("Warn", _kind),
                Column("Risk", lambda row: wording.percent(row.risk), right=True),
                Column("Week", lambda row: wording.percent(row.week_rate), right=True),
                Column("Cell", lambda row: row.cell, widest=16),
                Column("Of", lambda row: row.condition, widest=24),
                Column("State", standing, widest=None),
            ],
            key=lambda row: (row.condition, row.cell),
        )
        yield Label(id="headline")
        yield self.table
        yield Label(id="detail", classes="divided")
        yield Plot()

    def reload(self) -> None:
        self.read(warning_board, self._show_board, part="table")

    def _show_board(self, board: Board) -> None:
        arriving = self.target if not self.board.conditions else None
        self.board = board
        if arriving:
            self.only = arriving.subject
        if all(condition.name != self.only for condition in board.conditions):
            self.only = None
        self._show_rows(at=(arriving.subject, arriving.cell) if arriving else None)

    def _show_rows(self, at: tuple[str, str | None] | None = None) -> None:
        """The cursor goes to the row `at`, else stays where it was."""
        scope = Text(f" Showing only {self.only}.", "bold") if self.only else ""
        self.query_one("#headline", Label).show(Text.assemble(self.analysis.headline, scope))
        self.table.show([row for row in self.board.warnings if self.only in (None, row.condition)], at=at)

    @on(Table.Moved)
    def show_evidence(self) -> None:
        plot, detail = self.query_one(Plot), self.query_one("#detail", Label)
        if row := self.table.current:
            condition = next(one for one in self.board.conditions if one.name == row.condition)
            detail.show(sentence(row, condition))
            read = partial(window_chart, self.host.workspace, self.dataset, row, condition)
            self.fetch(read, plot.show, part="plot", settle=True)
        else:
            detail.show("")
            self.fetch(str, plot.show, part="plot")

    def action_step_condition(self, step: int) -> None:
        views = [None, *(condition.name for condition in self.board.conditions)]
        self.only = views[(views.index(self.only) + step) % len(views)]
        self._show_rows()
        self.table.action_jump(0)

    def action_cell(self) -> None:
        if row := self.table.current:
            kpi = next(one.kpi for one in self.board.conditions if one.name == row.condition)
            self.host.open_page("cells", Target(row.cell, row.sign_kpi or kpi))

    def action_record(self) -> None:
        shown = [condition for condition in self.board.conditions if self.only in (None, condition.name)]
        records = ["\n".join(record_lines(self.board, condition)) for condition in shown]
        self.app.push_screen(Reading("How the warnings turned out", "\n\n".join([RECORD_KEY, *records])))


def _kind(row: StoredWarning) -> Text:
    return Text(kind(row), "bold red" if row.standing == Standing.CLEAR else "yellow")
