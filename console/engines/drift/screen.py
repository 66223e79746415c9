"""The Drift screen: the headline, the daily error and the LEAplot, with keys to the other views."""

from dataclasses import replace
from functools import partial

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding

from analytics.core import wording
from analytics.drift.config import STRATEGIES, DriftConfig
from console.engines.drift import mitigations, sentences
from console.engines.drift.views import cells
from console.engines.drift.views.charts import METRICS, error_chart, filled_bins, leaplot_chart
from console.engines.drift.views.leagram import LeagramPage
from console.jobs.kpis import kpis_of
from console.screens.options import MenuItem, change_option, menu_of
from console.screens.page import Page
from console.widgets.dialogs import Picker, Question, TextDialog
from console.widgets.label import Label
from console.widgets.plot import Plot
from storage.kpis.datasets import DatasetSession
from storage.results.drift.imports import imported_kpis
from storage.results.drift.maps import Leaplot, View, leaplot
from storage.results.drift.mitigations import Mitigation, all_mitigations
from storage.results.drift.results import DriftResults, Period, drift_results, drift_runs, last_comparison

BIN_COUNTS = (5, 10, 20, 40)


class DriftPage(Page):
    """Shows whether one KPI's forecast has drifted, and where its error lies."""

    NAME = "drift"
    DEFAULT_CSS = """
    DriftPage #headline { text-style: bold; }
    DriftPage #errors { height: 4fr; }
    DriftPage #leaplot { height: 5fr; }
    """
    BINDINGS = [
        Binding("m", "mitigate", "mitigate", tooltip="Try a mitigation, and accept it or not", id="drift.mend"),
        Binding("v", "leagram", "LEAgram", tooltip="Map the error before and after mitigation", id="drift.leagram"),
        Binding("w", "list_worst", "worst", tooltip="List the cells behind the top 5% of error", id="drift.list_worst"),
        Binding("right", "move(1)", "bin", tooltip="Move to the next bin", id="drift.move"),
        Binding("left", "move(-1)", "Move to the previous bin", show=False, id="drift.move_back"),
        Binding("enter", "list_bin", "cells", tooltip="List the cells in this bin", id="drift.list_bin"),
        Binding("f", "next_feature", "feature", tooltip="Bin by the next group of features", id="drift.next_feature"),
        Binding("o", "options", "options", tooltip="Change the KPI, horizon, strategy or model", id="drift.options"),
        Binding("plus,equals_sign", "step_bins(1)", "Use more bins", show=False, id="drift.step_bins"),
        Binding("minus", "step_bins(-1)", "Use fewer bins", show=False, id="drift.step_bins_back"),
        Binding("d", "pick_period", "Look into a past drift", show=False, id="drift.pick_period"),
        Binding("p", "next_kpi", "Show the next KPI that is forecast", show=False, id="drift.next_kpi"),
        Binding("e", "next_metric", "Plot bias, MAE, MAPE or R2", show=False, id="drift.next_metric"),
        Binding("a", "toggle_history", "Plot all days, or those near the drift", show=False, id="drift.toggle_history"),
        Binding("L", "list_crossings", "List when each cell reaches its limit", show=False, id="drift.list_crossings"),
        Binding("s", "compare", "Compare all strategies", show=False, id="drift.compare"),
        Binding("h", "history", "Read the history of mitigations", show=False, id="drift.history"),
        Binding("u", "roll_back", "Roll the last mitigation back", show=False, id="drift.roll_back"),
        Binding("i", "statistics", "Read track records, past drifts and features", show=False, id="drift.statistics"),
    ]

    def body(self) -> ComposeResult:
        self._all: list[DriftResults] = []
        self._imports: list[str] = []
        self._view: View | None = None
        self._plot: Leaplot | None = None
        self._cursor: int | None = None
        self._metric, self._all_days = 0, False
        yield Label(id="headline")
        yield Label(id="record", classes="line")
        yield Plot(id="errors")
        yield Plot(id="leaplot")
        yield Label(id="bin", classes="line")

    def reload(self) -> None:
        def read(session: DatasetSession) -> tuple[list[DriftResults], list[str]]:
            return [drift_results(session, run) for run in drift_runs(session)], list(imported_kpis(session))

        self.read(read, self._loaded, part="results")

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "options":  # an option may be why the analysis does not apply
            return self.NAME in self.host.status.analyses
        return (action == "back" or self._view is not None) and super().check_action(action, parameters)

    @property
    def view(self) -> View:
        assert self._view
        return self._view

    @property
    def results(self) -> DriftResults:
        return next(results for results in self._all if results.run.kpi == self.view.run.kpi)

    def action_move(self, step: int) -> None:
        self._cursor = (self._cursor or 0) + step
        self._show_leaplot(self._plot)

    def action_next_feature(self) -> None:
        self._show_view(replace(self.view, group=self.results.groups[self.view.group.rank % len(self.results.groups)]))

    def action_step_bins(self, step: int) -> None:
        index = max(min(BIN_COUNTS.index(self.view.bins) + step, len(BIN_COUNTS) - 1), 0)
        self._show_view(replace(self.view, bins=BIN_COUNTS[index]))

    def action_next_kpi(self) -> None:
        if len(self._all) == 1:
            self.say("One KPI is forecast. o adds another.")
        self._show_view(_first_view(self._all[(self._all.index(self.results) + 1) % len(self._all)], self.view.bins))

    def action_next_metric(self) -> None:
        self._metric += 1
        self._show_errors()

    def action_toggle_history(self) -> None:
        self._all_days = not self._all_days
        self._show_errors()

    def action_pick_period(self) -> None:
        def look(period: Period | None) -> None:
            if period:
                self._show_view(replace(self.view, period=period))

        latest, *past = self.results.periods
        drifts = {f"{sentences.period_text(period)}: {_growth(period)}": period for period in past}
        self.app.push_screen(Picker("Look into which days?", {"The latest days": latest, **drifts}), look)

    def action_leagram(self) -> None:
        self.app.push_screen(LeagramPage(self.results, self.view))

    def action_list_worst(self) -> None:
        self.app.push_screen(cells.ForecastCellsPage(self.view, partial(cells.worst_listing, self.view)))

    def action_list_bin(self) -> None:
        if self._plot and (bins := filled_bins(self._plot)):
            query = partial(cells.bin_listing, self.view, bins[self._cursor or 0])
            self.app.push_screen(cells.ForecastCellsPage(self.view, query))

    def action_list_crossings(self) -> None:
        if self.view.run.limit is None:
            self.say(f"{self.view.run.kpi} has no limit. Give it one with o.")
        else:
            view = replace(self.view, period=self.results.periods[0])
            self.app.push_screen(cells.ForecastCellsPage(view, partial(cells.crossings_listing, view)))

    def action_mitigate(self) -> None:
        def decided(answer: str | None) -> None:
            if answer:
                message = "Mitigated. u rolls it back." if answer == "accept" else "Declined. h shows the history."
                self._run("mitigate", f"--{answer}", message=message)

        cause = mitigations.why_not_possible(self.view.run)
        if self.view.period != self.results.periods[0]:
            cause = "This drift is past. Go to the latest days with d first."
        elif self.host.status.is_stale(self.NAME):
            cause = "New data has arrived. Press A first."
        if cause:
            self.app.push_screen(TextDialog("It cannot be mitigated", cause))
        else:
            preview = sentences.preview_text(self.view.run)
            self.app.push_screen(Question("Mitigate the drift?", preview, {"y": "accept", "n": "decline"}), decided)

    def action_roll_back(self) -> None:
        def roll_back(history: list[Mitigation]) -> None:
            if any(mitigation.is_in_force for mitigation in history):
                self._run("rollback", message="The last mitigation is rolled back.")
            else:
                self.say("No mitigation of this forecast is in force.")

        self.read(partial(mitigations.history_of, run=self.view.run), roll_back, part="history")

    def action_history(self) -> None:
        def show(history: list[Mitigation]) -> None:
            lines = sentences.history_table(reversed(history)) if history else ["None was decided yet. m tries one."]
            self.app.push_screen(TextDialog("Mitigations", "\n".join(lines)))

        self.read(all_mitigations, show, part="history")

    def action_compare(self) -> None:
        def again(answer: str | None) -> None:
            if answer:
                self.host.run_job(["drift", f"--dataset={self.dataset.name}", "compare", f"--kpi={run.kpi}"], show)

        def show(table: str | None) -> None:
            if table:
                self.app.push_screen(Question("Strategies, as last replayed", table, {"r": "replay again"}), again)
            else:
                again("now")

        run = self.view.run
        self.read(lambda session: last_comparison(session, run), show, part="comparison")

    def action_statistics(self) -> None:
        text = "\n".join([self.analysis.chose, "", *sentences.statistics(self.results)])
        self.app.push_screen(TextDialog("The forecast's track record", text))

    def action_options(self) -> None:
        kpis, current = list(kpis_of(self.dataset)), [f"--kpi={results.run.kpi}" for results in self._all]
        menu = menu_of(DriftConfig, {"kpis": kpis, "strategy": [*STRATEGIES, *self._imports]})
        menu.insert(1, MenuItem("Another KPI as well", "--kpi", kpis, beside=current))
        change_option(self, ["drift"], [*menu, MenuItem("Mitigation", "", ["unattended", "attended"])])

    def _run(self, *arguments: str, message: str) -> None:
        command = ["drift", f"--dataset={self.dataset.name}", *arguments, f"--kpi={self.view.run.kpi}"]
        self.host.run_job(command, lambda _: self.say(message))

    def _loaded(self, stored: tuple[list[DriftResults], list[str]]) -> None:
        self._all, self._imports = stored
        if self._all:
            wanted = self._view.run.kpi if self._view else self.target.kpi if self.target else None
            results = next((results for results in self._all if results.run.kpi == wanted), self._all[0])
            view = _first_view(results, self._view.bins if self._view else BIN_COUNTS[1])
            if self._view and self._view.period in results.periods and self._view.group in results.groups:
                view = replace(self._view, run=results.run)
            self._show_view(view)
            self.refresh_bindings()

    def _show_view(self, view: View) -> None:
        self._view, self._cursor = view, self._cursor if view == self._view else None
        is_latest = view.period == self.results.periods[0]
        when = sentences.period_text(view.period)
        past = f"A past drift, {when}: {_growth(view.period)}. d goes back to the latest days."
        self.query_one("#headline", Label).show(view.run.headline if is_latest else past)
        others = f" p: {len(self._all) - 1} more." if len(self._all) > 1 else ""
        self.query_one("#record", Label).show(sentences.track_record_text(self.results) + others)
        self._show_errors()
        self.read(lambda session: leaplot(session, view), self._show_leaplot, part="leaplot")

    def _show_errors(self) -> None:
        metric = list(METRICS)[self._metric % len(METRICS)]
        self.query_one("#errors", Plot).show(error_chart(self.results, self.view, metric, all_days=self._all_days))

    def _show_leaplot(self, plot: Leaplot | None) -> None:
        self._plot, view = plot, self.view
        if plot is None or not (bins := filled_bins(plot)):
            self.query_one("#leaplot", Plot).show("The LEAplot appears once forecasts have come due.")
            self.query_one("#bin", Label).show("")
            return
        worst = bins.index(max(bins, key=lambda bin: plot.period.get(bin, 0) - plot.training.get(bin, 0)))
        self._cursor = max(min(worst if self._cursor is None else self._cursor, len(bins) - 1), 0)
        bin = bins[self._cursor]
        self.query_one("#leaplot", Plot).show(leaplot_chart(plot, view, self._cursor))
        low, high = map(wording.number, view.bounds(bin))
        was = f"was {plot.training[bin]:.2g}" if bin in plot.training else "never trained on"
        now = f"{plot.period[bin]:.2g}" if bin in plot.period else "unknown"
        feature = Text(view.group.features[0], "bold")
        facts = f" {low} to {high}: NRMSE {now}, {was}"
        feature.truncate(max(self.size.width - len(facts) - 2, 10), overflow="ellipsis")
        self.query_one("#bin", Label).show(Text.assemble(feature, facts))


def _first_view(results: DriftResults, bins: int) -> View:
    return View(results.run, results.groups[0], results.periods[0], bins)


def _growth(period: Period) -> str:
    return f"the error grew {period.growth:.1f} times" if period.growth else "the error grew"
