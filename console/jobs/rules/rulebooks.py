"""Carry rules to another workspace, and approve the actions that came with them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from analytics import wording
from analytics.errors import AnalysisError
from analytics.expressions import parse_condition
from analytics.rules.book import ALERT, Rule
from console.jobs.rules.actions import parse_action, unapproved
from console.jobs.rules.appraisal import Decided, Desk
from storage.approvals import approve_actions, approved_actions
from storage.rules.book import rule_ids
from storage.rules.rulebook_file import rulebook_text


def export_rulebook(desk: Desk) -> str:
    return rulebook_text([(rule.sentence, _as_approved(rule).plain()) for rule in desk.book.values()])


def import_rulebook(desk: Desk, definitions: Sequence[Mapping[str, Any]], source: str, *, take_theirs: bool) -> Decided:
    """A rule is the same as one here if its conditions are. Where their responses differ, that is a conflict."""
    book, change, remarks = desk.book, dict[int, Rule](), []
    ours = {(rule.pattern, rule.also): number for number, rule in book.items()}
    ids = rule_ids(desk.session, desk.dataset)
    found = {signature: number for number, signature in reversed(ids.items()) if number not in book}
    for place, definition in enumerate(definitions, 1):
        theirs = _checked(definition, f"Rule {place} of {source}")
        number, signature = ours.get((theirs.pattern, theirs.also)), None if theirs.also else theirs.pattern.signature
        if number is None:
            number = ours[theirs.pattern, theirs.also] = (signature and found.get(signature)) or desk.new_id(signature)
        elif number in change:
            raise AnalysisError(
                f"Rule {place} of {source} has the conditions of an earlier one. Remove one of the two."
            )
        elif not theirs.response or _as_approved(book[number]) == _as_approved(theirs):
            continue
        elif book[number].response:
            remarks.append(_conflict(number, book[number], theirs, take_theirs))
            if not take_theirs:
                continue
        change[number] = theirs
    if off := [str(number) for number, rule in change.items() if rule.response and not rule.response.approved]:
        remarks.append(
            f"Actions are off until you have read them, with 'cellwatch rules approve': rule {', '.join(off)}."
        )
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
    return desk.decide(f"The actions of rule {number} are approved", {number: _as_approved(rule)})


def _checked(definition: Mapping[str, Any], where: str) -> Rule:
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


def _as_approved(rule: Rule) -> Rule:
    return replace(rule, response=replace(rule.response, approved=True)) if rule.response else rule


def _conflict(number: int, ours: Rule, theirs: Rule, take_theirs: bool) -> str:
    here, there = (_as_approved(rule).plain() for rule in (ours, theirs))
    differences = ", ".join(
        f"{name} {here.get(name, 'unset')} here and {there.get(name, 'unset')} there"
        for name in {**here, **there}
        if here.get(name) != there.get(name)
    )
    outcome = "Theirs is taken." if take_theirs else "Yours is kept."
    return f"Conflict in rule {number} ({ours.sentence}): {differences}. {outcome}"
