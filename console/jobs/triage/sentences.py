"""How alerts, audit entries and silences are worded, on the screen, in commands and in the report alike."""

from collections.abc import Iterator
from datetime import timedelta

from analytics.core import wording
from analytics.triage.alert import STANDING, STANDING_CHANGE
from console.jobs.triage.queue import DELAYED, NO_ALERT_ACTION, WHITELISTED, Queue, StoredIncident
from storage.kpis.datasets import Dataset
from storage.results.alerts import StoredAlert
from storage.results.audit import ACKNOWLEDGE, CLOSE, LIFT, NOTE, REOPEN, AuditEntry, Silence

VERBS = {ACKNOWLEDGE: "acknowledged", CLOSE: "closed", REOPEN: "reopened", NOTE: "noted", LIFT: "lifted"}
HELD_BACK = {
    WHITELISTED: "Hidden, since rule {rule} is whitelisted.",
    NO_ALERT_ACTION: "Hidden, since 'alert' is not among the actions of rule {rule}.",
    DELAYED: "Hidden until it is over, since notification is delayed.",
}


def history_lines(queue: Queue, incident: StoredIncident) -> Iterator[str]:
    """Who has done what about an incident, and why it is hidden or old."""
    yield from map(audit_text, queue.history(incident))
    for silence in dict.fromkeys(queue.silenced[alert.id] for alert in incident.alerts if alert.id in queue.silenced):
        yield silence_text(silence)
    for why, rule in dict.fromkeys((alert.held_back, alert.subject) for alert in incident.alerts if alert.held_back):
        yield HELD_BACK[str(why)].format(rule=rule)
    if any(alert.old for alert in incident.alerts):
        yield "Old: its analysis has failed since, so this may no longer hold."


def alert_text(alert: StoredAlert) -> str:
    """An alert's text, marked as old if its analysis has failed since."""
    return f"Old: {alert.text}" if alert.old else alert.text


def cell_and_text(alert: StoredAlert) -> str:
    """An alert's text behind the name of its cell, for a list that names no cells."""
    return f"{alert.place or 'network'}: {alert.text}"


def when_text(alert: StoredAlert, dataset: Dataset) -> str:
    """Such as "3 h ago" or "in 2 d", counted from the end of the data and not from the wall clock."""
    if alert.subject.startswith(STANDING) and alert.subject != STANDING_CHANGE:
        return {wording.WEEK: "weekly", wording.MONTH: "monthly"}.get(dataset.period, "daily")
    age = dataset.end - alert.since
    return f"{wording.duration(age)} ago" if age > timedelta() else f"in {wording.duration(-age)}" if age else "next"


def audit_text(entry: AuditEntry) -> str:
    """When, who and what, such as "14 Mar 21:05 noc noted: Crew called"."""
    verb, text = VERBS.get(entry.kind), entry.text
    what = (f"{verb}: {text}" if text else verb) if verb else f"assigned it to {text or 'nobody'}"
    return f"{wording.moment(entry.done_at, wording.MINUTE)} {entry.who} {what}"


def silence_text(silence: Silence) -> str:
    """A silence or maintenance window in a line: on what, for how long, why and by whom."""
    starts, ends = (wording.moment(time, wording.MINUTE) for time in (silence.starts, silence.ends))
    what = f"{silence.scope} {silence.target}" if silence.target else "the network"
    span = f"Maintenance on {what}, {starts} to {ends}" if silence.maintenance else f"Silence on {what} until {ends}"
    return f"{span}: {silence.reason} ({silence.who})"
