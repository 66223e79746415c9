"""All that the four engines know of one cell, on one time axis."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from analytics.core import wording
from console.engines.rules.sentences import symptoms_text
from console.jobs.cells.overview import nearest_cells
from console.jobs.kpis import kpis_of
from storage.kpis.cells import cell_attributes
from storage.kpis.datasets import DatasetSession
from storage.results.alerts import alerts_of_cell
from storage.results.analyses import AnalysisState, analyses_of
from storage.results.audit import NOTE, audit_entries
from storage.results.drift.results import cell_forecasts, drift_runs
from storage.results.early_warning import past_warnings, predicted_spans, stored_outlooks
from storage.results.events import Event, events_at
from storage.results.hotspots import coming_risks, daily_scores, stored_score
from storage.results.rules.checks import last_checks, unchecked_periods
from storage.results.rules.episodes import episodes_of_cell
from storage.results.rules.outages import latest_outages

MOST_NEAREST = 3
TRACKS = ("Rules", "Warn", "Hot", "Drift")
FINE, UNCHECKED, PLANNED, OUT = "·", " ", "p", "X"
WARNING_MARKS = {"hit": "#", "false alarm": "x"}


@dataclass(frozen=True)
class Span:
    """A stretch of time on one track, with the character that draws it and the text that explains it."""

    track: str
    start: datetime
    end: datetime
    mark: str
    text: str


@dataclass(frozen=True)
class Timeline:
    """What a cell's page shows besides the plot."""

    attributes: Mapping[str, str]
    sectors: Sequence[str]
    """The other cells of its site."""
    nearest: Sequence[str]
    """The nearest cells of other sites."""
    events: Sequence[Event]
    spans: Sequence[Span]
    """A later one is drawn over an earlier one. Where a track has none, its engine has not looked."""
    notes: Sequence[str]


def timeline(session: DatasetSession, cell: str) -> Timeline:
    """Read a cell's attributes, notes and the stored results of every engine."""
    by_cell = cell_attributes(session)
    site = by_cell.get(cell, {}).get("site")
    keys = {(alert.engine, alert.key) for alert in alerts_of_cell(session, cell)}
    notes = (
        f"{wording.day(entry.done_at)} {entry.who}: {entry.text}"
        for entry in audit_entries(session, since=datetime.min)
        if entry.kind == NOTE and not entry.undone and (entry.engine, entry.key) in keys
    )
    readers = {
        "rules": (_checked, _episodes, _outages),
        "early_warning": (_warnings,),
        "hotspots": (_hot_days,),
        "drift": (_forecast_misses,),
    }
    done = {engine for engine, analysis in analyses_of(session).items() if analysis.state is AnalysisState.DONE}
    spans = [span for engine in readers if engine in done for read in readers[engine] for span in read(session, cell)]
    return Timeline(
        attributes=by_cell.get(cell, {}),
        sectors=[other for other in by_cell if other != cell and site and by_cell[other].get("site") == site],
        nearest=nearest_cells(by_cell, cell, MOST_NEAREST),
        events=events_at(session, [cell]),
        spans=sorted(spans, key=lambda span: span.mark != FINE),
        notes=list(dict.fromkeys(notes)),
    )


def _checked(session: DatasetSession, cell: str) -> Iterator[Span]:
    dataset = session.dataset
    if checks := last_checks(session):
        yield Span("Rules", dataset.first, dataset.shifted(checks.last, 1), FINE, "")
        for first, last in unchecked_periods(session, cell):
            yield Span("Rules", first, dataset.shifted(last, 1), UNCHECKED, "Not checked")


def _outages(session: DatasetSession, cell: str) -> Iterator[Span]:
    for planned in (True, False):
        for outage in latest_outages(session, planned=planned, cell=cell):
            mark, text = (PLANNED, "Switched off as planned") if planned else (OUT, f"Outage: {outage.kind}")
            yield Span("Rules", outage.start, session.dataset.shifted(outage.end, 1), mark, text)


def _episodes(session: DatasetSession, cell: str) -> Iterator[Span]:
    kpis = kpis_of(session.dataset)
    for episode in episodes_of_cell(session, cell):
        averaged = ", on average" if episode.duration > 1 else ""
        text = f"Rule {episode.rule}{averaged}: {symptoms_text(episode.symptoms, kpis)}"
        yield Span("Rules", episode.start, session.dataset.shifted(episode.end, 1), "#", text)


def _warnings(session: DatasetSession, cell: str) -> Iterator[Span]:
    outlooks = stored_outlooks(session)
    for issued, until in predicted_spans(session, cell):
        yield Span("Warn", issued, until, FINE, "")
    for warning in past_warnings(session, cell):
        outlook = outlooks[warning.place]
        text = f"{wording.chance(warning.risk)} risk of {outlook.name}: {warning.outcome}"
        mark = WARNING_MARKS.get(warning.outcome, "?")
        yield Span("Warn", warning.issued, warning.issued + outlook.horizon, mark, text)


def _hot_days(session: DatasetSession, cell: str) -> Iterator[Span]:
    if score := stored_score(session):
        for daily in daily_scores(session, cell):
            if daily.score is not None and round(daily.score, 6) > score[1]:
                yield _day("Hot", daily.day, "#", f"A hot day, with a score of {wording.number(daily.score)}")
            elif daily.score is not None:
                yield _day("Hot", daily.day)
    for day, risk in coming_risks(session, cell):
        if risk is not None and risk >= 0.2:
            yield _day("Hot", day, "?", f"{wording.chance(risk)} risk of being hot")
        elif risk is not None:
            yield _day("Hot", day)


def _forecast_misses(session: DatasetSession, cell: str) -> Iterator[Span]:
    for run in drift_runs(session):
        for day in cell_forecasts(session, run, cell, run.strategy):
            if day.actual is None or day.low is None or day.high is None:
                continue
            if day.low <= day.actual <= day.high:
                yield _day("Drift", day.time)
            else:
                text = f"The day's {run.kpi} was {wording.number(day.actual)}, forecast {wording.number(day.forecast)}"
                yield _day("Drift", day.time, "+" if day.actual > day.high else "-", text)


def _day(track: str, start: datetime, mark: str = FINE, text: str = "") -> Span:
    return Span(track, start, start + wording.DAY, mark, text)
