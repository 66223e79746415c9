"""All that the four engines know of one cell, on one clock."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from analytics.core import wording
from console.engines.rules.sentences import symptoms_text
from console.jobs.kpis import kpis_of
from storage.kpis.cells import cell_attributes
from storage.kpis.datasets import DatasetSession
from storage.results.alerts import alerts_of_cell
from storage.results.analyses import State, analyses_of
from storage.results.audit import NOTE, deeds
from storage.results.drift.results import cell_forecasts, drift_runs
from storage.results.early_warning import judged_horizons, past_warnings, stored_outlooks
from storage.results.hotspots import daily_scores, outlook_of_cell, stored_score
from storage.results.rules.checks import last_checks, unchecked_periods
from storage.results.rules.episodes import episodes_of_cell
from storage.results.rules.outages import latest_outages

TRACKS = ("Rules", "Warn", "Hot", "Drift")
FINE, UNCHECKED, PLANNED, OUT = "·", " ", "p", "X"
WARNING_MARKS = {"hit": "#", "false alarm": "x"}


@dataclass(frozen=True)
class Span:
    track: str
    start: datetime
    end: datetime
    mark: str
    text: str


@dataclass(frozen=True)
class Timeline:
    attributes: Mapping[str, str]
    sectors: Sequence[str]
    """The other cells of its site."""
    spans: Sequence[Span]
    """A later one is drawn over an earlier one. Where a track has none, its engine has not looked."""
    notes: Sequence[str]


def timeline(session: DatasetSession, cell: str) -> Timeline:
    described = cell_attributes(session, site_of=cell)
    keys = {(alert.engine, alert.key) for alert in alerts_of_cell(session, cell)}
    notes = (one for one in deeds(session, since=datetime.min) if one.kind == NOTE and not one.undone)
    analyses = analyses_of(session)
    finders = {
        "rules": (_checked, _episodes, _outages),
        "early_warning": (_warnings,),
        "hotspots": (_hot_days,),
        "drift": (_forecast_misses,),
    }
    applying = [
        finder
        for engine, own in finders.items()
        if engine in analyses and analyses[engine].state is State.DONE
        for finder in own
    ]
    spans = [span for finder in applying for span in finder(session, cell)]
    return Timeline(
        described.get(cell, {}),
        [other for other in described if other != cell],
        sorted(spans, key=lambda span: span.mark != FINE),
        list(
            dict.fromkeys(
                f"{wording.day(one.done_at)} {one.who}: {one.text}" for one in notes if (one.engine, one.key) in keys
            )
        ),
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
    for one in episodes_of_cell(session, cell):
        yield Span(
            "Rules",
            one.start,
            session.dataset.shifted(one.end, 1),
            "#",
            f"Rule {one.rule}{', on average' if one.duration > 1 else ''}: {symptoms_text(one.symptoms, kpis)}",
        )


def _warnings(session: DatasetSession, cell: str) -> Iterator[Span]:
    outlooks = stored_outlooks(session)
    for issued, until in judged_horizons(session, cell):
        yield Span("Warn", issued, until, FINE, "")
    for one in past_warnings(session, cell):
        outlook = outlooks[one.place]
        text = f"{wording.chance(one.risk)} risk of {outlook.name}: {one.outcome}"
        yield Span("Warn", one.issued, one.issued + outlook.horizon, WARNING_MARKS.get(one.outcome, "?"), text)


def _hot_days(session: DatasetSession, cell: str) -> Iterator[Span]:
    if score := stored_score(session):
        for one in daily_scores(session, cell):
            if one.score is not None and round(one.score, 6) > score[1]:
                yield Span(
                    "Hot",
                    one.day,
                    one.day + wording.DAY,
                    "#",
                    f"A hot day, with a score of {wording.number(one.score)}",
                )
            elif one.score is not None:
                yield Span("Hot", one.day, one.day + wording.DAY, FINE, "")
    for day, risk in outlook_of_cell(session, cell):
        if risk is not None and risk >= 0.2:
            yield Span("Hot", day, day + wording.DAY, "?", f"{wording.chance(risk)} risk to be hot")
        elif risk is not None:
            yield Span("Hot", day, day + wording.DAY, FINE, "")


def _forecast_misses(session: DatasetSession, cell: str) -> Iterator[Span]:
    for run in drift_runs(session):
        for one in cell_forecasts(session, run, cell, run.strategy):
            if one.actual is None or one.low is None or one.high is None:
                continue
            if one.low <= one.actual <= one.high:
                yield Span("Drift", one.time, one.time + wording.DAY, FINE, "")
            else:
                text = f"The day's {run.kpi} was {wording.number(one.actual)}, forecast {wording.number(one.forecast)}"
                yield Span("Drift", one.time, one.time + wording.DAY, "+" if one.actual > one.high else "-", text)
