"""Carry rules to another workspace, and approve the actions that came with them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from analytics.core import wording
from analytics.core.errors import AnalysisError
from analytics.core.expressions import parse_condition
from analytics.rules.patterns import Pattern
from analytics.rules.rulebook import ALERT, Change, Rule
from console.engines.rules.actions.definitions import parse_action, unapproved
from console.engines.rules.appraisal import Decided, Desk
from storage.results.rules.rulebook import read_book, rule_ids
from storage.results.rules.rulebook_file import rulebook_text
from storage.workspace.approvals import approve_actions, approved_actions


def export_rulebook(desk: Desk) -> str:
    return rulebook_text([(rule.sentence, as_approved(rule).plain()) for rule in desk.book.values()])


def import_rulebook(desk: Desk, definitions: Sequence[Mapping[str, Any]], source: str, *, take_theirs: bool) -> Decided:
    """A rule is the same as one here if its conditions are. Where their responses differ, that is a conflict."""
    book, change, remarks = desk.book, dict[int, Rule](), []
    ours = {(rule.pattern, rule.also): number for number, rule in book.items()}
    for place, definition in enumerate(definitions, 1):
        theirs = checked(definition, f"Rule {place} of {source}")
        if (number := ours.get((theirs.pattern, theirs.also))) is None:
            number = ours[theirs.pattern, theirs.also] = number_for(desk, theirs.pattern, theirs.also)
        elif number in change:
            raise AnalysisError(
                f"Rule {place} of {source} has the conditions of an earlier one. Remove one of the two."
            )
        elif not theirs.response or as_approved(book[number]) == as_approved(theirs):
            continue
        elif book[number].response:
            how = differences(book[number], theirs)
            remarks.append(f"Conflict in rule {number} ({theirs.sentence}): {how}. {outcome(take_theirs)}")
            if not take_theirs:
                continue
        change[number] = theirs
    remarks += actions_off(change)
    remarks += (
        f"Rule {number} names '{group}', which is no group of KPIs here, so nothing meets it."
        for number, rule in change.items()
        for group in desk.strange_groups(rule)
    )
    decided = desk.decide(f"Imported {wording.count(len(change), 'rule')} from {source}", change, is_foreign=True)
    return replace(decided, remarks=[*decided.remarks, *remarks])


def approve(desk: Desk, number: int, shown: Sequence[str], urls: Sequence[str] = ()) -> Decided:
    """`shown` are the actions that the user has read. `urls` give in full those whose secret was withheld."""
    rule, known = desk.rule(number), approved_actions()
    if not rule.response or unapproved(rule) != list(shown):
        raise AnalysisError(f"The actions of rule {number} have changed meanwhile. Read them again.")
    full = {}
    for action in map(parse_action, shown):
        offered = (parse_action(f"{action.kind} {url}") for url in urls if action.is_withheld)
        full[action.text] = known.get(action.text) or next(
            (one.text for one in offered if one.public == action.text), action.text
        )
        if parse_action(full[action.text]).is_withheld:
            raise AnalysisError(f"The address of '{action.text}' holds a secret. Give it in full with --url.")
    approve_actions(full)
    return desk.decide(f"The actions of rule {number} are approved", {number: as_approved(rule)})


def checked(definition: Mapping[str, Any], where: str) -> Rule:
    try:
        rule = Rule.from_plain(definition)
        if rule.also:
            parse_condition(rule.also, None)
        if not rule.response:
            return rule
        actions = tuple(parse_action(text).public for text in rule.response.actions)
    except AnalysisError as error:
        raise AnalysisError(f"{where}: {error}") from error
    return replace(rule, response=replace(rule.response, actions=actions, approved=set(actions) <= {ALERT}))


def as_approved(rule: Rule) -> Rule:
    return replace(rule, response=replace(rule.response, approved=True)) if rule.response else rule


def keeping_approval(theirs: Rule | None, ours: Rule | None) -> Rule | None:
    """Actions that are on here, and that come back unchanged, stay on."""
    if theirs and theirs.response and ours and ours.response and theirs.response.actions == ours.response.actions:
        return replace(theirs, response=replace(theirs.response, approved=ours.response.approved))
    return theirs


def number_for(desk: Desk, pattern: Pattern, also: str) -> int:
    """For a rule that is not in the book: the number under which its pattern was found, or a new one."""
    signature, book = None if also else pattern.signature, read_book(desk.session)
    ids = rule_ids(desk.session)
    found = (number for number in ids if signature and ids[number] == signature and number not in book)
    return next(found, None) or desk.new_id(signature)


def actions_off(change: Change) -> list[str]:
    off = ", ".join(str(number) for number, rule in change.items() if rule and rule != as_approved(rule))
    return [f"Actions are off until you have read them, with 'cellwatch rules approve': rule {off}."] if off else []


def differences(ours: Rule | None, theirs: Rule | None) -> str:
    here, there = (as_approved(rule).plain() if rule else {} for rule in (ours, theirs))
    return (
        ", ".join(
            f"{name} {here.get(name, 'unset')} here and {there.get(name, 'unset')} there"
            for name in {**here, **there}
            if here.get(name) != there.get(name) and name not in ("when", "also")
        )
        or f"removed {'there' if ours else 'here'}"
    )


def outcome(take_theirs: bool) -> str:
    return "Theirs is taken." if take_theirs else "Yours is kept."
