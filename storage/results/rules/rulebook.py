"""The rules as they stand, and the history of decisions. A definition is a mapping that storage does not look into."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from storage.kpis.datasets import DatasetSession
from storage.workspace.database import Session

Definition = Mapping[str, Any]
Definitions = Mapping[int, Definition | None]
COMMON = "common"
DONE, UNDONE, FINAL = "done", "undone", "final"


@dataclass(frozen=True)
class ListedRule:
    id: int
    sentence: str
    name: str
    verdict: str | None
    episodes: int
    matches: int
    cells: int
    ongoing: int
    definition: Definition

    JSON_FIELDS = ("id", "sentence", "name", "verdict", "episodes", "matches", "cells", "ongoing", "definition")

    @property
    def appraised(self) -> bool:
        return self.verdict is not None

    @property
    def whitelisted(self) -> bool:
        return self.verdict in ("whitelist", COMMON)


@dataclass(frozen=True)
class Decision:
    id: int
    who: str
    decided_at: datetime
    what: str
    before: Definitions
    after: Definitions
    state: str

    JSON_FIELDS = ("id", "who", "decided_at", "what", "before", "after", "state")


def all_rules(session: DatasetSession) -> list[ListedRule]:
    """Those with the most episodes first."""

    def make(*fields: Any) -> ListedRule:
        return ListedRule(*(*fields[:-1], json.loads(fields[-1])))

    sql = "SELECT * EXCLUDE (dataset) FROM rules WHERE dataset = $dataset ORDER BY matches DESC, episodes DESC, id"
    return session.rows(make, sql)


def read_book(session: DatasetSession) -> dict[int, Definition]:
    sql = "SELECT id, definition FROM rule_book WHERE dataset = $dataset ORDER BY id"
    return dict(session.rows(lambda number, text: (number, json.loads(text)), sql))


def write_book(session: DatasetSession, changed: Definitions) -> None:
    session.stash(
        "changed",
        id=("INTEGER", list(changed)),
        definition=("VARCHAR", [one and json.dumps(one) for one in changed.values()]),
    )
    session.execute(f"DELETE FROM rule_book WHERE dataset = {session.dataset.id} AND id IN (SELECT id FROM changed)")
    session.execute(f"INSERT INTO rule_book SELECT {session.dataset.id}, * FROM changed WHERE definition IS NOT NULL")


def rule_ids(session: DatasetSession) -> dict[int, str | None]:
    """Each id with the signature that it was found as, in order."""
    sql = "SELECT id, signature FROM rule_ids WHERE dataset = $dataset ORDER BY id"
    return dict(session.rows(lambda *pair: pair, sql))


def new_rule_ids(session: DatasetSession, signatures: Sequence[str | None]) -> range:
    first = session.value("SELECT coalesce(max(id), 0) + 1 FROM rule_ids WHERE dataset = $dataset")
    numbers = range(first, first + len(signatures))
    if numbers:
        session.stash("fresh", id=("INTEGER", numbers), signature=("VARCHAR", signatures))
        session.execute(f"INSERT INTO rule_ids SELECT {session.dataset.id}, * FROM fresh")
    return numbers


def save_matches(
    session: DatasetSession, matched: Sequence[Sequence[int]], rules: Mapping[int, tuple[str, Definition]]
) -> None:
    """`matched` has each episode's rules, and `rules` each one's sentence and definition. This counts them."""
    dataset = session.dataset
    session.stash("matched", id=("INTEGER", range(len(matched))), rules=("INTEGER[]", matched))
    session.stash(
        "worded",
        rule=("INTEGER", list(rules)),
        sentence=("VARCHAR", [sentence for sentence, _ in rules.values()]),
        definition=("VARCHAR", [json.dumps(definition) for _, definition in rules.values()]),
    )
    own = f"dataset = {dataset.id}"
    session.execute(
        f"""DELETE FROM episode_rules WHERE {own}; DELETE FROM rules WHERE {own};
            INSERT INTO episode_rules SELECT {dataset.id}, * FROM matched;
            INSERT INTO rules
            SELECT {dataset.id}, rule, sentence, coalesce(definition ->> 'name', ''),
                   coalesce(
                       definition ->> 'verdict',
                       if(count(cell) > (SELECT critical_frequency FROM rule_mining WHERE {own}), '{COMMON}', NULL)
                   ),
                   count(*) FILTER (won), count(cell), count(DISTINCT cell), count(*) FILTER (won AND ongoing),
                   definition
            FROM worded LEFT JOIN (
                SELECT rule, rule = winner AS won, cell, ongoing
                FROM (SELECT id, unnest(rules) AS rule, rules[1] AS winner FROM matched)
                JOIN (FROM episodes WHERE {own}) USING (id)
            ) USING (rule) GROUP BY rule, sentence, definition"""
    )


def decisions(session: DatasetSession) -> list[Decision]:
    """The oldest first."""

    def make(number: int, who: str, when: datetime, what: str, before: str, after: str, state: str) -> Decision:
        sides = ({int(rule): one for rule, one in json.loads(text).items()} for text in (before, after))
        return Decision(number, who, when, what, next(sides), next(sides), state)

    return session.rows(make, "SELECT * EXCLUDE (dataset) FROM rule_history WHERE dataset = $dataset ORDER BY id")


def record_decision(
    session: DatasetSession, who: str, what: str, before: Definitions, after: Definitions, state: str = DONE
) -> None:
    """A new decision ends that user's chance to redo older ones."""
    scope = {"who": who}
    if state == DONE:
        session.execute(
            f"UPDATE rule_history SET state = '{FINAL}' WHERE dataset = $dataset AND who = $who AND state = '{UNDONE}'",
            **scope,
        )
    session.execute(
        """INSERT INTO rule_history
           SELECT $dataset, coalesce(max(id), 0) + 1, $who, $now, $what, $before, $after, $state FROM rule_history""",
        **scope,
        now=datetime.now(),
        what=what,
        before=json.dumps(before),
        after=json.dumps(after),
        state=state,
    )


def mark_decision(session: Session, decision: Decision, state: str) -> None:
    session.execute("UPDATE rule_history SET state = $state WHERE id = $id", state=state, id=decision.id)


def merged_steps(session: DatasetSession) -> set[str]:
    return set(session.column(f"SELECT stamp FROM merged_steps WHERE dataset = {session.dataset.id}"))


def record_merged_steps(session: DatasetSession, stamps: Sequence[str]) -> None:
    session.stash("stamped", stamp=("VARCHAR", stamps))
    session.execute(f"INSERT INTO merged_steps SELECT {session.dataset.id}, stamp FROM stamped")
