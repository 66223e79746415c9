"""Work through the outbox. The database is not locked while an action runs."""

import logging
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from analytics.core import wording
from console.engines.rules.actions.definitions import parse_action
from storage.results.rules.outbox import DELIVERED, DROPPED, WAITING, OutboxMessage, outbox_messages, update_messages
from storage.workspace import Workspace
from storage.workspace.approvals import approved_actions

logger = logging.getLogger(__name__)

FIRST_WAIT, LONGEST_WAIT = timedelta(seconds=30), timedelta(hours=1)
LEASE = timedelta(minutes=10)
"""For this long, other processes leave alone the messages that one has claimed."""
BATCH_SIZE = 15
UNAPPROVED = "this account has not approved it: see 'cellwatch rules approve'"


def utc_now() -> datetime:
    """The wall clock in UTC with no zone, as the outbox stores times."""
    return datetime.now(UTC).replace(tzinfo=None)


def deliver(workspace: Workspace, *, send_all: bool = False) -> list[OutboxMessage]:
    """Try the messages that are due, or with `send_all` all that wait. Returns each in its new state."""
    with workspace.reading() as session:
        if not outbox_messages(session):
            return []
    from console.engines.rules.actions.senders import SendError, send

    approved, tried, failures = approved_actions(), dict[str, OutboxMessage](), dict[str, str]()
    while batch := _claim_batch(workspace, approved, tried, send_all):
        for message in batch:
            try:
                if message.action not in failures:  # one that has just failed would only fail again, slowly
                    send(parse_action(approved[message.action]), {**message.event, "key": message.key})
            except SendError as error:
                failures[message.action] = str(error)
            wait = min(FIRST_WAIT * 2 ** min(message.attempts, 10), LONGEST_WAIT)
            cause = failures.get(message.action)
            kind = message.action.partition(" ")[0]  # the rest may be secret
            logger.info("Action %s for %s: %s", kind, message.event["cell"], f"failed, {cause}" if cause else "sent")
            message = replace(message, attempts=message.attempts + 1, next_try=utc_now() + wait, error=cause)
            tried[message.key] = replace(message, state=WAITING if cause else DELIVERED)
        with workspace.writing() as session:
            update_messages(session, [tried[message.key] for message in batch])
    return list(tried.values())


def _claim_batch(
    workspace: Workspace, approved: Collection[str], tried: Collection[str], send_all: bool
) -> list[OutboxMessage]:
    with workspace.writing() as session:
        now, batch, unapproved, held_up = utc_now(), list[OutboxMessage](), [], set[str]()
        for message in (message for message in outbox_messages(session) if message.key not in tried):
            if message.action not in approved:
                unapproved += [] if message.error else [replace(message, error=UNAPPROVED)]
            # A receiver gets its events in order, so none overtakes one that is waiting for its next try.
            elif message.action in held_up or (message.next_try > now and not send_all):
                held_up.add(message.action)
            elif len(batch) < BATCH_SIZE:
                batch.append(message)
        update_messages(session, [*unapproved, *(replace(message, next_try=now + LEASE) for message in batch)])
    return batch


def drop_waiting(workspace: Workspace) -> int:
    """Give up on all waiting messages. Returns how many there were."""
    with workspace.writing() as session:
        update_messages(session, waiting := [replace(message, state=DROPPED) for message in outbox_messages(session)])
    return len(waiting)


def delivery_lines(tried: Sequence[OutboxMessage]) -> Iterator[str]:
    """What to tell the user after `deliver`."""
    if delivered := sum(message.state == DELIVERED for message in tried):
        yield f"Delivered {wording.count(delivered, 'action')}."
    for action, error in {message.action: message.error for message in tried if message.error}.items():
        yield f"'{action}' failed, and stays in the outbox: {error}."


OUTBOX_TITLES = ("Queued (UTC)", "State", "Tries", "Cell", "Action", "Last error")


def outbox_row(message: OutboxMessage) -> tuple[str, ...]:
    """A message as a row under `OUTBOX_TITLES`."""
    queued = wording.moment(message.queued_at, wording.MINUTE)
    return queued, message.state, str(message.attempts), message.event["cell"], message.action, message.error or ""
