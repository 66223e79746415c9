"""Screen 7: what is loaded, and where each analysis stands."""

from pathlib import PurePath

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding

from analytics import wording
from console.jobs.engines import ENGINES
from console.jobs.status import describe
from console.screens.page import Page
from console.widgets.dialogs import Picker, Reading
from console.widgets.label import Label
from console.widgets.table import Column, Table
from storage.analyses import State
from storage.loads import Load, all_loads


class DataPage(Page):
    NAME = "data"
    DEFAULT_CSS = "DataPage #analyses { text-wrap: nowrap; text-overflow: ellipsis; }"
    BINDINGS = [
        Binding("l", "app.load", "load", tooltip="Load a dump"),
        Binding("A", "app.analyze", "analyze", tooltip="Analyze the loaded data"),
        Binding("d", "pick_dataset", "dataset", tooltip="Look at another dataset"),
        Binding("i", "details", "details", tooltip="Read what each analysis chose and found"),
    ]

    def body(self) -> ComposeResult:
        self.table = Table[Load](
            [
                Column("File", lambda load: PurePath(load.source).name, widest=None),
                Column("Dataset", lambda load: load.dataset, widest=14),
                Column("Rows", lambda load: f"{load.rows:,}", right=True),
                Column("From", lambda load: wording.day(load.first, year=True), right=True),
                Column("To", lambda load: wording.day(load.last, year=True), right=True),
            ],
            key=lambda load: load.id,
        )
        yield self.table
        yield Label(id="analyses", classes="divided")

    def reload(self) -> None:
        self.read(lambda session, _: all_loads(session), self.table.show, part="loads")
        heading = Text(f"Dataset {self.dataset.name}: {wording.count(len(self.dataset.kpis), 'KPI')}", "bold")
        lines = (Text.assemble((title.ljust(11), "bold"), self._standing(engine)) for engine, title in ENGINES.items())
        self.query_one("#analyses", Label).show(Text("\n").join([heading, *lines]))

    def action_pick_dataset(self) -> None:
        choices = {f"{dataset.name}: {describe(dataset)}": dataset.name for dataset in self.host.status.datasets}
        self.app.push_screen(Picker("Look at which dataset?", choices), self._view)

    def action_details(self) -> None:
        chose = {engine: f" {analysis.chose}" for engine, analysis in self.host.status.analyses.items()}
        paragraphs = (
            Text.assemble((f"{title}. ", "bold"), self._standing(engine), chose.get(engine, ""))
            for engine, title in ENGINES.items()
        )
        self.app.push_screen(Reading("What each analysis chose and found", Text("\n\n").join(paragraphs)))

    def _view(self, name: str | None) -> None:
        if name:
            self.host.view_dataset(name)

    def _standing(self, engine: str) -> str:
        analysis = self.host.status.analyses.get(engine)
        if analysis is None:
            return "Waiting for the running job." if self.host.job_progress else "Not analyzed yet. Press A."
        if self.host.status.is_stale(engine):
            return "Older than the last load. Press A."
        return ("Not run. " if analysis.state is State.NOT_APPLICABLE else "") + analysis.headline
