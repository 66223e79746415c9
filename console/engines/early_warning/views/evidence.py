"""One warning, in a sentence and three views."""

from dataclasses import dataclass
from datetime import datetime

from analytics.core import wording
from analytics.early_warning.state import Standing, background
from console.engines.early_warning.sentences import clock
from console.jobs.kpis import recipes_of
from console.widgets.chart import Chart, Line
from storage.kpis.datasets import Dataset
from storage.kpis.series import cell_series
from storage.results.early_warning import Evidence, StoredOutlook, StoredWarning, evidence_of
from storage.workspace import Workspace

UNEXPLAINED = "This is worked out for the 200 cells most at risk, once a model has learned."


@dataclass(frozen=True)
class Case:
    """Each view gives a few sentences, and a chart or more text."""

    workspace: Workspace
    dataset: Dataset
    warning: StoredWarning
    outlook: StoredOutlook

    def window(self) -> tuple[str, Chart | str]:
        """The points that the model saw, and room for the horizon."""
        found, outlook = self._evidence(), self.outlook
        start, times = outlook.issued - outlook.window, self._times(len(found.usual))
        recipes = recipes_of(self.dataset, [outlook.kpi])
        points = cell_series(self.workspace, self.dataset, self.warning.cell, recipes, start, outlook.issued)
        pairs = list(zip(points.values[outlook.kpi], found.thin, strict=False))
        seen = times[: len(pairs)]
        lines = [Line("measured", seen, [None if thin else value for value, thin in pairs], "default", "o")]
        if any(thin and value is not None for value, thin in pairs):
            lines.append(Line("low traffic", seen, [value if thin else None for value, thin in pairs], "gray", "x"))
        if self.warning.risk is not None:
            lines.append(Line("smoothed", times[: len(found.curve)], found.curve))
        lines.append(Line("usual", times, found.usual, "gray", "·"))
        return self._sentence(), Chart(
            outlook.kpi, lines, limit=outlook.limit, limit_label="warns at", marks=[outlook.issued]
        )

    def drivers(self) -> tuple[str, Chart | str]:
        drivers = self._evidence().drivers
        if not drivers:
            return (
                "What drives the risk",
                UNEXPLAINED if self.warning.alarm else "Nothing raises this cell's risk much.",
            )
        lines = [f"{driver.share:4.0%} {driver.text}" for driver in drivers]
        if not (drawn := next((driver for driver in drivers if driver.moved), None)):
            return "What drives the risk. No component of the curves adds much.", "\n".join(lines)
        times = self._times(len(drawn.moved))
        curves = [Line("with the component", times, drawn.moved), Line("most cells", times, drawn.typical, "gray", "·")]
        return "\n".join(lines), Chart(drawn.kpi or "", curves)

    def likenesses(self) -> tuple[str, Chart | str]:
        if not (alike := self._evidence().likenesses):
            return "The most similar past days", UNEXPLAINED
        period, horizon = self.dataset.period, wording.duration(self.outlook.horizon)
        lines = [
            f"{one.issued:%a} {wording.moment(one.issued, period):12}  {one.other:16}  "
            + (
                "stayed clear"
                if one.breached_after is None
                else f"breached {self._when(one.issued, one.breached_after)}"
            )
            for one in alike
        ]
        breached = sum(one.breached_after is not None for one in alike)
        return (
            f"After {breached} of the {len(alike)} most similar past windows, a breach came within {horizon}.",
            "\n".join(lines),
        )

    def _when(self, issued: datetime, periods: int) -> str:
        period = self.dataset.period
        return f"{'at' if period < wording.DAY else 'on'} {clock(issued + periods * period, self.outlook, period)}"

    def _sentence(self) -> str:
        warning, outlook, period = self.warning, self.outlook, self.dataset.period
        if warning.risk is None:
            window = wording.duration(outlook.window)
            return f"Too much of {warning.cell}'s last {window} is missing to judge it. That is not a low risk."
        why = background(Standing(warning.standing), warning.week_rate or 0, period)
        if warning.sign:
            why = f"{warning.sign} Enter plots it."
        until = clock(outlook.issued + outlook.horizon, outlook, period)
        return f"{warning.cell}: {wording.chance(warning.risk)} risk of {outlook.name} before {until}. {why}"

    def _evidence(self) -> Evidence:
        with self.dataset.reading(self.workspace) as session:
            return evidence_of(session, self.warning)

    def _times(self, amount: int) -> list[datetime]:
        return [self.outlook.issued - self.outlook.window + step * self.dataset.period for step in range(amount)]


VIEWS = (Case.window, Case.drivers, Case.likenesses)
