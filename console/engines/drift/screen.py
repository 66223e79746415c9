"""The Drift screen: the headline, the daily error and the LEAplot, with keys to the other views."""

from dataclasses import replace
from functools import partial

from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Vertical

from analytics.drift.config import STRATEGIES, DriftConfig
from console.engines.drift import mitigations, sentences
from console.engines.drift.findings import (
    DEFAULT_BINS,
    Leagram,
    days_that_fit,
    read_leagram,
    scored_days,
    view_of,
    worst_bins,
)
from console.engines.drift.views import cells
from console.engines.drift.views.charts import METRICS, bin_reading, error_chart, leaplot_chart
from console.engines.drift.views.leagram import LeagramPage, drawn, room_for_tiles
from console.jobs.kpis import kpis_of
from console.screens.options import MenuItem, change_option, menu_of
from console.screens.page import Page
from console.widgets.dialogs import Picker, Question, TextDialog
from console.widgets.drawing import Drawing
from console.widgets.label import Label
from console.widgets.plot import Plot
from storage.kpis.datasets import DatasetSession
from storage.results.drift.imports import imported_kpis
from storage.results.drift.maps import Leaplot, View, leaplot
from storage.results.drift.mitigations import Mitigation, all_mitigations
from storage.results.drift.results import DriftResults, Period, drift_results, drift_runs, last_comparison

BIN_COUNTS = (5, 10, 20, 40)
TALL = 38


class DriftPage(Page):
    """Shows whether one KPI's forecast has drifted, and where its error lies."""

    NAME = "drift"
    DEFAULT_CSS = """
    DriftPage #headline { text-style: bold; }
    DriftPage #plots { height: 1fr; }
    DriftPage #errors { height: 1fr; }
    DriftPage #explanation { height: 2fr; }
    DriftPage #leagram { display: none; }
    DriftPage.wide #plots { layout: horizontal; }
    DriftPage.wide #errors, DriftPage.wide #explanation { width: 1fr; height: 1fr; }
    DriftPage.tall #leagram { display: block; }
    """
    HORIZONTAL_BREAKPOINTS = [(0, "narrow"), (140, "wide")]
    VERTICAL_BREAKPOINTS = [(0, "short"), (TALL, "tall")]
    BINDINGS = [
        Binding("m", "mitigate", "mitigate", tooltip="Preview a mitigation, and accept it or not", id="drift.mend"),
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
        Binding("h", "history", "Read what each mitigation did", show=False, id="drift.history"),
        Binding("u", "roll_back", "Roll the last mitigation back", show=False, id="drift.roll_back"),
        Binding("i", "statistics", "Read track records, past drifts and features", show=False, id="drift.statistics"),
    ]

    def body(self) -> ComposeResult:
        self._all: list[DriftResults] = []
        self._imports: list[str] = []
        self._mitigations: list[Mitigation] = []
        self._view: View | None = None
        self._plot: Leaplot | None = None
        self._cursor: int | None = None
        self._metric, self._all_days = 0, False
        yield Label(id="headline")
        yield Label(id="record")
        with Vertical(id="plots"):
            yield Plot(id="errors")
            with Vertical(id="explanation"):
                yield Plot(id="leaplot")
                yield Label(id="bin", classes="line")
        yield Drawing(id="leagram", classes="divided")

    def reload(self) -> None:
        def read(session: DatasetSession) -> tuple[list[DriftResults], list[str], list[Mitigation]]:
            results = [drift_results(session, run) for run in drift_runs(session)]
            return results, list(imported_kpis(session)), all_mitigations(session)

        self.read(read, self._loaded, part="results")

    def on_resize(self) -> None:
        if self._view and self.notice() is None:
            self.call_after_refresh(self._show_view, self._view)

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
        results = self._all[(self._all.index(self.results) + 1) % len(self._all)]
        self._show_view(view_of(results, results.periods[0], self.view.bins))

    def action_next_metric(self) -> None:
        self._metric += 1
        self._show_errors()

    def action_toggle_history(self) -> None:
        self._all_days = not self._all_days
        self._show_errors()

    def action_pick_period(self) -> None:
        def look(period: Period | None) -> None:
            if period:
                self._show_view(view_of(self.results, period, self.view.bins))

        latest, *past = self.results.periods
        drifts = {f"{sentences.period_text(period)}: {sentences.drift_text(period)}": period for period in past}
        self.app.push_screen(Picker("Look into which days?", {"The latest days": latest, **drifts}), look)

    def action_leagram(self) -> None:
        self.app.push_screen(LeagramPage(self.results, self.view))

    def action_list_worst(self) -> None:
        self.app.push_screen(cells.ForecastCellsPage(self.view, partial(cells.worst_listing, self.view)))

    def action_list_bin(self) -> None:
        if self._plot and (bins := self._plot.bins):
            query = partial(cells.bin_listing, self.view, bins, bins[self._cursor or 0])
            self.app.push_screen(cells.ForecastCellsPage(self.view, query))

    def action_list_crossings(self) -> None:
        if self.view.run.limit is None:
            self.say(f"{self.view.run.kpi} has no limit. Give it one with o.")
        else:
            view = replace(self.view, period=self.results.periods[0])
            query = partial(cells.crossings_listing, view, sentences.crossing_record_text(self.results))
            self.app.push_screen(cells.ForecastCellsPage(view, query))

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
        elif not cause and self.view.run.advice is None:  # an earlier release stored these results
            self._run("mitigate", message="The preview is ready. Press m again.")
            return
        if cause:
            self.app.push_screen(TextDialog("It cannot be mitigated", cause))
        else:
            preview = sentences.preview_text(self.view.run)
            self.app.push_screen(Question("Mitigate the drift?", preview, {"y": "accept", "n": "decline"}), decided)

    def action_roll_back(self) -> None:
        if cause := mitigations.why_no_roll_back(self._history, self.view.run):
            self.say(cause)
        else:
            self._run("rollback", message="The last mitigation is rolled back.")

    def action_history(self) -> None:
        lines = list(sentences.history_lines(reversed(self._mitigations))) or ["None was decided yet. m previews one."]
        self.app.push_screen(TextDialog("Mitigations", "\n".join(lines)))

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

    def _loaded(self, stored: tuple[list[DriftResults], list[str], list[Mitigation]]) -> None:
        self._all, self._imports, self._mitigations = stored
        if self._all:
            wanted = self._view.run.kpi if self._view else self.target.kpi if self.target else None
            results = next((results for results in self._all if results.run.kpi == wanted), self._all[0])
            view = view_of(results, results.periods[0], self._view.bins if self._view else DEFAULT_BINS)
            if self._view and self._view.period in results.periods and self._view.group in results.groups:
                view = replace(self._view, run=results.run)
            self._show_view(view)
            self.refresh_bindings()

    def _show_view(self, view: View) -> None:
        if self._view is None or view.period != self._view.period:
            # A slow drift hardly shows in the error's size, but plainly in its sign.
            self._metric = list(METRICS).index("bias") if view.period.kind and not view.period.growth else 0
        self._view, self._cursor = view, self._cursor if view == self._view else None
        is_latest = view.period == self.results.periods[0]
        past = f"Past: {sentences.drift_text(view.period)}. d goes back."
        self.query_one("#headline", Label).show(view.run.headline if is_latest else past)
        others = f" p: {len(self._all) - 1} more." if len(self._all) > 1 else ""
        lines = [sentences.track_record_text(self.results) + others]
        lines += [sentences.mitigation_text(taken) for taken in self._history if taken.accepted][-1:]
        self.query_one("#record", Label).show("\n".join(lines))
        self._show_errors()
        self.read(lambda session: leaplot(session, view), self._show_leaplot, part="leaplot")
        if self.app.size.height >= TALL:
            self._read_leagram(view)

    def _show_errors(self) -> None:
        metric = list(METRICS)[self._metric % len(METRICS)]
        self.query_one("#errors", Plot).show(error_chart(self.results, self.view, metric, all_days=self._all_days))

    def _show_leaplot(self, plot: Leaplot | None) -> None:
        self._plot, view, widget = plot, self.view, self.query_one("#leaplot", Plot)
        if plot is None or not (bins := plot.bins):
            widget.show("The LEAplot appears once forecasts have come due.")
            self.query_one("#bin", Label).show("")
            return
        if self._cursor is None:
            self._cursor = bins.index(
                max(worst_bins(plot, view), key=lambda bin: plot.period[bin].error, default=bins[0])
            )
        self._cursor = max(min(self._cursor, len(bins) - 1), 0)
        widget.show(leaplot_chart(plot, view, self._cursor, widget.size.width or self.app.size.width))
        self.query_one("#bin", Label).show(bin_reading(plot, view, bins[self._cursor]))

    def _read_leagram(self, view: View) -> None:
        width, height = self.app.size
        (rows, columns), (first, days) = room_for_tiles(view, width - 2, height // 2 - 5), scored_days(self.results)

        def show(picture: Leagram) -> None:
            sides = [view.run.watched_side if picture.has_change else "before"]
            self.query_one(Drawing).show(partial(drawn, picture, sides, None))

        days_each = days_that_fit(days, columns)
        self.read(lambda session: read_leagram(session, view, first, days_each, rows, columns), show, part="leagram")

    @property
    def _history(self) -> list[Mitigation]:
        return mitigations.history_of(self._mitigations, self.view.run)
