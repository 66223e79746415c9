"""Acknowledge, note, assign, close and silence. Each needs a writing session, and returns a confirmation."""

import uuid
from collections.abc import Sequence
from datetime import datetime
from functools import partial

from analytics.core import wording
from analytics.core.errors import AnalysisError, unknown_name
from console.jobs.triage.queue import CELL, NETWORK, RULE, SITE, read_queue
from console.jobs.triage.sentences import audit_text, cell_and_text, silence_text
from console.jobs.users import user_name
from storage.kpis.cells import cell_attributes
from storage.kpis.datasets import DatasetSession
from storage.results import audit
from storage.results.alerts import StoredAlert
from storage.results.audit import ACKNOWLEDGE, ASSIGN, CLOSE, LIFT, NOTE, REOPEN, SILENCE, AuditEntry, Silence
from storage.results.rules.rulebook import all_rules

DONE = {ACKNOWLEDGE: "Acknowledged", CLOSE: "Closed", REOPEN: "Reopened", ASSIGN: "Assigned", NOTE: "Noted on"}
LONGEST_NOTE = 4_000


def alerts_with_ids(session: DatasetSession, ids: Sequence[int]) -> list[StoredAlert]:
    """The open or hidden alerts with these ids. The id of an incident stands for all its alerts."""
    queue = read_queue(session)
    incidents = [*queue.incidents, *queue.hidden]
    by_id: dict[int, Sequence[StoredAlert]] = {alert.id: [alert] for incident in incidents for alert in incident.alerts}
    by_id |= {incident.id: incident.alerts for incident in incidents}
    if missing := [number for number in ids if number not in by_id]:
        raise AnalysisError(f"No open alert has the id {missing[0]}. 'cellwatch alerts' lists them.")
    return list(dict.fromkeys(alert for number in ids for alert in by_id[number]))


def handle(session: DatasetSession, alerts: Sequence[StoredAlert], kind: str, text: str = "") -> str:
    """Acknowledge, close, reopen, assign or note, as `kind` says. `text` is the note, or the assignee."""
    if len(text) > LONGEST_NOTE or (kind == NOTE and not text.strip()):
        raise AnalysisError(f"A note has 1 to {LONGEST_NOTE:,} characters.")
    queue, who = read_queue(session), user_name()
    others = {handling.who for alert in alerts if (handling := queue.handling(alert)) and handling.who != who}
    new = partial(AuditEntry, batch=_uid(), kind=kind, text=text.strip(), who=who, done_at=datetime.now())
    entries = [
        new(_uid(), engine=alert.engine, key=alert.key, occurrence=alert.occurrence, about=cell_and_text(alert))
        for alert in alerts
    ]
    audit.record(session, entries)
    also = f" Already handled by {', '.join(sorted(others))}." if others and kind == ACKNOWLEDGE else ""
    return f"{DONE[kind]} {wording.count(len(alerts), 'alert')}.{also}"


def silence(
    session: DatasetSession, scope: str, targets: Sequence[str], *, until: str, reason: str, starts: str | None = None
) -> str:
    """Hide the targets' alerts `until` a time, or for a length. With `starts`, it is a maintenance window."""
    now = datetime.now().replace(microsecond=0)
    first = wording.parse_moment(starts, session.dataset.end) if starts else now
    ends = wording.parse_moment(until, first)
    if ends <= first or not reason.strip():
        raise AnalysisError("It must end after it starts." if ends <= first else "Give a reason, for the next shift.")
    _check_targets(session, scope, targets)
    new = partial(Silence, batch=_uid(), scope=scope, starts=first, ends=ends, maintenance=bool(starts))
    entries = [
        new(_uid(), target=target, reason=reason.strip(), who=user_name(), done_at=datetime.now())
        for target in dict.fromkeys([""] if scope == NETWORK else targets)
    ]
    audit.record(session, entries)
    return silence_text(entries[0]) + (f", and {len(entries) - 1} more" if len(entries) > 1 else "")


def lift(session: DatasetSession, uids: Sequence[str]) -> str:
    """End silences or maintenance windows early."""
    texts = {silence.uid: silence_text(silence) for silence in read_queue(session).silences}
    if missing := [uid for uid in uids if uid not in texts]:
        raise AnalysisError(f"No silence has the id {missing[0]}. 'cellwatch alerts silences' lists them.")
    new = partial(
        AuditEntry, batch=_uid(), engine=SILENCE, occurrence=0, kind=LIFT, who=user_name(), done_at=datetime.now()
    )
    audit.record(session, [new(_uid(), key=uid, text="", about=texts[uid]) for uid in uids])
    return f"Lifted {wording.count(len(uids), 'silence')}."


def undo(session: DatasetSession) -> str:
    """Undo the last thing that this user did here."""
    entries: list[AuditEntry | Silence] = [*audit.audit_entries(session, since=datetime.min), *audit.silences(session)]
    undoable = [entry for entry in entries if entry.who == user_name() and not entry.undone]
    if not undoable:
        raise AnalysisError("You have nothing to undo here.")
    last = max(undoable, key=lambda entry: entry.done_at)
    audit.mark_undone(session, [entry.uid for entry in undoable if entry.batch == last.batch])
    return "Undone: " + (silence_text(last) if isinstance(last, Silence) else f"{audit_text(last)} ({last.about})")


def _check_targets(session: DatasetSession, scope: str, targets: Sequence[str]) -> None:
    described = cell_attributes(session) if scope in (CELL, SITE) else {}
    valid = {
        CELL: set(described),
        SITE: {attributes[SITE] for attributes in described.values() if SITE in attributes},
        RULE: {str(rule.id) for rule in all_rules(session)},
    }
    if scope != NETWORK and scope not in valid:
        raise unknown_name("scope", scope, [*valid, NETWORK])
    for target in (targets or [""]) if scope in valid else ():
        if target not in valid[scope]:
            raise unknown_name(scope, target, sorted(valid[scope]))


def _uid() -> str:
    return uuid.uuid4().hex[:12]
