"""Import events, and tell which of them coincide with an incident."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from analytics.core import wording
from analytics.core.errors import AnalysisError, unknown_name
from analytics.triage.alert import STANDING, STANDING_CHANGE
from console.jobs.triage.queue import StoredIncident
from storage.kpis.cells import cell_attributes
from storage.kpis.datasets import Dataset, DatasetSession
from storage.results.events import Event, events_at, save_events
from storage.workspace import Workspace

if TYPE_CHECKING:
    from storage.dumps.options import ReadOptions

SHORTLY_BEFORE = 6 * wording.HOUR
MOST_NAMED, MOST_COINCIDING = 5, 20
COINCIDING = "Events at about that time, which are not proven causes:"


def import_events(
    workspace: Workspace, dataset: Dataset, path: Path, name: str, options: "ReadOptions", kind: str | None = None
) -> str:
    """Import a file into the list of this name, and say what was imported and what was left out."""
    from storage.results.event_files import read_events

    with dataset.reading(workspace) as session:
        cells = cell_attributes(session)
    sites = {attributes["site"] for attributes in cells.values() if "site" in attributes}
    events, unreadable = read_events(path, options, cells, sites, dataset.end, kind)
    matched = [
        replace(event, text=event.text or name) for event in events if event.cell in cells or event.cell in sites
    ]
    if not matched:
        unknown = unknown_name("cell or site", events[0].cell, [*cells, *sites])
        raise AnalysisError(f"None of its {wording.count(len(events), 'row')} is of this dataset. {unknown}")
    if not any((event.end or event.start) >= dataset.first for event in matched):
        loaded = " to ".join(wording.day(time, year=True) for time in (dataset.first, dataset.last))
        raise AnalysisError(f"No event falls in the loaded days, {loaded}. Check its dates, or load those days.")
    with dataset.writing(workspace) as session:
        new = save_events(session, name, matched)
    kinds = [wording.count(amount, kind) for kind, amount in Counter(event.kind for event in matched).most_common()]
    first, last = (wording.day(pick(event.start for event in matched), year=True) for pick in (min, max))
    message = f"Read {wording.join_with_and(kinds)}, {first} to {last}, into the list '{name}'. New: {new:,}."
    if unmatched := Counter(event.cell for event in events if event.cell not in cells and event.cell not in sites):
        named = [place for place, _ in unmatched.most_common(MOST_NAMED)]
        more = f" and {len(unmatched) - MOST_NAMED:,} more" if len(unmatched) > MOST_NAMED else ""
        rows = wording.count(unmatched.total(), "row")
        message += f" Left out, as no cell or site of this dataset: {rows} of {', '.join(named)}{more}."
    if unreadable:
        lines = ", ".join([*map(str, unreadable[:MOST_NAMED]), *(["..."] if unreadable[MOST_NAMED:] else [])])
        message += f" Left out, for lack of a time or a place: {wording.count(len(unreadable), 'row')} (line {lines})."
    return message


def shortly_before(start: datetime, dataset: Dataset) -> datetime:
    """From when an event may have to do with what began at `start`."""
    return start - max(SHORTLY_BEFORE, dataset.period)


def events_of(session: DatasetSession, incidents: Sequence[StoredIncident]) -> dict[int, list[Event]]:
    """By incident: the events of its cells or sites from shortly before it on, the nearest to its start first."""
    by_incident: dict[int, list[Event]] = {}
    if not events_at(session, span=(shortly_before(session.dataset.first, session.dataset), datetime.max)):
        return by_incident
    for incident in incidents:
        # A breach on most days has no start to coincide with.
        alerts = [
            each for each in incident.core if each.subject == STANDING_CHANGE or not each.subject.startswith(STANDING)
        ]
        if places := {place for alert in alerts if (place := alert.cell or alert.site)}:
            since = min(min(alert.since for alert in alerts), session.dataset.end)
            until = max(alert.until or datetime.max for alert in alerts)
            events = events_at(session, places, (shortly_before(since, session.dataset), until))
            by_incident[incident.id] = sorted(events, key=lambda event: abs(event.start - since))[:MOST_COINCIDING]
    return by_incident


def event_text(event: Event) -> str:
    """Such as "14 Mar 21:05 HILL, alarm: Link down"."""
    return f"{wording.moment(event.start, wording.MINUTE)} {event.cell}, {event.kind}: {event.text}"


def length_text(event: Event) -> str:
    """How long an event lasted, if it had a length."""
    return "open" if event.is_open else wording.duration(event.end - event.start) if event.end else ""
