"""The daily workbook: the scorecard, the worst cells, the outages and the open incidents."""

from collections.abc import Iterator
from dataclasses import replace

from analytics.core.kpi import Bad, Kpi
from analytics.triage.alert import Severity
from console.jobs.cells import network
from console.jobs.cells.network import COUNTERS, Scorecard
from console.jobs.cells.views import View, rank_cells, value_title
from console.jobs.events import event_text, events_of
from console.jobs.status import describe_dataset
from console.jobs.triage.checks import checks_summary, empty_queue_text, read_checks
from console.jobs.triage.queue import read_queue_to_show
from console.jobs.triage.sentences import alert_text
from storage.export.workbook import Breach, Sheet, workbook
from storage.kpis.datasets import Dataset, DatasetSession
from storage.kpis.rankings import FAILURES
from storage.results.analyses import analyses_of
from storage.results.rules.outages import latest_outages
from storage.workspace import Workspace

WORST_CELLS, MOST_RANKED, MOST_CHARTS = 10, 30, 12


def daily_workbook(workspace: Workspace, dataset: Dataset) -> bytes:
    """The workbook on the data's last day, or its last week if it is daily."""
    view = View()
    card = network.with_trends(workspace, dataset, view, network.scorecard(workspace, dataset, view))
    header = ("KPI", "Rank", "Cell", "Where", "Value", "Week ago", "Limit", "Failures", "Value is the")
    title = f"The {WORST_CELLS} worst cells by each KPI, {view.span_text(dataset)}."
    worst = Sheet("Worst cells", title, header, list(_worst_cells(workspace, dataset, card)))
    with dataset.reading(workspace) as session:
        faults = list(_faults(session, view))
    return workbook([_scorecard(card, dataset), worst, *faults, _trends(card)])


def _judged(value: float | None, kpi: Kpi) -> object:
    return Breach(value) if value is not None and network.is_past_limit(value, kpi) else value


def _scorecard(card: Scorecard, dataset: Dataset) -> Sheet:
    header = ("KPI", "Unit", "Value", "Week ago", "Limit", "Cells past the limit", "In the last period", "Unusual")
    rows = [
        (
            score.name,
            score.unit,
            *(_judged(value, score.kpi) for value in (score.value, score.week_before)),
            score.limit,
            *(Breach(cells) if cells else cells for cells in (score.past_limit, score.past_limit_now)),
            "yes" if score.unusual else None,
        )
        for score in card.scores
    ]
    return Sheet("Scorecard", f"{describe_dataset(dataset)}. {card.title} {card.missing}", header, rows)


def _trends(card: Scorecard) -> Sheet:
    rows = [
        (time, *(_judged(score.trend[step], score.kpi) for score in card.scores))
        for step, time in enumerate(card.trend_times)
    ]
    charted = range(1, min(len(card.scores), MOST_CHARTS) + 1) if rows[1:] else ()
    return Sheet("Trends", "The network's KPIs.", ("From", *(score.name for score in card.scores)), rows, charted)


def _worst_cells(workspace: Workspace, dataset: Dataset, card: Scorecard) -> Iterator[tuple[object, ...]]:
    """A KPI with no bad side has no worst cells. If none has one, the busiest are listed."""
    judged = [score for score in card.scores if score.kpi.bad is not Bad.EITHER and score.kpi.measure not in COUNTERS]
    for score in (judged or card.scores)[:MOST_RANKED]:
        kpi, view = score.kpi, View(kpi=score.name)
        worst = rank_cells(workspace, dataset, view)[:WORST_CELLS]
        if FAILURES in view.ranks(dataset):  # the worst rate is often a tiny cell's
            failing = rank_cells(workspace, dataset, replace(view, rank=FAILURES))[: WORST_CELLS // 2]
            worst += [row for row in failing if row.failures and all(row.name != other.name for other in worst)]
        for rank, row in enumerate((row for row in worst if row.value is not None), 1):
            place = rank if rank <= WORST_CELLS else "by failures"
            failures = None if row.failures is None else round(row.failures)
            values = (_judged(row.value, kpi), _judged(row.week_before, kpi), score.limit, failures)
            yield kpi.name, place, row.name, row.location, *values, value_title(kpi, dataset).lower()


def _faults(session: DatasetSession, view: View) -> Iterator[Sheet]:
    """An empty sheet says what was checked, so that it is not read as good news."""
    dataset, queue = session.dataset, read_queue_to_show(session)
    checks, start = read_checks(session, analyses_of(session)), view.span(dataset)[0]
    checked = checks_summary(checks, dataset)
    outages = [
        (
            outage.cell,
            outage.site,
            outage.start,
            Breach("going on") if outage.ongoing else dataset.shifted(outage.end, 1),
            round(outage.downtime_seconds / 60),
            outage.traffic_lost,
            outage.kind,
        )
        for outage in latest_outages(session, planned=False)
        if outage.end >= start
    ]
    header = ("Cell", "Site", "Start", "End", "Minutes down", "Traffic lost", "Kind")
    yield Sheet("Outages", f"Unplanned outages, {view.span_text(dataset)}. {checked}", header, outages)

    events, incidents = events_of(session, queue.incidents), []
    for incident in queue.incidents:
        severity = Severity(incident.lead.severity)
        name = Breach(severity.name.lower()) if severity <= Severity.MAJOR else severity.name.lower()
        coinciding = "; ".join(map(event_text, events.get(incident.id, [])[:3]))
        facts = (incident.where, incident.lead.since, alert_text(incident.lead), len(incident.alerts))
        incidents.append((incident.id, name, *facts, queue.owner_label(incident), coinciding))
    titles = ("Id", "Severity", "Where", "Since", "What", "Alerts", "Owner", "Coinciding events")
    title = f"Open incidents. {checked}" if incidents else empty_queue_text(checks, queue)
    yield Sheet("Incidents", title, titles, incidents)
