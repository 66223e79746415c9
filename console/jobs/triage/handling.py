"""Acknowledge, note, assign, close and silence. Each works within one writing session, and says what it did."""

import uuid
from collections.abc import Sequence
from datetime import datetime

from analytics.core import wording
from analytics.core.errors import AnalysisError, unknown
from console.jobs.triage.queue import CELL, NETWORK, RULE, SITE, deed_text, read_queue, silence_text
from console.jobs.users import user_name
from storage.kpis.cells import cell_attributes
from storage.kpis.datasets import DatasetSession
from storage.results import audit
from storage.results.alerts import StoredAlert
from storage.results.audit import ACKNOWLEDGE, ASSIGN, CLOSE, LIFT, NOTE, REOPEN, SILENCE, Deed, Silence
from storage.results.rules.rulebook import all_rules

DONE = {ACKNOWLEDGE: "Acknowledged", CLOSE: "Closed", REOPEN: "Reopened", ASSIGN: "Assigned", NOTE: "Noted on"}
LONGEST_NOTE = 4_000


def alerts_named(session: DatasetSession, ids: Sequence[int]) -> list[StoredAlert]:
    """The id of an incident names all its alerts."""
    queue = read_queue(session)
    incidents = [*queue.incidents, *queue.hidden]
    named: dict[int, Sequence[StoredAlert]] = {alert.id: [alert] for one in incidents for alert in one.alerts}
    named |= {one.id: one.alerts for one in incidents}
    if strangers := [number for number in ids if number not in named]:
        raise AnalysisError(f"No open alert has the id {strangers[0]}. 'cellwatch alerts' lists them.")
    return list(dict.fromkeys(alert for number in ids for alert in named[number]))


def act(session: DatasetSession, alerts: Sequence[StoredAlert], kind: str, text: str = "") -> str:
    if len(text) > LONGEST_NOTE or (kind == NOTE and not text.strip()):
        raise AnalysisError(f"A note has 1 to {LONGEST_NOTE:,} characters.")
    queue, who, now, batch = read_queue(session), user_name(), datetime.now(), _uid()
    others = {step.who for alert in alerts if (step := queue.step(alert)) and step.who != who}
    deeds = [
        Deed(
            _uid(),
            batch,
            one.engine,
            one.key,
            one.occurrence,
            kind,
            text.strip(),
            f"{one.cell or 'network'}: {one.text}",
            who,
            now,
        )
        for one in alerts
    ]
    audit.record(session, deeds)
    also = f" {', '.join(sorted(others))} was on it already." if others and kind == ACKNOWLEDGE else ""
    return f"{DONE[kind]} {wording.count(len(alerts), 'alert')}.{also}"


def silence(
    session: DatasetSession,
    scope: str,
    targets: Sequence[str],
    until: str,
    reason: str,
    starts: str | None = None,
) -> str:
    """`until` is a time or a length. With `starts`, it is planned maintenance."""
    now = datetime.now().replace(microsecond=0)
    first = wording.parse_moment(starts, session.dataset.end) if starts else now
    ends = wording.parse_moment(until, first)
    if ends <= first or not reason.strip():
        raise AnalysisError("It must end after it starts." if ends <= first else "Give a reason, for the next shift.")
    _check_targets(session, scope, targets)
    batch = _uid()
    entries = [
        Silence(_uid(), batch, scope, target, first, ends, bool(starts), reason.strip(), user_name(), datetime.now())
        for target in dict.fromkeys([""] if scope == NETWORK else targets)
    ]
    audit.record(session, entries)
    return silence_text(entries[0]) + f", and {len(entries) - 1} more" * (len(entries) > 1)


def lift(session: DatasetSession, uids: Sequence[str]) -> str:
    standing = {one.uid: one for one in read_queue(session).silences}
    if strangers := [uid for uid in uids if uid not in standing]:
        raise AnalysisError(f"No silence has the id {strangers[0]}. 'cellwatch alerts silences' lists them.")
    batch, who, now = _uid(), user_name(), datetime.now()
    deeds = [Deed(_uid(), batch, SILENCE, uid, 0, LIFT, "", silence_text(standing[uid]), who, now) for uid in uids]
    audit.record(session, deeds)
    return f"Lifted {wording.count(len(uids), 'silence')}."


def undo(session: DatasetSession) -> str:
    """This user's last step."""
    entries: list[Deed | Silence] = [
        *audit.deeds(session, since=datetime.min),
        *audit.silences(session),
    ]
    own = [entry for entry in entries if entry.who == user_name() and not entry.undone]
    if not own:
        raise AnalysisError("You have nothing to undo here.")
    last = max(own, key=lambda entry: entry.done_at)
    audit.mark_undone(session, [entry.uid for entry in own if entry.batch == last.batch])
    return f"Undone: {deed_text(last)} ({last.about})" if isinstance(last, Deed) else f"Undone: {silence_text(last)}"


def _check_targets(session: DatasetSession, scope: str, targets: Sequence[str]) -> None:
    described = cell_attributes(session) if scope in (CELL, SITE) else {}
    known = {
        CELL: set(described),
        SITE: {one[SITE] for one in described.values() if SITE in one},
        RULE: {str(rule.id) for rule in all_rules(session)},
    }
    if scope != NETWORK and scope not in known:
        raise unknown("scope", scope, [*known, NETWORK])
    for target in (targets or [""]) if scope in known else ():
        if target not in known[scope]:
            raise unknown(scope, target, sorted(known[scope]))


def _uid() -> str:
    return uuid.uuid4().hex[:12]
