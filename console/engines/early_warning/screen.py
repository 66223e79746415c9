"""The warnings, ranked, with the evidence for the one under the cursor."""

from collections.abc import Sequence
from functools import partial

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.binding import Binding

from analytics.core import wording
from analytics.early_warning.config import INCIDENTS, READY, RULE
from analytics.early_warning.state import Standing
from console.engines.early_warning import sentences
from console.engines.early_warning.sentences import LEFT_OUT
from console.engines.early_warning.views.backtest import BacktestPage
from console.engines.early_warning.views.evidence import VIEWS, Case
from console.engines.early_warning.views.past import PastPage
from console.screens.options import MenuItem, change_option
from console.screens.page import Page, Target
from console.widgets.chart import Chart
from console.widgets.dialogs import Picker, Prompt
from console.widgets.label import Label
from console.widgets.plot import Plot
from console.widgets.table import Column, Table
from storage.kpis.datasets import DatasetSession
from storage.results.early_warning import Board, StoredOutlook, StoredWarning, stored_outlooks, warning_board
from storage.results.incident_lists import incident_lists
from storage.results.rules.rulebook import all_rules

TYPED = "Type a condition"
OPTIONS = (
    MenuItem("Budget, such as 10/shift, or none", "--budget"),
    MenuItem("Window, such as 2d", "--window"),
    MenuItem("Step between past issues, such as 1h", "--step"),
    MenuItem("Time between trainings, such as 3d", "--retrain"),
    MenuItem("Models by area", "--area", ["region", "morphology", "band", "none"]),
)


class WarningsPage(Page):
    NAME = "early_warning"
    DEFAULT_CSS = """
    WarningsPage Table { height: 2fr; }
    WarningsPage #detail { min-height: 3; max-height: 5; }
    WarningsPage Plot { height: 3fr; }
    """
    BINDINGS = [
        Binding("enter,c", "cell", "cell", tooltip="Plot this cell's KPIs", id="warnings.cell"),
        Binding(
            "v",
            "next_view",
            "why",
            tooltip="Show the window, what drives the risk, or similar past days",
            id="warnings.next_view",
        ),
        Binding(
            "n",
            "new_condition",
            "new",
            tooltip="Add a condition to warn of, and backtest it",
            id="warnings.new_condition",
        ),
        Binding("p", "past", "past", tooltip="List past warnings, as hits and false alarms", id="warnings.past"),
        Binding("b", "backtest", "backtest", tooltip="See each model's record", id="warnings.backtest"),
        Binding(
            "right",
            "step_condition(1)",
            "condition",
            tooltip="Show one condition at a time",
            id="warnings.step_condition",
        ),
        Binding("left", "step_condition(-1)", "Previous condition", show=False, id="warnings.step_condition_back"),
        Binding(
            "d", "drop_condition", "Stop warning of this row's condition", show=False, id="warnings.drop_condition"
        ),
        Binding("u", "undo", "Take back the last change to the conditions", show=False, id="warnings.undo"),
        Binding("h", "horizons", "Set the horizons", show=False, id="warnings.horizons"),
        Binding(
            "o", "options", "Change the budget, window, step, training or areas", show=False, id="warnings.options"
        ),
    ]

    board = Board([], [], [])
    only: str | None = None
    """The one condition in view, or None for all."""
    _view = 0
    _before: Sequence[str] = ()

    def body(self) -> ComposeResult:
        self.table = Table[StoredWarning](
            [
                Column("Warn", _kind),
                Column("Risk", lambda row: wording.chance(row.risk), right=True),
                Column("In", lambda row: wording.duration(self._outlook(row).horizon), right=True),
                Column("Expect", lambda row: sentences.expected(row, self._outlook(row), self.dataset.period)),
                Column("Week", lambda row: wording.percent(row.week_rate), right=True),
                Column("Cell", lambda row: row.cell, widest=16),
                Column("Of", lambda row: self._outlook(row).name, widest=None),
            ],
            key=lambda row: (row.place, row.cell),
        )
        yield Label(id="headline")
        yield self.table
        yield Label(id="detail", classes="divided")
        yield Plot()

    def reload(self) -> None:
        self.read(warning_board, self._show_board, part="table")

    @property
    def _conditions(self) -> list[str]:
        return list(dict.fromkeys(outlook.condition for outlook in self.board.outlooks))

    def _outlook(self, row: StoredWarning) -> StoredOutlook:
        return self.board.outlooks[row.place]

    def _show_board(self, board: Board) -> None:
        arriving = self.target if not self.board.outlooks else None
        self.board = board
        self.only = arriving.subject if arriving else self.only
        if self.only not in self._conditions:
            self.only = None
        self._show_rows(arriving.cell if arriving else None)

    def _show_rows(self, cell: str | None = None) -> None:
        """The cursor goes to `cell`, else stays where it was."""
        shown = [outlook for outlook in self.board.outlooks if self.only in (None, outlook.condition)]
        lead = Text(f"Only {self.only}.", "bold") if self.only else self.analysis.headline
        self.query_one("#headline", Label).show(Text.assemble(lead, "\n", sentences.track_record(self.board, shown)))
        places = {outlook.place for outlook in shown}
        rows = [row for row in self.board.warnings if row.place in places]
        self.table.show(rows, at=next(((row.place, cell) for row in rows if row.cell == cell), None))

    @on(Table.Moved)
    def show_evidence(self) -> None:
        def show(view: tuple[str, Chart | str]) -> None:
            self.query_one("#detail", Label).show(view[0])
            self.query_one(Plot).show(view[1])

        if row := self.table.current:
            case = Case(self.host.workspace, self.dataset, row, self._outlook(row))
            self.fetch(partial(VIEWS[self._view], case), show, part="plot", settle=True)
        else:
            self.fetch(lambda: ("", ""), show, part="plot")

    def action_next_view(self) -> None:
        self._view = (self._view + 1) % len(VIEWS)
        self.show_evidence()

    def action_step_condition(self, step: int) -> None:
        views = [None, *self._conditions]
        self.only = views[(views.index(self.only) + step) % len(views)]
        self._show_rows()
        self.table.action_jump(0)

    def action_cell(self) -> None:
        if row := self.table.current:
            self.host.open_page("cells", Target(row.cell, row.sign_kpi or self._outlook(row).kpi))

    def action_past(self) -> None:
        self.app.push_screen(PastPage())

    def action_backtest(self) -> None:
        row = self.table.current
        self.app.push_screen(BacktestPage(self._conditions.index(self._outlook(row).condition) if row else 0))

    def action_new_condition(self) -> None:
        def chosen(text: str | None) -> None:
            if text == TYPED:
                self._ask_condition("")
            elif text:
                self._add(text)

        def offer(choices: dict[str, str]) -> None:
            self.app.push_screen(Picker("Warn of what?", choices), chosen)

        self.read(_on_offer, offer, part="new")

    def _ask_condition(self, typed: str, error: str = "") -> None:
        question = error or "Such as: drop_pct > 2 for 2h where attempts >= 50"
        self.app.push_screen(Prompt(question, typed), lambda text: self._add(text) if text and text.strip() else None)

    def _add(self, text: str) -> None:
        def show(outlooks: list[StoredOutlook]) -> None:
            why_not = self.analysis.headline.partition(LEFT_OUT)[2]
            if why_not and len({outlook.condition for outlook in outlooks}) <= len(self._before):
                self._ask_condition(text, why_not.strip())
            else:
                self.app.push_screen(BacktestPage(len(self._before)))

        self._before = self._conditions
        self.host.run_job(
            self._command("when", [*self._conditions, text]),
            lambda _: self.read(stored_outlooks, show, part="added"),
            lambda error: self._ask_condition(text, error),
        )

    def action_drop_condition(self) -> None:
        if len(self._conditions) < 2 or not (row := self.table.current):
            self.say("One condition has to stay. Add another with n first.")
            return
        self._before, dropped = self._conditions, self._outlook(row).condition
        kept = [text for text in self._conditions if text != dropped]
        self.host.run_job(self._command("when", kept), lambda _: self.say(f"Dropped {dropped}. u undoes."))

    def action_undo(self) -> None:
        before, self._before = self._before, ()
        if before:
            self.host.run_job(self._command("when", before))
        else:
            self.say("Nothing to undo.")

    def action_horizons(self) -> None:
        def run(typed: str | None) -> None:
            if typed and typed.strip():
                self.host.run_job(self._command("horizon", typed.split(",")))

        now = ", ".join(dict.fromkeys(wording.duration(outlook.horizon) for outlook in self.board.outlooks))
        self.app.push_screen(Prompt("How far ahead? Such as: 3h, 12h, 2d", now), run)

    def action_options(self) -> None:
        change_option(self, ["warnings"], OPTIONS)

    def _command(self, flag: str, values: Sequence[str]) -> list[str]:
        return ["warnings", f"--dataset={self.dataset.name}", "--keep", *(f"--{flag}={value}" for value in values)]


def _on_offer(session: DatasetSession) -> dict[str, str]:
    rules = (rule for rule in all_rules(session) if rule.appraised and not rule.whitelisted)
    return {
        TYPED: TYPED,
        **{f"The usual limit of {kpi_class}": kpi_class.value for kpi_class in READY},
        **{f"Rule {rule.id}: {rule.sentence}": f"{RULE}{rule.id}" for rule in rules},
        **{f"Incidents like those in '{name}'": INCIDENTS + name for name in incident_lists(session)},
    }


def _kind(row: StoredWarning) -> Text:
    return Text(sentences.kind(row), "bold red" if row.standing == Standing.CLEAR else "yellow")
