"""Work through the outbox. No turn at the database is held while an action runs."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from analytics.core import wording
from console.engines.rules.actions.definitions import parse_action
from storage.results.rules.outbox import DELIVERED, DROPPED, WAITING, Letter, letters, update_letters
from storage.workspace import Workspace
from storage.workspace.approvals import approved_actions

logger = logging.getLogger(__name__)

FIRST_WAIT, LONGEST_WAIT = timedelta(seconds=30), timedelta(hours=1)
LEASE = timedelta(minutes=10)
"""For this long, other processes leave alone what one has taken on."""
AT_ONCE = 15
UNAPPROVED = "this account has not approved it: see 'cellwatch rules approve'"


def utc_now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def deliver(workspace: Workspace, *, at_once: bool = False) -> list[Letter]:
    """Try what is due, or with `at_once` all that waits. Gives each as it then stands."""
    with workspace.reading() as session:
        if not letters(session):
            return []
    from console.engines.rules.actions.senders import SendError, send

    approved, tried, failures = approved_actions(), dict[str, Letter](), dict[str, str]()
    while taken := _take(workspace, approved, tried, at_once):
        for letter in taken:
            try:
                if letter.action not in failures:  # one that has just failed would only fail again, slowly
                    send(parse_action(approved[letter.action]), {**letter.event, "key": letter.key})
            except SendError as error:
                failures[letter.action] = str(error)
            wait = min(FIRST_WAIT * 2 ** min(letter.attempts, 10), LONGEST_WAIT)
            cause = failures.get(letter.action)
            kind = letter.action.partition(" ")[0]  # the rest may be secret
            logger.info("Action %s (%s): %s", letter.key, kind, "failed" if cause else "delivered")
            tried[letter.key] = replace(
                letter,
                state=WAITING if cause else DELIVERED,
                attempts=letter.attempts + 1,
                next_try=utc_now() + wait,
                error=cause,
            )
        with workspace.writing() as session:
            update_letters(session, [tried[letter.key] for letter in taken])
    return list(tried.values())


def _take(workspace: Workspace, approved: dict[str, str], tried: dict[str, Letter], at_once: bool) -> list[Letter]:
    with workspace.writing() as session:
        now, waiting = utc_now(), [letter for letter in letters(session) if letter.key not in tried]
        taken, held_up = list[Letter](), set[str]()
        for letter in (letter for letter in waiting if letter.action in approved):
            # A receiver gets its events in order, so none overtakes one that is waiting for its next try.
            if letter.action in held_up or (letter.next_try > now and not at_once):
                held_up.add(letter.action)
            elif len(taken) < AT_ONCE:
                taken.append(letter)
        strangers = [replace(one, error=UNAPPROVED) for one in waiting if one.action not in approved and not one.error]
        update_letters(session, [*strangers, *(replace(letter, next_try=now + LEASE) for letter in taken)])
    return taken


def drop_waiting(workspace: Workspace) -> int:
    with workspace.writing() as session:
        update_letters(session, waiting := [replace(letter, state=DROPPED) for letter in letters(session)])
    return len(waiting)


def delivery_lines(tried: Sequence[Letter]) -> Iterator[str]:
    if delivered := sum(letter.state == DELIVERED for letter in tried):
        yield f"Delivered {wording.count(delivered, 'action')}."
    for action, error in {letter.action: letter.error for letter in tried if letter.error}.items():
        yield f"'{action}' failed, and stays in the outbox: {error}."


OUTBOX_TITLES = ("Queued (UTC)", "State", "Tries", "Cell", "Action", "Last error")


def outbox_row(letter: Letter) -> tuple[str, ...]:
    queued = wording.moment(letter.queued_at, wording.MINUTE)
    return queued, letter.state, str(letter.attempts), letter.event["cell"], letter.action, letter.error or ""
