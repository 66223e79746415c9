"""A prompt for queries that only read."""

import json
from functools import partial

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding

from analytics.core import wording
from console.jobs.exports import SQL_TABLES
from console.screens.page import Page
from console.widgets.dialogs import Picker, Prompt, TextDialog
from console.widgets.label import Label
from console.widgets.table import Column, Table

Row = tuple[int, list[str | None]]

MAX_ROWS = 5_000
COLUMN_WIDTH = 22
QUESTION = f"A query such as SELECT * FROM kpis. The tables are {', '.join(SQL_TABLES)}."


class SqlPage(Page):
    """Asks for a query, runs it in a worker, and shows the result as a table."""

    NAME = "data"
    DEFAULT_CSS = "SqlPage #query { max-height: 4; }"
    BINDINGS = [
        Binding("s,e", "edit", "edit query", tooltip="Change the query and run it", id="sql.edit"),
        Binding("h", "earlier", "earlier queries", tooltip="Pick one of the queries run before", id="sql.earlier"),
        Binding("right", "shift(1)", "more columns", tooltip="Show later columns", id="sql.shift"),
        Binding("left", "shift(-1)", "Show earlier columns", show=False, id="sql.shift_back"),
        Binding("enter", "read_row", "whole row", tooltip="Read all of this row", id="sql.read_row"),
    ]
    history: list[str] = []

    def body(self) -> ComposeResult:
        self._columns: list[str] = []
        self._rows: list[Row] = []
        self._first_column, self._query = 0, self.history[-1] if self.history else ""
        self.table = Table[Row]([], key=lambda row: row[0], empty="")
        yield Label("Press s to write a query. DESCRIBE kpis lists that table's columns.", id="query")
        yield self.table

    def on_mount(self) -> None:
        self.call_after_refresh(self.action_edit)

    def reload(self) -> None:
        """An answer stays as it was given."""

    def action_edit(self) -> None:
        self.app.push_screen(Prompt(QUESTION, self._query), self._run)

    def action_earlier(self) -> None:
        choices = {query: query for query in reversed(self.history)}
        self.app.push_screen(Picker("Run which query again?", choices), self._run)

    def action_shift(self, step: int) -> None:
        self._first_column = max(min(self._first_column + step, len(self._columns) - 2), 0)
        if self._columns:
            self._show_columns()

    def action_read_row(self) -> None:
        if row := self.table.current:
            pairs = zip(self._columns, row[1], strict=True)
            lines = (Text.assemble((f"{name}  ", "bold"), value or "") for name, value in pairs)
            self.app.push_screen(TextDialog(f"Row {row[0] + 1:,}", Text("\n").join(lines)))

    def _run(self, query: str | None) -> None:
        if query and query.strip():
            self._query = query
            command = ["sql", "--json", f"--limit={MAX_ROWS}", f"--dataset={self.dataset.name}", "--", query]
            self.host.run_job(command, self._answered)

    def _answered(self, report: str) -> None:
        answer = json.loads(report)
        self.history.append(self._query)
        if self.is_attached:
            self._columns, self._rows, self._first_column = answer["columns"], list(enumerate(answer["rows"])), 0
            size = f"{'The first ' if answer['is_cut'] else ''}{wording.count(len(self._rows), 'row')}"
            heading = f"{size}, {wording.count(len(self._columns), 'column')}: "
            self.query_one("#query", Label).show(Text.assemble((heading, "bold"), self._query))
            self._show_columns()

    def _show_columns(self) -> None:
        first, *others = enumerate(self._columns)
        shown = [first, *others[self._first_column :]][: self.size.width // 3]
        self.table.columns = [Column(name, partial(_value, index), widest=COLUMN_WIDTH) for index, name in shown]
        self.table.empty = "No rows."
        self.table.show(self._rows)


def _value(index: int, row: Row) -> str:
    return row[1][index] or ""
