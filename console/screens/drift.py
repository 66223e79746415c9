"""Screen 2: whether the forecast still holds, and where it does not."""

from itertools import pairwise

from textual.app import ComposeResult
from textual.binding import Binding

from analytics import wording
from analytics.drift.strategies import BASELINE
from console.jobs.drift_words import statistics, track_record
from console.screens.page import Page
from console.widgets.chart import Chart, Line
from console.widgets.dialogs import Reading
from console.widgets.label import Label
from console.widgets.plot import Plot
from storage.drift import DriftResults, drift_results

DAYS_AT_A_GLANCE = 120


class DriftPage(Page):
    NAME = "drift"
    DEFAULT_CSS = """
    DriftPage #headline { text-style: bold; }
    DriftPage #errors { height: 4fr; }
    DriftPage #leaplot { height: 5fr; }
    """
    BINDINGS = [
        Binding("right", "step_feature(1)", "next feature", tooltip="Plot the error along the next feature"),
        Binding("left", "step_feature(-1)", "Plot the error along the previous feature", show=False),
        Binding("a", "toggle_history", "all days", tooltip="Plot the error over all days, or the latest"),
        Binding("i", "statistics", "details", tooltip="Show each strategy's record, past drifts and feature groups"),
    ]

    _results: DriftResults | None = None
    _feature = 0
    _all_days = False

    def body(self) -> ComposeResult:
        yield Label(id="headline")
        yield Label(id="record", classes="line")
        yield Plot(id="errors")
        yield Label(id="along", classes="line")
        yield Plot(id="leaplot")

    def reload(self) -> None:
        self.read(drift_results, self._show, part="results")

    def action_step_feature(self, step: int) -> None:
        self._feature += step
        self._show(self._results)

    def action_toggle_history(self) -> None:
        self._all_days = not self._all_days
        self._show(self._results)

    def action_statistics(self) -> None:
        if self._results:
            self.app.push_screen(
                Reading("The forecast's record", "\n".join([self.analysis.chose, "", *statistics(self._results)]))
            )

    def _show(self, results: DriftResults | None) -> None:
        self._results = results
        if results is None:
            return
        self.query_one("#headline", Label).show(self.analysis.headline)
        self.query_one("#record", Label).show(track_record(results))
        self.query_one("#errors", Plot).show(_error_chart(results, self._all_days))
        place = self._feature % len(results.leaplots)
        feature = results.leaplots[place].features[0]
        self.query_one("#along", Label).show(f"All cells, in bins of {feature} ({place + 1}/{len(results.leaplots)})")
        self.query_one("#leaplot", Plot).show(_leaplot(results, place))


def _error_chart(results: DriftResults, all_days: bool) -> Chart:
    errors = results.errors if all_days else results.errors[-DAYS_AT_A_GLANCE:]
    days = [one.day for one in errors]
    lines = [Line(results.run.strategy, days, [one.error for one in errors])]
    if results.run.strategy != BASELINE:
        lines.append(Line(BASELINE, days, [one.error_of_baseline for one in errors], "gray", "·"))
    rises = [
        event.since for event in results.events if event.error_after > event.error_before and event.since >= days[0]
    ]
    return Chart(
        f"Daily error (NRMSE), {results.run.area or 'all cells'}",
        lines,
        marks=rises,
        marks_label="drift",
        from_zero=True,
    )


def _leaplot(results: DriftResults, place: int) -> Chart:
    plot, run = results.leaplots[place], results.run
    bins = [index + 0.5 for index in range(len(plot.recent))]
    recent = f"{'drift ' if run.drifting else ''}since {wording.day(run.recent_from)}"
    lines = [
        Line(recent, bins, plot.recent, "red" if run.drifting else "yellow", "o"),
        Line("whole test", bins, plot.test),
        Line("training", bins, plot.training, "green", "+"),
    ]
    labels = {x: wording.number((low + high) / 2) for x, (low, high) in zip(bins, pairwise(plot.edges), strict=True)}
    return Chart("LEAplot (NRMSE)", lines, x_labels=labels, from_zero=True)
