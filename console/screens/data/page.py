"""The history of loads, and the state of each analysis."""

from pathlib import PurePath

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding

from analytics.core import wording
from console.engines.registry import ENGINES
from console.jobs.status import describe_dataset
from console.screens.data.catalogue import CataloguePage
from console.screens.data.coverage import CoveragePage
from console.screens.data.sql import SqlPage
from console.screens.page import Page, Target
from console.widgets.dialogs import Picker, TextDialog
from console.widgets.file_picker import FilePicker
from console.widgets.label import Label, wrapped_report
from console.widgets.table import Column, Table
from storage.ingest.history import Load, all_loads
from storage.results.analyses import AnalysisState

VIEWS: dict[str, type[Page]] = {"coverage": CoveragePage, "catalogue": CataloguePage, "sql": SqlPage}


class DataPage(Page):
    """The Data screen: it lists the loads, and leads to the coverage map, the KPIs and the SQL prompt."""

    NAME = "data"
    DEFAULT_CSS = "DataPage #analyses { text-wrap: nowrap; text-overflow: ellipsis; }"
    BINDINGS = [
        Binding("l", "app.load", "load", tooltip="Load a dump", id="data.app_load"),
        Binding("A", "app.analyze", "analyze", tooltip="Analyze the loaded data", id="data.app_analyze"),
        Binding("m", "open('coverage')", "map", tooltip="Map which cells have data when", id="data.open_coverage"),
        Binding("K", "open('catalogue')", "KPIs", tooltip="Check and correct the KPIs", id="data.open_catalogue"),
        Binding("s", "open('sql')", "SQL", tooltip="Query the tables in SQL", id="data.open_sql"),
        Binding("u", "undo", "undo", tooltip="Undo this load, or restore it", id="data.undo"),
        Binding("d", "pick_dataset", "dataset", tooltip="Look at another dataset", id="data.pick_dataset"),
        Binding("enter", "read_report", "report", tooltip="Read this load's report", id="data.read_report"),
        Binding("i", "details", "details", tooltip="Read what each analysis chose and found", id="data.details"),
        Binding("I", "take('inventory')", "Add an inventory of cells or sites", show=False, id="data.take_inventory"),
        Binding("D", "take('dictionary')", "Add a dictionary of counter names", show=False, id="data.take_dictionary"),
    ]

    def body(self) -> ComposeResult:
        self.table = Table[Load](
            [
                Column("Load", lambda load: str(load.id), right=True),
                Column("File", lambda load: PurePath(load.source).name, widest=None),
                Column("Dataset", lambda load: load.dataset, widest=14),
                Column("Rows", lambda load: "undone" if load.undone else f"{load.rows:,}", right=True),
                Column(
                    "From", lambda load: wording.day(load.first, year=True), right=True, order=lambda load: load.first
                ),
                Column("To", lambda load: wording.day(load.last, year=True), right=True, order=lambda load: load.last),
            ],
            key=lambda load: load.id,
        )
        yield self.table
        yield Label(id="analyses", classes="divided")

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return (action == "undo" and bool(self.table.rows)) or super().check_action(action, parameters)

    def reload(self) -> None:
        self.read(all_loads, self.table.show, part="loads")
        heading = Text(f"Dataset {self.dataset.name}: {wording.count(len(self.dataset.kpis), 'KPI')}", "bold")
        lines = (
            Text.assemble((ENGINES[engine].title.ljust(11), "bold"), self._state_text(engine)) for engine in ENGINES
        )
        self.query_one("#analyses", Label).show(Text("\n").join([heading, *lines]))

    def action_open(self, name: str) -> None:
        self.app.push_screen(VIEWS[name](Target()))

    def action_read_report(self) -> None:
        if load := self.table.current:
            title = f"Load {load.id}, on {wording.moment(load.loaded_at, wording.MINUTE, year=True)}"
            self.app.push_screen(TextDialog(title, wrapped_report(load.report)))

    def action_undo(self) -> None:
        if load := self.table.current:
            # Once the last load is undone there is no dataset, so the table has not been read again.
            verb = "restore" if load.undone or self.host.status.dataset is None else "undo"
            message = f"Load {load.id} is undone. u brings it back." if verb == "undo" else f"Load {load.id} is back."
            self.host.view_dataset(None)
            self.host.run_job(["loads", verb, str(load.id)], lambda _: self.say(message))

    def action_take(self, command: str) -> None:
        def show(report: str) -> None:
            self.app.push_screen(TextDialog("Done", wrapped_report(report)))

        picker = FilePicker(f"Add which {command}?")
        self.app.push_screen(picker, lambda path: self.host.run_job([command, "--", path], show) if path else None)

    def action_pick_dataset(self) -> None:
        choices = {
            f"{dataset.name}: {describe_dataset(dataset)}": dataset.name for dataset in self.host.status.datasets
        }
        self.app.push_screen(Picker("Look at which dataset?", choices), self._view)

    def action_details(self) -> None:
        chose = {engine: f" {analysis.chose}" for engine, analysis in self.host.status.analyses.items()}
        paragraphs = (
            Text.assemble((f"{ENGINES[engine].title}. ", "bold"), self._state_text(engine), chose.get(engine, ""))
            for engine in ENGINES
        )
        self.app.push_screen(TextDialog("What each analysis chose and found", Text("\n\n").join(paragraphs)))

    def _view(self, name: str | None) -> None:
        if name:
            self.host.view_dataset(name)

    def _state_text(self, engine: str) -> str:
        analysis = self.host.status.analyses.get(engine)
        if analysis is None:
            return "Waiting for the running job." if self.host.job_progress else "Not analyzed yet. Press A."
        if self.host.status.is_stale(engine):
            return "Older than the data. Press A."
        if analysis.failure:
            return f"Its results are stale. {analysis.failure}"
        return f"Not run. {analysis.headline}" if analysis.state is AnalysisState.NOT_APPLICABLE else analysis.headline
