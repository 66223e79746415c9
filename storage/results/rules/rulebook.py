"""The rules as they stand, and the history of decisions. A definition is a mapping that storage does not look into."""

import json
from collections import defaultdict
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
    """A rule with its counts. It meets `matches` episodes, and wins `episodes` of them."""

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
    """One change to the rulebook, with the definitions before and after it."""

    id: int
    who: str
    decided_at: datetime
    what: str
    before: Definitions
    after: Definitions
    state: str

    JSON_FIELDS = ("id", "who", "decided_at", "what", "before", "after", "state")


def all_rules(session: DatasetSession) -> list[ListedRule]:
    """Every rule, appraised or not. Those with the most episodes come first."""
    return session.records(
        lambda definition, **columns: ListedRule(definition=json.loads(definition), **columns),
        """SELECT id, sentence, name, verdict, episodes, matches, cells, ongoing, definition FROM rules
           WHERE dataset = $dataset ORDER BY matches DESC, episodes DESC, id""",
    )


def stored_rulebook(session: DatasetSession) -> dict[int, Definition]:
    """By id, the rules that people have appraised or made."""
    sql = "SELECT id, definition FROM rule_book WHERE dataset = $dataset ORDER BY id"
    return {number: json.loads(text) for number, text in session.tuples(sql)}


def update_rulebook(session: DatasetSession, changed: Definitions) -> None:
    """Store these definitions. None removes a rule from the rulebook."""
    texts = [definition and json.dumps(definition) for definition in changed.values()]
    session.create_temp_table("changed", id=("INTEGER", list(changed)), definition=("VARCHAR", texts))
    session.execute("DELETE FROM rule_book WHERE dataset = $dataset AND id IN (SELECT id FROM changed)")
    session.execute("INSERT INTO rule_book BY NAME SELECT $dataset AS dataset, * FROM changed WHERE definition NOTNULL")


def rule_ids(session: DatasetSession) -> dict[int, str | None]:
    """Every id ever given, in order, with the signature that its rule was found under."""
    return dict(session.tuples("SELECT id, signature FROM rule_ids WHERE dataset = $dataset ORDER BY id"))


def new_rule_ids(session: DatasetSession, signatures: Sequence[str | None]) -> range:
    """Reserve an id for each signature. None is for a rule that somebody made."""
    if not signatures:
        return range(0)
    first = session.value("SELECT coalesce(max(id), 0) + 1 FROM rule_ids WHERE dataset = $dataset")
    numbers = range(first, first + len(signatures))
    session.create_temp_table("fresh", id=("INTEGER", numbers), signature=("VARCHAR", signatures))
    session.execute("INSERT INTO rule_ids BY NAME SELECT $dataset AS dataset, * FROM fresh")
    return numbers


def save_matches(
    session: DatasetSession, matched: Sequence[Sequence[int]], rules: Mapping[int, tuple[str, Definition]]
) -> None:
    """Store and count the matches. `matched` has each episode's rules, `rules` each rule's sentence and definition."""
    ids_by_rules = defaultdict(list)  # a long history has many episodes, and few ways to match
    for number, met in enumerate(matched):
        ids_by_rules[tuple(met)].append(number)
    ids, ways = list(ids_by_rules.values()), list(ids_by_rules)
    session.create_temp_table("alike", ids=("INTEGER[]", ids), rules=("INTEGER[]", ways))
    session.execute("CREATE OR REPLACE TEMP TABLE matched AS SELECT unnest(ids) AS id, rules FROM alike ORDER BY id")
    session.create_temp_table(
        "worded",
        rule=("INTEGER", list(rules)),
        sentence=("VARCHAR", [sentence for sentence, _ in rules.values()]),
        definition=("VARCHAR", [json.dumps(definition) for _, definition in rules.values()]),
    )
    dataset = session.dataset.id  # several statements take no parameters
    critical_frequency = f"SELECT critical_frequency FROM rule_mining WHERE dataset = {dataset}"
    session.execute(
        f"""DELETE FROM episode_rules WHERE dataset = {dataset}; DELETE FROM rules WHERE dataset = {dataset};
            INSERT INTO episode_rules BY NAME SELECT {dataset} AS dataset, * FROM matched;
            INSERT INTO rules (dataset, id, sentence, name, verdict, episodes, matches, cells, ongoing, definition)
            SELECT {dataset}, rule, sentence, coalesce(definition ->> 'name', ''),
                   coalesce(definition ->> 'verdict', if(count(cell) > ({critical_frequency}), '{COMMON}', NULL)),
                   count(*) FILTER (won), count(cell), count(DISTINCT cell), count(*) FILTER (won AND ongoing),
                   definition
            FROM worded LEFT JOIN (
                SELECT rule, rule = winner AS won, cell, ongoing
                FROM (SELECT id, unnest(rules) AS rule, rules[1] AS winner FROM matched)
                JOIN (FROM episodes WHERE dataset = {dataset}) USING (id)
            ) USING (rule) GROUP BY rule, sentence, definition"""
    )


def decisions(session: DatasetSession) -> list[Decision]:
    """The history of the rulebook, the oldest first."""

    def by_id(text: str) -> Definitions:
        return {int(number): definition for number, definition in json.loads(text).items()}

    return session.records(
        lambda before, after, **columns: Decision(before=by_id(before), after=by_id(after), **columns),
        "SELECT id, who, decided_at, what, before, after, state FROM rule_history WHERE dataset = $dataset ORDER BY id",
    )


def record_decision(
    session: DatasetSession, who: str, what: str, *, before: Definitions, after: Definitions, state: str = DONE
) -> None:
    """Add to the history. A new decision ends that user's chance to redo older ones."""
    if state == DONE:
        sql = f"UPDATE rule_history SET state = '{FINAL}' WHERE dataset = $dataset AND who = $who AND state = $undone"
        session.execute(sql, who=who, undone=UNDONE)
    sql = """INSERT INTO rule_history (dataset, id, who, decided_at, what, before, after, state)
             SELECT $dataset, coalesce(max(id), 0) + 1, $who, $now, $what, $before, $after, $state FROM rule_history"""
    definitions = {"before": json.dumps(before), "after": json.dumps(after)}
    session.execute(sql, who=who, now=datetime.now(), what=what, state=state, **definitions)


def mark_decision(session: Session, decision: Decision, state: str) -> None:
    """Mark a decision as undone, or as done again."""
    session.execute("UPDATE rule_history SET state = $state WHERE id = $id", state=state, id=decision.id)


def merged_steps(session: DatasetSession) -> set[str]:
    """The stamps of other workspaces' decisions that `merge` has dealt with."""
    return set(session.column("SELECT stamp FROM merged_steps WHERE dataset = $dataset"))


def record_merged_steps(session: DatasetSession, stamps: Sequence[str]) -> None:
    """Add to `merged_steps`, so that merging again skips these decisions."""
    session.create_temp_table("stamped", stamp=("VARCHAR", stamps))
    session.execute("INSERT INTO merged_steps (dataset, stamp) SELECT $dataset, stamp FROM stamped")
