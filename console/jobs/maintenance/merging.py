"""Bring in the verdicts and notes that were made in a pack. Merging twice changes nothing."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from analytics.core import wording
from analytics.rules.patterns import Pattern
from analytics.rules.rulebook import Rule
from console.engines.rules import rulebooks
from console.engines.rules.appraisal import AppraisalService
from console.jobs.triage.queue import RULE
from storage.kpis.datasets import DatasetSession, all_datasets, find_dataset
from storage.maintenance.backups import snapshot
from storage.results import audit
from storage.results.audit import ASSIGN, AuditEntry, Silence
from storage.results.rules import rulebook
from storage.workspace import Workspace

Identity = tuple[Pattern, str]
"""A rule's conditions. Its number may mean another rule in the other workspace."""


@dataclass(frozen=True)
class MergeResult:
    """What a merge brought into one dataset."""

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
    """A stored hash that identifies the step, so the text that is hashed must keep its exact form."""
    identity: Identity
    before: Rule | None
    after: Rule | None
    who: str


@dataclass(frozen=True)
class Work:
    """What people have decided and written about one dataset, in one of the two workspaces."""

    dataset: str
    decisions: Sequence[rulebook.Decision]
    entries: Sequence[AuditEntry]
    silences: Sequence[Silence]
    rules: Mapping[str, Identity]
    """By their numbers, which is how silences refer to them."""


def merge(workspace: Workspace, source: Path, *, take_theirs: bool) -> list[MergeResult]:
    """Merge an archive or a workspace folder in one transaction. Returns a result for each shared dataset."""
    with snapshot(Workspace(source, read_only=True) if source.is_dir() else source) as copy, copy.reading() as session:
        theirs = [_work(DatasetSession(session, dataset)) for dataset in all_datasets(session)]
    with workspace.writing() as session:
        here = {dataset.name for dataset in all_datasets(session)}
        shared = [work for work in theirs if work.dataset in here] or theirs  # with none, find_dataset says so
        return [
            _merge(
                AppraisalService(DatasetSession(session, find_dataset(session, work.dataset))),
                work,
                source.name,
                take_theirs,
            )
            for work in shared
        ]


def _work(session: DatasetSession) -> Work:
    rules = {str(stored.id): Rule.from_definition(stored.definition) for stored in rulebook.all_rules(session)}
    return Work(
        dataset=session.dataset.name,
        decisions=rulebook.decisions(session),
        entries=audit.audit_entries(session, since=datetime.min),
        silences=audit.silences(session),
        rules={number: (rule.pattern, rule.also) for number, rule in rules.items()},
    )


def _merge(service: AppraisalService, theirs: Work, source: str, take_theirs: bool) -> MergeResult:
    ours = _work(service.session)
    seen = rulebook.merged_steps(service.session) | {step.stamp for step in _steps(ours.decisions, source)}
    new_steps: dict[Identity, list[Step]] = {}
    for step in (step for step in _steps(theirs.decisions, source) if step.stamp not in seen):
        new_steps.setdefault(step.identity, []).append(step)
    current = {(rule.pattern, rule.also): (number, rule) for number, rule in service.rulebook.items()}
    change, conflicts, settled, people = dict[int, Rule | None](), [], list[str](), set[str]()
    for identity, steps in new_steps.items():
        (number, here), base, there = current.get(identity, (None, None)), steps[0].before, steps[-1].after
        if not _same(base, there) and not _same(here, there):
            if not _same(here, base):
                conflicts.append(
                    f"{_conflict(number, here, there, steps[-1])} {rulebooks.resolution_text(take_theirs)}"
                )
                if not take_theirs:
                    continue
            change[number or rulebooks.rule_id_for(service, *identity)] = rulebooks.with_local_approval(there, here)
            people.add(steps[-1].who)
        settled += (step.stamp for step in steps)
    what = f"Merged {wording.count(len(change), 'rule')} from {source}, decided by {', '.join(sorted(people))}"
    remarks = [*service.decide(what, change).remarks, *rulebooks.approval_remarks(change)] if change else []
    if settled:
        rulebook.record_merged_steps(service.session, settled)
    conflicts += _rival_assignments(ours.entries, theirs.entries)
    return MergeResult(len(change), _merge_handling(service, ours, theirs), conflicts=conflicts, remarks=remarks)


def _steps(decisions: Sequence[rulebook.Decision], source: str) -> Iterator[Step]:
    def by_identity(definitions: Iterable[Any]) -> dict[Identity, Rule]:
        rules = (
            rulebooks.validated_rule(definition, f"A rule of {source}") for definition in definitions if definition
        )
        return {(rule.pattern, rule.also): rule for rule in rules}

    for decision in decisions:
        before, after = by_identity(decision.before.values()), by_identity(decision.after.values())
        for identity in before | after:
            facts = repr((decision.who, decision.decided_at, identity[0].signature, identity[1]))
            stamp = hashlib.sha256(facts.encode()).hexdigest()[:32]
            yield Step(stamp, identity, before=before.get(identity), after=after.get(identity), who=decision.who)


def _same(rule: Rule | None, other: Rule | None) -> bool:
    return (rule and rulebooks.as_approved(rule)) == (other and rulebooks.as_approved(other))


def _conflict(number: int | None, here: Rule | None, there: Rule | None, step: Step) -> str:
    which = f"rule {number}" if number else "a rule"
    how = rulebooks.differences_text(here, there)
    return f"Conflict in {which} ({Rule(*step.identity).sentence}), which {step.who} decided there: {how}."


def _rival_assignments(ours: Sequence[AuditEntry], theirs: Sequence[AuditEntry]) -> Iterator[str]:
    common = {entry.uid for entry in ours} & {entry.uid for entry in theirs}
    new = [[entry for entry in side if not (entry.undone or entry.uid in common)] for side in (ours, theirs)]
    here, there = ({(entry.engine, entry.key): entry for entry in side if entry.kind == ASSIGN} for side in new)
    for key in (key for key in here if key in there and here[key].text != there[key].text):
        names = f"{here[key].text or 'nobody'} here and {there[key].text or 'nobody'} there"
        yield f"Conflict in the alert '{here[key].about}': assigned to {names}. The later assignment applies."


def _merge_handling(service: AppraisalService, ours: Work, theirs: Work) -> int:
    present: list[AuditEntry | Silence] = [*ours.entries, *ours.silences]
    arriving: list[AuditEntry | Silence] = [*theirs.entries, *theirs.silences]
    undone = {entry.uid: entry.undone for entry in present}
    audit.record(service.session, [entry for entry in theirs.entries if entry.uid not in undone])
    silences = [silence for silence in theirs.silences if silence.uid not in undone]
    audit.record(service.session, [_renumbered(service, silence, theirs) for silence in silences])
    taken_back = [entry for entry in arriving if entry.undone and undone.get(entry.uid) is False]
    if taken_back:
        audit.mark_undone(service.session, [entry.uid for entry in taken_back])
    return len({entry.batch for entry in arriving if entry.uid not in undone} | {entry.batch for entry in taken_back})


def _renumbered(service: AppraisalService, silence: Silence, theirs: Work) -> Silence:
    """Give a rule's silence that rule's number here. If the rule is gone there, the silence arrives undone."""
    if silence.scope != RULE:
        return silence
    if (identity := theirs.rules.get(silence.target)) is None:
        return replace(silence, undone=True)
    here = (number for number, rule in service.rulebook.items() if (rule.pattern, rule.also) == identity)
    return replace(silence, target=str(next(here, None) or rulebooks.rule_id_for(service, *identity)))
