"""Change the rulebook: preview, decide, undo and redo. Each works within one writing session."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from analytics.core import wording
from analytics.core.errors import AnalysisError
from analytics.core.expressions import parse_condition
from analytics.rules import matching
from analytics.rules import rulebook as changes
from analytics.rules.patterns import Pattern, parse_groups
from analytics.rules.rulebook import ALERT, DURATION, Change, Rule
from analytics.triage.alert import Alert, Severity
from console.engines.rules.alerts import AlertBuilder, refresh_alerts
from console.jobs.actions.definitions import parse_action, unapproved
from console.jobs.users import user_name
from storage.kpis.datasets import DatasetSession
from storage.results.rules import episodes as mined
from storage.results.rules import rulebook as stored
from storage.workspace.approvals import approve_actions

EXAMPLES = 2

ONE_GROUP = "Only one group is up or down in rule {number}, so it cannot be split."


class UnconfirmedError(AnalysisError):
    """A change that must be looked at first. Its message is the preview, and nothing has been changed."""


@dataclass(frozen=True)
class DecisionResult:
    """What a decision did, for the user to read."""

    what: str
    rules: Sequence[int]
    """The rules that it made or changed."""
    preview: Sequence[str] = ()
    remarks: Sequence[str] = ()
    """What else the user must hear, such as a conflict."""

    JSON_FIELDS = ("what", "rules", "preview", "remarks")


@dataclass(frozen=True)
class Preview:
    """What a change would do to the episodes."""

    lines: Sequence[str]
    hides_serious: bool


@dataclass(frozen=True)
class AppraisalService:
    """Applies decisions to the rulebook, records them, and matches the episodes again (section IV-B)."""

    session: DatasetSession
    needs_confirming: Callable[[Preview], bool] = lambda _: False
    """Where this is true of a change's preview, the change raises `UnconfirmedError`."""

    def assign(
        self, numbers: Sequence[int], verdict: str, actions: Sequence[str] | None = None, **fields: Any
    ) -> DecisionResult:
        """Give rules a verdict, and further `fields` of a `Response`. Actions typed here count as approved."""
        severity, change, typed = changes.parse_verdict(verdict), dict[int, Rule | None](), dict[str, str]()
        parsed = [parse_action(text) for text in actions or ()]
        new = tuple(dict.fromkeys(action.public for action in parsed))
        for number in numbers:
            rule, new_fields = self.rule(number), dict(fields)
            old = rule.response.actions if rule.response else ()
            if actions is not None and new != old:
                added = (action for action in parsed if action.public not in (*old, ALERT))
                typed |= {action.public: action.text for action in added if not action.is_withheld}
                new_fields["actions"] = new
                if not set(old) & set(new) - {ALERT}:  # none is left that somebody else may have written
                    new_fields["approved"] = True
            change |= changes.assign(number, rule, severity, **new_fields)
        verb, word = "is" if len(numbers) == 1 else "are", severity.name.lower() if severity else "whitelisted"
        result = self.decide(f"{_rules_text(numbers).capitalize()} {verb} {word}", change)
        if typed:
            approve_actions(typed)
        off = [number for number, rule in change.items() if actions and rule and unapproved(rule)]
        remark = [f"Actions of {_rules_text(off)} are off until you run 'cellwatch rules approve'."] if off else []
        return replace(result, remarks=[*result.remarks, *remark])

    def split(self, number: int, parts: Sequence[str]) -> DecisionResult:
        """Split a rule. Each part names groups, joined by +. With no parts, each unusual group is one."""
        rule = self.rule(number)
        names = [*self._mining.groups, *rule.pattern.unusual]
        groups = [parse_groups(part, names) for part in parts] or [[group] for group in rule.pattern.unusual]
        change = changes.split(number, rule, groups, self.new_id)
        new_ids = [new_id for new_id, part in change.items() if part]
        if len(new_ids) == 1 and not parts:
            raise AnalysisError(ONE_GROUP.format(number=number))
        # One part is no split: it only drops conditions, and so takes in the episodes of other rules.
        verb = "split into" if new_ids[1:] else "widened to"
        return self.decide(f"Rule {number} is {verb} {_rules_text(new_ids)}", change)

    def combine(self, numbers: Sequence[int]) -> DecisionResult:
        change = changes.combine({number: self.rule(number) for number in numbers})
        kept = next(number for number, rule in change.items() if rule)
        return self.decide(f"{_rules_text(numbers).capitalize()} are combined as rule {kept}", change)

    def restrict(self, number: int, condition: str) -> DecisionResult:
        """Give a rule a further condition. An empty one removes the condition that it has."""
        text = parse_condition(condition, [*self._mining.kpis, DURATION]).text if condition.strip() else ""
        what = f"Rule {number} holds only if {text}" if text else f"Rule {number} has no further condition"
        return self.decide(what, {number: replace(self.rule(number), also=text)})

    def decide(self, what: str, change: Change, *, is_imported: bool = False) -> DecisionResult:
        """Preview a change, then record and apply it. The preview of an imported change spells out every rule."""
        before = self.rulebook
        after = {number: rule for number, rule in (before | dict(change)).items() if rule}
        preview = self._preview(before, after, change, is_imported)
        if self.needs_confirming(preview):
            raise UnconfirmedError("\n".join([f"{what}.", *preview.lines]))
        old, new = (
            {number: side[number].to_definition() if number in side else None for number in change}
            for side in (before, after)
        )
        remarks = list(self._overruling_remarks(old, new))
        if old != new:
            stored.record_decision(self.session, user_name(), what, before=old, after=new)
            self._write(new)
        return DecisionResult(what, [number for number in change if number in after], preview.lines, remarks)

    def undo(self) -> DecisionResult:
        """Undo this user's last decision that has not been undone."""
        return self._reverse("undo", next(reversed(self._users_decisions(stored.DONE)), None))

    def redo(self) -> DecisionResult:
        return self._reverse("redo", next(iter(self._users_decisions(stored.UNDONE)), None))

    def rematch(self) -> None:
        """Match and count again after a change to the rulebook or the episodes, and bring the alerts in line."""
        rules = self.rulebook
        matched, discovered = self._match(rules)
        worded = {number: (rule.sentence, rule.to_definition()) for number, rule in (rules | discovered).items()}
        stored.save_matches(self.session, matched, worded)
        refresh_alerts(self.session)

    @property
    def rulebook(self) -> dict[int, Rule]:
        """The stored rulebook: by id, the rules that people have appraised or made."""
        return {number: Rule.from_definition(fields) for number, fields in stored.stored_rulebook(self.session).items()}

    def rule(self, number: int) -> Rule:
        listed = {rule.id: rule for rule in stored.all_rules(self.session)}
        if number not in listed:
            raise AnalysisError(f"There is no rule {number}. 'cellwatch rules list' shows the rules and their numbers.")
        return Rule.from_definition(listed[number].definition)

    def unknown_groups(self, rule: Rule) -> list[str]:
        """The groups that the rule needs up or down, and that the last mining did not have."""
        return [group for group in rule.pattern.unusual if self._mining.groups and group not in self._mining.groups]

    def new_id(self, signature: str | None = None) -> int:
        return stored.new_rule_ids(self.session, [signature])[0]

    @cached_property
    def _mining(self) -> mined.Mining:
        return mined.last_mining(self.session) or mined.Mining([], [], None, delayed=False, recipe="", method=None)

    @cached_property
    def _episodes(self) -> matching.EpisodeFacts:
        def field(name: str) -> Sequence[float | None] | None:
            if name not in (*self._mining.kpis, DURATION):
                return None
            index = self._mining.kpis.index(name) if name in self._mining.kpis else None
            return mined.episode_field(self.session, index)

        return matching.EpisodeFacts(mined.signatures(self.session), field)

    def _match(self, rules: Mapping[int, Rule]) -> tuple[matching.Matches, dict[int, Rule]]:
        """Each episode's rules, and the rules that were discovered: one for each pattern that meets no other rule."""
        matched, signatures = matching.matches(rules, self._episodes), self._episodes.signatures
        unknown = Counter(signature for signature, met in zip(signatures, matched, strict=True) if not met)
        ids = stored.rule_ids(self.session)
        free = {signature: number for number, signature in reversed(ids.items()) if number not in rules}
        fresh = [signature for signature, _ in unknown.most_common() if signature not in free]
        free |= zip(fresh, stored.new_rule_ids(self.session, fresh), strict=True)
        discovered = {free[signature]: Rule(Pattern.from_signature(signature)) for signature in unknown}
        return [met or (free[signature],) for signature, met in zip(signatures, matched, strict=True)], discovered

    def _preview(
        self, before: Mapping[int, Rule], after: Mapping[int, Rule], change: Change, is_imported: bool
    ) -> Preview:
        """The warnings come first, so that they are on the screen however much follows."""
        old_matches, new_matches = self._match(before)[0], self._match(after)[0]
        effect, lines = matching.effect_of(before, old_matches, after, new_matches), []
        for number, count in effect.hidden.most_common():
            response = (after.get(number) or before[number]).response
            grade = response.verdict if response else "serious"
            episodes = wording.count(count, "episode")
            lines.append(f"WARNING: the whitelist hides {episodes} that rule {number} calls {grade}.")
        hidden, kept = self._serious_under_whitelist(after, new_matches)
        if hidden:
            lines.append(f"WARNING: this takes {_alerts_text(hidden)} out of the queue while the fault goes on.")
        lines += (f"WARNING: {loss}." for loss in changes.losses(before, change))
        ids = stored.rule_ids(self.session)
        for number, rule in ((number, rule) for number, rule in change.items() if rule):
            is_new = number not in before or replace(rule, response=None) != replace(before[number], response=None)
            if is_imported or (is_new and (rule.also or rule.pattern.signature != ids[number])):
                met = wording.count(sum(number in rules for rules in new_matches), "episode")
                verdict = f" ({rule.response.verdict})" if is_imported and rule.response else ""
                lines.append(f"Rule {number}{verdict}: {rule.sentence}. {met} meet it.")
        if kept and any(rule and rule.is_whitelisted for rule in change.values()):
            lines.append(f"The whitelist does not cover {_alerts_text(kept)}: a dead cell or site stays in the queue.")
        return Preview([*lines, *self._move_lines(effect)], bool(effect.hidden or hidden))

    def _serious_under_whitelist(
        self, after: Mapping[int, Rule], matches: matching.Matches
    ) -> tuple[list[Alert], list[Alert]]:
        """Of the ongoing major and critical alerts of whitelisted rules: those that would be hidden, and the rest."""
        hidden, kept = list[Alert](), list[Alert]()
        if any(rule.is_whitelisted for rule in after.values()):
            builder = AlertBuilder(self.session)
            for episode, alert in builder.of_episodes():
                rule = after.get(matches[episode.id][0])
                is_live = episode.ongoing and not alert.held_back and alert.severity <= Severity.MAJOR
                if is_live and rule and rule.is_whitelisted:
                    (hidden if builder.whitelist_covers(rule, episode) else kept).append(alert)
        return hidden, kept

    def _move_lines(self, effect: matching.Effect) -> Iterator[str]:
        for new in dict.fromkeys(new for _, new in effect.moved):
            losers, period = [old for old, gainer in effect.moved if gainer == new], self.session.dataset.period
            count = wording.count(sum(len(effect.moved[old, new]) for old in losers), "episode")
            episodes = mined.episodes_by_id(self.session, effect.moved[losers[0], new][-EXAMPLES:])
            examples = ", ".join(f"{episode.cell} on {wording.moment(episode.start, period)}" for episode in episodes)
            lose = "loses" if len(losers) == 1 else "lose"
            yield f"Rule {new} gains {count} that {_rules_text(losers)} {lose}, such as {examples}."

    def _overruling_remarks(self, old: stored.Definitions, new: stored.Definitions) -> Iterator[str]:
        history = stored.decisions(self.session)
        for number in (number for number in old if old[number] != new[number]):
            last = next((decision for decision in reversed(history) if number in decision.after), None)
            if last and last.who != user_name() and last.after[number]:
                when = wording.moment(last.decided_at, wording.MINUTE)
                yield f"This replaces what {last.who} decided on {when} ({last.what}). Undo brings that back."

    def _users_decisions(self, state: str) -> list[stored.Decision]:
        return [entry for entry in stored.decisions(self.session) if (entry.who, entry.state) == (user_name(), state)]

    def _reverse(self, verb: str, decision: stored.Decision | None) -> DecisionResult:
        if decision is None:
            raise AnalysisError(f"You have no decision to {verb}.")
        old, new = (decision.after, decision.before) if verb == "undo" else (decision.before, decision.after)
        current = stored.stored_rulebook(self.session)
        if changed := next((number for number in old if current.get(number) != old[number]), None):
            raise AnalysisError(f"Somebody has changed rule {changed} since. Decide again, or ask them to undo that.")
        what = f"{'Undone' if verb == 'undo' else 'Redone'}: {decision.what}"
        stored.mark_decision(self.session, decision, stored.UNDONE if verb == "undo" else stored.DONE)
        stored.record_decision(self.session, user_name(), what, before=old, after=new, state=stored.FINAL)
        self._write(new)
        return DecisionResult(what, list(new))

    def _write(self, definitions: stored.Definitions) -> None:
        stored.update_rulebook(self.session, definitions)
        self.rematch()


def _alerts_text(alerts: Sequence[Alert]) -> str:
    worst = min(alerts, key=lambda alert: alert.severity)
    return f"{wording.count(len(alerts), 'alert')} ({worst.severity.name.lower()} on {worst.cell or worst.area})"


def _rules_text(numbers: Sequence[int]) -> str:
    """
    >>> _rules_text([4]), _rules_text([4, 5, 9])
    ('rule 4', 'rules 4, 5 and 9')
    """
    return f"{'rules' if numbers[1:] else 'rule'} {wording.join_with_and(list(map(str, numbers)))}"
