"""Bring in the verdicts and notes that were made in a pack. Merging twice changes nothing."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from analytics.core import wording
from analytics.rules.patterns import Pattern
from analytics.rules.rulebook import Rule
from console.engines.rules import rulebooks
from console.engines.rules.appraisal import Desk
from console.jobs.triage.queue import RULE
from storage.kpis.datasets import DatasetSession, all_datasets, find_dataset
from storage.maintenance.backups import snapshot
from storage.results import audit
from storage.results.audit import ASSIGN, Deed, Silence
from storage.results.rules import rulebook
from storage.workspace import Workspace

Identity = tuple[Pattern, str]
"""A rule's conditions. Its number may mean another rule in the other workspace."""


@dataclass(frozen=True)
class Merged:
    rules: int
    handlings: int
    """Notes, acknowledgements, silences and their undoing."""
    conflicts: Sequence[str]
    remarks: Sequence[str]

    JSON_FIELDS = ("rules", "handlings", "conflicts", "remarks")


@dataclass(frozen=True)
class Step:
    """What one decision did to one rule."""

    stamp: str
    identity: Identity
    before: Rule | None
    after: Rule | None
    who: str


@dataclass(frozen=True)
class Work:
    dataset: str
    decisions: Sequence[rulebook.Decision]
    deeds: Sequence[Deed]
    silences: Sequence[Silence]
    rules: Mapping[str, Identity]
    """By number, as a silence names them."""


def merge(workspace: Workspace, source: Path, *, take_theirs: bool) -> list[Merged]:
    """One for each dataset of the source, in one transaction."""
    with snapshot(Workspace(source, read_only=True) if source.is_dir() else source) as copy, copy.reading() as session:
        theirs = [_work(DatasetSession(session, dataset)) for dataset in all_datasets(session)]
    with workspace.writing() as session:
        here = {dataset.name for dataset in all_datasets(session)}
        shared = [work for work in theirs if work.dataset in here] or theirs  # with none in common, the next says so
        return [
            _merge(Desk(DatasetSession(session, find_dataset(session, work.dataset))), work, source.name, take_theirs)
            for work in shared
        ]


def _work(session: DatasetSession) -> Work:
    return Work(
        session.dataset.name,
        rulebook.decisions(session),
        audit.deeds(session, since=datetime.min),
        audit.silences(session),
        {
            str(one.id): (rule.pattern, rule.also)
            for one in rulebook.all_rules(session)
            for rule in [Rule.from_plain(one.definition)]
        },
    )


def _merge(desk: Desk, theirs: Work, source: str, take_theirs: bool) -> Merged:
    ours = _work(desk.session)
    seen = rulebook.merged_steps(desk.session) | {step.stamp for step in _steps(ours.decisions, source)}
    fresh: dict[Identity, list[Step]] = {}
    for step in (step for step in _steps(theirs.decisions, source) if step.stamp not in seen):
        fresh.setdefault(step.identity, []).append(step)
    standing = {(rule.pattern, rule.also): (number, rule) for number, rule in desk.book.items()}
    change, conflicts, settled, people = dict[int, Rule | None](), [], list[str](), set[str]()
    for identity, steps in fresh.items():
        (number, here), base, there = standing.get(identity, (None, None)), steps[0].before, steps[-1].after
        if not _same(base, there) and not _same(here, there):
            if not _same(here, base):
                conflicts.append(f"{_conflict(number, here, there, steps[-1])} {rulebooks.outcome(take_theirs)}")
                if not take_theirs:
                    continue
            change[number or rulebooks.number_for(desk, *identity)] = rulebooks.keeping_approval(there, here)
            people.add(steps[-1].who)
        settled += (step.stamp for step in steps)
    what = f"Merged {wording.count(len(change), 'rule')} from {source}, decided by {', '.join(sorted(people))}"
    remarks = [*desk.decide(what, change).remarks, *rulebooks.actions_off(change)] if change else []
    if settled:
        rulebook.record_merged_steps(desk.session, settled)
    conflicts += _rival_assignments(ours.deeds, theirs.deeds)
    return Merged(len(change), _merge_handling(desk, ours, theirs), conflicts, remarks)


def _steps(decisions: Sequence[rulebook.Decision], source: str) -> Iterator[Step]:
    for decision in decisions:
        before, after = (
            {
                (rule.pattern, rule.also): rule
                for rule in (rulebooks.checked(one, f"A rule of {source}") for one in side.values() if one)
            }
            for side in (decision.before, decision.after)
        )
        for identity in before | after:
            facts = repr((decision.who, decision.decided_at, identity[0].signature, identity[1]))
            stamp = hashlib.sha256(facts.encode()).hexdigest()[:32]
            yield Step(stamp, identity, before.get(identity), after.get(identity), decision.who)


def _same(one: Rule | None, other: Rule | None) -> bool:
    return (one and rulebooks.as_approved(one)) == (other and rulebooks.as_approved(other))


def _conflict(number: int | None, here: Rule | None, there: Rule | None, step: Step) -> str:
    which = f"rule {number}" if number else "a rule"
    how = rulebooks.differences(here, there)
    return f"Conflict in {which} ({Rule(*step.identity).sentence}), which {step.who} decided there: {how}."


def _rival_assignments(ours: Sequence[Deed], theirs: Sequence[Deed]) -> Iterator[str]:
    common = {deed.uid for deed in ours} & {deed.uid for deed in theirs}
    here, there = (
        {(one.engine, one.key): one for one in side if one.kind == ASSIGN and not (one.undone or one.uid in common)}
        for side in (ours, theirs)
    )
    for key in (key for key in here if key in there and here[key].text != there[key].text):
        names = f"{here[key].text or 'nobody'} here and {there[key].text or 'nobody'} there"
        yield f"Conflict in the alert '{here[key].about}': assigned to {names}. The later holds."


def _merge_handling(desk: Desk, ours: Work, theirs: Work) -> int:
    entries: list[Deed | Silence] = [*ours.deeds, *ours.silences]
    arriving: list[Deed | Silence] = [*theirs.deeds, *theirs.silences]
    undone = {one.uid: one.undone for one in entries}
    audit.record(desk.session, [one for one in theirs.deeds if one.uid not in undone])
    audit.record(
        desk.session,
        [_renumbered(desk, one, theirs) for one in theirs.silences if one.uid not in undone],
    )
    taken_back = [one for one in arriving if one.undone and undone.get(one.uid) is False]
    if taken_back:
        audit.mark_undone(desk.session, [one.uid for one in taken_back])
    return len({one.batch for one in arriving if one.uid not in undone} | {one.batch for one in taken_back})


def _renumbered(desk: Desk, silence: Silence, theirs: Work) -> Silence:
    """One on a rule that is gone there comes as taken back."""
    if silence.scope != RULE:
        return silence
    if (identity := theirs.rules.get(silence.target)) is None:
        return replace(silence, undone=True)
    here = (number for number, rule in desk.book.items() if (rule.pattern, rule.also) == identity)
    return replace(silence, target=str(next(here, None) or rulebooks.number_for(desk, *identity)))
