"""The shift report: what is open, what was done, and what is coming."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from analytics.core import wording
from analytics.core.kpi import Kpi
from analytics.triage.alert import Severity
from console.engines.registry import ENGINES
from console.jobs.cells.usual_band import LOOK_BACK, Backdrop, backdrop
from console.jobs.kpis import kpis_of, recipes_of
from console.jobs.status import describe
from console.jobs.triage.checks import detail_lines, empty_queue_text, read_checks
from console.jobs.triage.queue import Item, Queue, deed_text, read_queue, silence_text, standing_lines, told
from console.jobs.users import user_name
from storage.kpis.datasets import Dataset
from storage.kpis.series import cell_series
from storage.results import audit
from storage.results.alerts import cleared_alerts
from storage.results.analyses import Analysis, State, analyses_of
from storage.results.audit import Deed
from storage.results.rules.checks import unchecked_cells
from storage.results.rules.rulebook import decisions
from storage.workspace import Workspace

MOST_ENTRIES, MOST_PLOTS, MOST_ALERTS, MOST_DONE = 30, 8, 3, 10
PLOTTED_PERIODS = 72


@dataclass(frozen=True)
class Trace:
    title: str
    times: Sequence[datetime]
    values: Sequence[float | None]
    behind: Backdrop
    since: datetime


@dataclass(frozen=True)
class Entry:
    text: str
    details: Sequence[str] = ()
    trace: Trace | None = None


@dataclass(frozen=True)
class Section:
    title: str
    entries: Sequence[Entry]


@dataclass(frozen=True)
class Report:
    title: str
    lead: str
    sections: Sequence[Section]


def shift_report(workspace: Workspace, dataset: Dataset, length: timedelta, *, with_plots: bool) -> Report:
    now = datetime.now()
    with dataset.reading(workspace) as session:
        queue, analyses = read_queue(session), analyses_of(session)
        checks = read_checks(session, analyses)
        checked = list(detail_lines(checks, dataset, unchecked_cells(session)))
        batches: dict[str, list[Deed]] = {}
        for deed in (one for one in audit.deeds(session, since=now - length) if not one.undone):
            batches.setdefault(deed.batch, []).append(deed)
        done = [
            (deeds[0].done_at, Entry(deed_text(deeds[0]), _some([one.about for one in deeds], MOST_DONE)))
            for deeds in batches.values()
        ]
        done += [
            (one.done_at, Entry(f"{wording.moment(one.done_at, wording.MINUTE)} {silence_text(one)}"))
            for one in audit.silences(session)
            if one.done_at >= now - length and not one.undone
        ]
        done += [
            (one.decided_at, Entry(f"{wording.moment(one.decided_at, wording.MINUTE)} {one.who}: {one.what}"))
            for one in decisions(session)
            if one.decided_at >= now - length
        ]
        cleared = cleared_alerts(session, now - length)

    def entries(incidents: Sequence[Item]) -> list[Entry]:
        shown = enumerate(incidents[:MOST_ENTRIES])
        listed = [_entry(workspace, dataset, queue, one, with_plots and place < MOST_PLOTS) for place, one in shown]
        return _capped(listed, len(incidents))

    coming = [one for one in queue.incidents if one.lead.since >= dataset.end]
    current = [one for one in queue.incidents if one.lead.since < dataset.end]
    history = [entry for _, entry in sorted(done, key=lambda pair: pair[0])]
    gone = [Entry(f"{one.cell or 'network'}: {one.text}") for one in cleared[:MOST_ENTRIES]]
    hidden = [_entry(workspace, dataset, queue, one, with_plot=False) for one in queue.hidden[:MOST_ENTRIES]]
    return Report(
        f"Shift report, {wording.moment(now, wording.MINUTE, year=True)}",
        f"{describe(dataset)}. Written by {user_name()}, for the last {wording.duration(length)}.",
        [
            Section(
                f"Open: {len(current):,}" + f", and {len(coming):,} foreseen under Coming" * bool(coming),
                entries(current) or [Entry(empty_queue_text(checks, queue))],
            ),
            Section("Checked", [Entry(checked[0], checked[1:])]),
            Section(f"Hidden: {len(queue.hidden):,}", _capped(hidden, len(queue.hidden))),
            Section("Done", history),
            Section(f"Cleared: {len(cleared):,}", _capped(gone, len(cleared))),
            Section("Silences and maintenance", [Entry(silence_text(one)) for one in queue.silences]),
            Section("Coming", [*_outlook(dataset, list(analyses.values())), *entries(coming)]),
        ],
    )


def _capped(entries: list[Entry], total: int) -> list[Entry]:
    return (
        [*entries, Entry(f"And {total - len(entries):,} more: cellwatch export alerts")]
        if total > len(entries)
        else entries
    )


def _outlook(dataset: Dataset, analyses: Sequence[Analysis]) -> Iterator[Entry]:
    for one in analyses:
        if one.engine != "rules":
            is_old = one.revision != dataset.revision or one.failure
            state = " (not run)" if one.state is not State.DONE else " (not up to date)" if is_old else ""
            yield Entry(f"{ENGINES[one.engine].title}{state}: {one.headline}")


def _entry(workspace: Workspace, dataset: Dataset, queue: Queue, incident: Item, with_plot: bool) -> Entry:
    lead, others, trace = incident.lead, incident.alerts[1:], None
    details = _some([f"{one.cell}: {told(one)}" if one.cell else told(one) for one in others], MOST_ALERTS)
    if with_plot and lead.cell and lead.kpi:
        start = min(dataset.end, lead.since + PLOTTED_PERIODS // 2 * dataset.period) - PLOTTED_PERIODS * dataset.period
        recipes = recipes_of(dataset, [lead.kpi])
        series = cell_series(workspace, dataset, lead.cell, recipes, start - LOOK_BACK, dataset.end)
        known = dict(zip(series.times, series.values[lead.kpi], strict=True))
        times, unit = [time for time in known if time >= start], kpis_of(dataset).get(lead.kpi, Kpi(lead.kpi)).unit
        title = f"{lead.cell} {lead.kpi}" + f" ({unit})" * bool(unit)
        episode_start = lead.since if lead.engine == "rules" and lead.subject.isdecimal() else None
        behind = backdrop(workspace, dataset, lead.cell, lead.kpi, known, times, episode_start)
        trace = Trace(title, times, [known[time] for time in times], behind, lead.since)
    when = f"{'since' if lead.since < dataset.end else 'expected'} {wording.moment(lead.since, dataset.period)}"
    where = f"{lead.cell}: " * (len(incident.cells) > 1)
    text = f"{Severity(lead.severity).name} {incident.where}, {when}: {where}{told(lead)}"
    state = f"Incident {incident.id}" + ", not acknowledged" * (not queue.is_acknowledged(incident))
    return Entry(text, [*details, state, *standing_lines(queue, incident)], trace)


def _some(alerts: Sequence[str], most: int) -> list[str]:
    return [*alerts[:most], *[f"And {wording.count(len(alerts) - most, 'more alert')}"] * (len(alerts) > most)]
