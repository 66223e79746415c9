"""The shift report: what is open, what was done, and what is coming."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from analytics.core import wording
from analytics.core.kpi import Kpi
from analytics.triage.alert import Severity
from console.engines.registry import ENGINES
from console.jobs.cells.network import Scorecard, scorecard, with_trends
from console.jobs.cells.usual_band import LOOK_BACK, ReferenceBand, reference_band
from console.jobs.cells.views import View
from console.jobs.events import event_text, events_of
from console.jobs.kpis import kpis_of, recipes_of
from console.jobs.status import describe_dataset
from console.jobs.triage.checks import detail_lines, empty_queue_text, read_checks
from console.jobs.triage.queue import Queue, StoredIncident, read_queue_to_show
from console.jobs.triage.sentences import alert_text, audit_text, cell_and_text, history_lines, silence_text
from console.jobs.users import user_name
from storage.kpis.datasets import Dataset, DatasetSession
from storage.kpis.series import cell_series
from storage.results import audit
from storage.results.alerts import StoredAlert, cleared_alerts
from storage.results.analyses import Analysis, AnalysisState, analyses_of
from storage.results.audit import AuditEntry
from storage.results.events import Event, event_times
from storage.results.rules.checks import unchecked_cells
from storage.results.rules.rulebook import decisions
from storage.workspace import Workspace

MOST_ENTRIES, MOST_PLOTS, MOST_ALERTS, MOST_DONE = 30, 8, 3, 10
PLOTTED_PERIODS = 72


@dataclass(frozen=True)
class KpiPlot:
    """An alert's KPI around the time `since` which it has been wrong."""

    title: str
    times: Sequence[datetime]
    values: Sequence[float | None]
    backdrop: ReferenceBand
    since: datetime
    events: Sequence[datetime]


@dataclass(frozen=True)
class Entry:
    """One bullet of the report, with its sub-bullets."""

    text: str
    details: Sequence[str] = ()
    plot: KpiPlot | None = None
    figures: Sequence[str] = ()
    """As in `Engine.figures`."""


@dataclass(frozen=True)
class Report:
    """The report's content, which `rendering` lays out. `sections` has the entries under each heading."""

    title: str
    lead: str
    sections: Mapping[str, Sequence[Entry]]
    scorecard: Scorecard | None = None


def shift_report(workspace: Workspace, dataset: Dataset, length: timedelta, *, with_plots: bool) -> Report:
    """The report on a shift of this length that ends now."""
    now = datetime.now()
    with dataset.reading(workspace) as session:
        queue, analyses = read_queue_to_show(session), analyses_of(session)
        checks = read_checks(session, analyses)
        checked = list(detail_lines(checks, dataset, unchecked_cells(session)))
        outlook = list(_outlook(session, analyses, with_plots=with_plots))
        events = events_of(session, queue.incidents)
        done, cleared = _done_since(session, now - length), cleared_alerts(session, now - length)

    def entries(incidents: Sequence[StoredIncident], plots: int = MOST_PLOTS if with_plots else 0) -> list[Entry]:
        listed = [
            _entry(
                dataset,
                queue,
                incident,
                events.get(incident.id, []),
                _plot(workspace, dataset, incident.lead) if index < plots else None,
            )
            for index, incident in enumerate(incidents[:MOST_ENTRIES])
        ]
        return _capped(listed, len(incidents))

    coming = [incident for incident in queue.incidents if incident.lead.since >= dataset.end]
    current = [incident for incident in queue.incidents if incident.lead.since < dataset.end]
    predicted = f", and {len(coming):,} predicted under Coming" if coming else ""
    gone = [Entry(cell_and_text(alert)) for alert in cleared[:MOST_ENTRIES]]
    return Report(
        title=f"Shift report, {wording.moment(now, wording.MINUTE, year=True)}",
        lead=f"{describe_dataset(dataset)}. Written by {user_name()}, for the last {wording.duration(length)}.",
        sections={
            f"Open: {len(current):,}{predicted}": entries(current) or [Entry(empty_queue_text(checks, queue))],
            "Checked": [Entry(checked[0], checked[1:])],
            f"Hidden: {len(queue.hidden):,}": entries(queue.hidden, plots=0),
            "Done": done,
            f"Cleared: {len(cleared):,}": _capped(gone, len(cleared)),
            "Silences and maintenance": [Entry(silence_text(silence)) for silence in queue.silences],
            "Coming": [*outlook, *entries(coming)],
        },
        scorecard=with_trends(workspace, dataset, View(), scorecard(workspace, dataset, View()))
        if with_plots
        else None,
    )


def _done_since(session: DatasetSession, start: datetime) -> list[Entry]:
    """What people did about alerts, silences and rules, oldest first."""
    batches: dict[str, list[AuditEntry]] = {}
    for logged in audit.audit_entries(session, since=start):
        if not logged.undone:
            batches.setdefault(logged.batch, []).append(logged)
    done = [
        (batch[0].done_at, Entry(audit_text(batch[0]), _first([logged.about for logged in batch], MOST_DONE)))
        for batch in batches.values()
    ]
    others = [(silence.done_at, silence_text(silence)) for silence in audit.silences(session) if not silence.undone]
    others += [(decision.decided_at, f"{decision.who}: {decision.what}") for decision in decisions(session)]
    done += [(time, Entry(f"{wording.moment(time, wording.MINUTE)} {text}")) for time, text in others if time >= start]
    return [entry for _, entry in sorted(done, key=lambda pair: pair[0])]


def _capped(entries: list[Entry], total: int) -> list[Entry]:
    left_out = total - len(entries)
    return [*entries, Entry(f"And {left_out:,} more: cellwatch export alerts")] if left_out else entries


def _outlook(session: DatasetSession, analyses: Mapping[str, Analysis], *, with_plots: bool) -> Iterator[Entry]:
    for engine, analysis in analyses.items():
        if engine != "rules":
            is_old = analysis.revision != session.dataset.revision or analysis.failure
            state = " (not run)" if analysis.state is not AnalysisState.DONE else " (not up to date)" if is_old else ""
            draw = ENGINES[engine].figures if with_plots and analysis.state is AnalysisState.DONE else None
            figures = draw.load()(session) if draw else ()
            yield Entry(f"{ENGINES[engine].title}{state}: {analysis.headline}", figures=figures)


def _entry(
    dataset: Dataset, queue: Queue, incident: StoredIncident, events: Sequence[Event], plot: KpiPlot | None
) -> Entry:
    lead, *others = incident.alerts
    details = [f"{alert.place}: {alert_text(alert)}" if alert.place else alert_text(alert) for alert in others]
    when = f"{'since' if lead.since < dataset.end else 'expected'} {wording.moment(lead.since, dataset.period)}"
    cell = f"{lead.cell}: " if lead.cell and lead.cell != incident.where and incident.alerts[1:] else ""
    text = f"{Severity(lead.severity).name} {incident.where}, {when}: {cell}{alert_text(lead)}"
    state = f"Incident {incident.id}" + ("" if queue.is_acknowledged(incident) else ", not acknowledged")
    coinciding = [f"Coincides with {event_text(event)}" for event in events[:MOST_ALERTS]]
    return Entry(text, [*_first(details, MOST_ALERTS), *coinciding, state, *history_lines(queue, incident)], plot)


def _plot(workspace: Workspace, dataset: Dataset, alert: StoredAlert) -> KpiPlot | None:
    if not (cell := alert.cell) or not (kpi := alert.kpi):
        return None
    start = min(dataset.end, alert.since + PLOTTED_PERIODS // 2 * dataset.period) - PLOTTED_PERIODS * dataset.period
    series = cell_series(workspace, dataset, cell, recipes_of(dataset, [kpi]), start=start - LOOK_BACK, end=dataset.end)
    values = dict(zip(series.times, series.values[kpi], strict=True))
    times, unit = [time for time in values if time >= start], kpis_of(dataset).get(kpi, Kpi(kpi)).unit
    title = f"{cell} {kpi} ({unit})" if unit else f"{cell} {kpi}"
    episode_start = alert.since if alert.engine == "rules" and alert.subject.isdecimal() else None
    behind = reference_band(workspace, dataset, cell, kpi, values=values, times=times, episode_start=episode_start)
    with dataset.reading(workspace) as session:
        events = event_times(session, cell, start)
    return KpiPlot(title, times, [values[time] for time in times], behind, alert.since, events)


def _first(texts: list[str], most: int) -> list[str]:
    """At most `most` texts of alerts, and a count of the rest."""
    return [*texts[:most], f"And {wording.count(len(texts) - most, 'more alert')}"] if len(texts) > most else texts
