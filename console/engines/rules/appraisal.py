"""Change the book of rules: preview, decide, undo and redo. Each works within one writing session."""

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
from console.engines.rules.actions.definitions import parse_action, unapproved
from console.engines.rules.alerts import Alerting, refresh_alerts
from console.jobs.users import user_name
from storage.kpis.datasets import DatasetSession
from storage.results.rules import episodes as found
from storage.results.rules import rulebook as stored
from storage.workspace.approvals import approve_actions

EXAMPLES = 2


class UnconfirmedError(AnalysisError):
    """A change that must be looked at first. Its message is the preview, and nothing has been changed."""


@dataclass(frozen=True)
class Decided:
    what: str
    rules: Sequence[int]
    """Those that it made or changed."""
    preview: Sequence[str] = ()
    remarks: Sequence[str] = ()
    """What else the user must hear, such as a conflict."""

    JSON_FIELDS = ("what", "rules", "preview", "remarks")


@dataclass(frozen=True)
class Preview:
    lines: Sequence[str]
    hides: bool


Wary = Callable[[Preview], bool]
"""Whether a change with this preview is to be held back."""


@dataclass(frozen=True)
class Desk:
    session: DatasetSession

    wary: Wary = lambda _: False

    def assign(
        self, numbers: Sequence[int], verdict: str, actions: Sequence[str] | None = None, **fields: Any
    ) -> Decided:
        """`fields` are those of a `Response`. Actions that are typed here count as approved by this account."""
        severity, change = changes.severity_of(verdict), dict[int, Rule | None]()
        parsed = [parse_action(text) for text in actions or ()]
        typed: dict[str, str] = {}
        for number in numbers:
            rule, own = self.rule(number), dict(fields)
            had = rule.response.actions if rule.response else ()
            if actions is not None and (listed := tuple(dict.fromkeys(one.public for one in parsed))) != had:
                typed |= {
                    one.public: one.text for one in parsed if one.public not in (*had, ALERT) and not one.is_withheld
                }
                own |= {"actions": listed} | ({} if set(had) & set(listed) - {ALERT} else {"approved": True})
            change |= changes.assign(number, rule, severity, **own)
        word = "whitelisted" if severity is None else severity.name.lower()
        decided = self.decide(f"{_rules(numbers).capitalize()} {'is' if len(numbers) == 1 else 'are'} {word}", change)
        if typed:
            approve_actions(typed)
        off = [number for number, rule in change.items() if actions and rule and unapproved(rule)]
        remark = [f"Actions of {_rules(off)} are off until you run 'cellwatch rules approve'."] if off else []
        return replace(decided, remarks=[*decided.remarks, *remark])

    def split(self, number: int, parts: Sequence[str]) -> Decided:
        """Each part names groups, joined by +. With none, each unusual group is a part."""
        rule = self.rule(number)
        known = [*self._mining.groups, *rule.pattern.unusual]
        groups = [parse_groups(part, known) for part in parts] or [[group] for group in rule.pattern.unusual]
        change = changes.split(number, rule, groups, self.new_id)
        return self.decide(f"Rule {number} is split into {_rules([one for one in change if change[one]])}", change)

    def combine(self, numbers: Sequence[int]) -> Decided:
        change = changes.combine({number: self.rule(number) for number in numbers})
        keeper = next(number for number, rule in change.items() if rule)
        return self.decide(f"{_rules(numbers).capitalize()} are combined as rule {keeper}", change)

    def restrict(self, number: int, condition: str) -> Decided:
        """An empty condition takes the rule's own away."""
        text = parse_condition(condition, [*self._mining.kpis, DURATION]).text if condition.strip() else ""
        what = f"Rule {number} holds only if {text}" if text else f"Rule {number} has no further condition"
        return self.decide(what, {number: replace(self.rule(number), also=text)})

    def decide(self, what: str, change: Change, *, is_foreign: bool = False) -> Decided:
        """The preview of a change that comes from elsewhere spells out every rule."""
        before, after = self.book, {number: rule for number, rule in (self.book | dict(change)).items() if rule}
        preview = self._preview(before, after, change, is_foreign)
        if self.wary(preview):
            raise UnconfirmedError("\n".join([f"{what}.", *preview.lines]))
        was, will_be = (
            {number: side[number].plain() if number in side else None for number in change} for side in (before, after)
        )
        remarks = list(self._overruled(was, will_be))
        if was != will_be:
            stored.record_decision(self.session, user_name(), what, was, will_be)
            self._write(will_be)
        return Decided(what, [number for number in change if number in after], preview.lines, remarks)

    def undo(self) -> Decided:
        """This user's last decision that stands."""
        return self._turn("undo", next(reversed(self._own(stored.DONE)), None))

    def redo(self) -> Decided:
        return self._turn("redo", next(iter(self._own(stored.UNDONE)), None))

    def rematch(self) -> None:
        """Count anew after a change to the book or to the episodes, and bring the alerts in line."""
        rules = self.book
        matched, discovered = self._match(rules)
        worded = {number: (rule.sentence, rule.plain()) for number, rule in (rules | discovered).items()}
        stored.save_matches(self.session, matched, worded)
        refresh_alerts(self.session)

    @property
    def book(self) -> dict[int, Rule]:
        return {number: Rule.from_plain(one) for number, one in stored.read_book(self.session).items()}

    def rule(self, number: int) -> Rule:
        listed = {one.id: one for one in stored.all_rules(self.session)}
        if number not in listed:
            raise AnalysisError(f"There is no rule {number}. 'cellwatch rules list' shows the rules and their numbers.")
        return Rule.from_plain(listed[number].definition)

    def strange_groups(self, rule: Rule) -> list[str]:
        """Those that must be up or down, and that the last mining did not have."""
        return [group for group in rule.pattern.unusual if self._mining.groups and group not in self._mining.groups]

    def new_id(self, signature: str | None = None) -> int:
        return stored.new_rule_ids(self.session, [signature])[0]

    @cached_property
    def _mining(self) -> found.Mining:
        return found.last_mining(self.session) or found.Mining([], [], None, False, "")

    @cached_property
    def _episodes(self) -> matching.Episodes:
        def field(name: str) -> Sequence[float | None] | None:
            if name not in (*self._mining.kpis, DURATION):
                return None
            place = self._mining.kpis.index(name) if name in self._mining.kpis else None
            return found.episode_field(self.session, place)

        return matching.Episodes(found.signatures(self.session), field)

    def _match(self, rules: Mapping[int, Rule]) -> tuple[list[tuple[int, ...]], dict[int, Rule]]:
        """Each episode's rules. One that meets none falls under a rule of its own pattern, and those come second."""
        matched, signatures = matching.matches(rules, self._episodes), self._episodes.signatures
        unknown = Counter(signature for signature, met in zip(signatures, matched, strict=True) if not met)
        ids = stored.rule_ids(self.session)
        free = {signature: number for number, signature in reversed(ids.items()) if number not in rules}
        fresh = [signature for signature, _ in unknown.most_common() if signature not in free]
        free |= zip(fresh, stored.new_rule_ids(self.session, fresh), strict=True)
        discovered = {free[signature]: Rule(Pattern.read(signature)) for signature in unknown}
        return [met or (free[signature],) for signature, met in zip(signatures, matched, strict=True)], discovered

    def _preview(
        self, before: Mapping[int, Rule], after: Mapping[int, Rule], change: Change, is_foreign: bool
    ) -> Preview:
        """The warnings come first, so that they are on the screen however much follows."""
        was, will_be = self._match(before)[0], self._match(after)[0]
        effect, lines = matching.effect_of(before, was, after, will_be), []
        for number, amount in effect.hidden.most_common():
            response = (after.get(number) or before[number]).response
            grade = response.verdict if response else "serious"
            lines.append(
                f"WARNING: the whitelist hides {wording.count(amount, 'episode')} that rule {number} calls {grade}."
            )
        hidden, kept = self._serious_under_whitelist(after, will_be)
        if hidden:
            lines.append(f"WARNING: this takes {_alerts(hidden)} out of the queue while the fault goes on.")
        lines += (f"WARNING: {loss}." for loss in changes.losses(before, change))
        ids = stored.rule_ids(self.session)
        for number, rule in ((number, rule) for number, rule in change.items() if rule):
            is_new = number not in before or replace(rule, response=None) != replace(before[number], response=None)
            if is_foreign or (is_new and (rule.also or rule.pattern.signature != ids[number])):
                met = wording.count(sum(number in rules for rules in will_be), "episode")
                verdict = f" ({rule.response.verdict})" if is_foreign and rule.response else ""
                lines.append(f"Rule {number}{verdict}: {rule.sentence}. {met} meet it.")
        if kept and any(rule and rule.is_whitelisted for rule in change.values()):
            lines.append(f"The whitelist does not cover {_alerts(kept)}: a dead cell or site stays in the queue.")
        return Preview([*lines, *self._moves(effect)], bool(effect.hidden or hidden))

    def _serious_under_whitelist(
        self, after: Mapping[int, Rule], will_be: Sequence[Sequence[int]]
    ) -> tuple[list[Alert], list[Alert]]:
        """Of the major and critical alerts whose fault goes on: those that a whitelist would hide, and would leave."""
        hidden, kept = list[Alert](), list[Alert]()
        if any(rule.is_whitelisted for rule in after.values()):
            alerting = Alerting(self.session)
            for episode, alert in alerting.of_episodes():
                rule = after.get(will_be[episode.id][0])
                is_live = episode.ongoing and not alert.held_back and alert.severity <= Severity.MAJOR
                if is_live and rule and rule.is_whitelisted:
                    (hidden if alerting.whitelist_covers(rule, episode) else kept).append(alert)
        return hidden, kept

    def _moves(self, effect: matching.Effect) -> Iterator[str]:
        for new in dict.fromkeys(new for (_, new), _ in effect.moved.most_common()):
            losers = [old for (old, gainer), _ in effect.moved.most_common() if gainer == new]
            amount = wording.count(sum(effect.moved[old, new] for old in losers), "episode")
            some = found.episodes_at(self.session, effect.examples[losers[0], new][-EXAMPLES:])
            examples = ", ".join(
                f"{one.cell} on {wording.moment(one.start, self.session.dataset.period)}" for one in some
            )
            yield f"Rule {new} gains {amount} that {_rules(losers)} lose{'s' * (len(losers) == 1)}, such as {examples}."

    def _overruled(self, was: stored.Definitions, will_be: stored.Definitions) -> Iterator[str]:
        history = stored.decisions(self.session)
        for number in (number for number in was if was[number] != will_be[number]):
            last = next((one for one in reversed(history) if number in one.after), None)
            if last and last.who != user_name() and last.after[number]:
                when = wording.moment(last.decided_at, wording.MINUTE)
                yield f"This replaces what {last.who} decided on {when} ({last.what}). Undo brings that back."

    def _own(self, state: str) -> list[stored.Decision]:
        return [one for one in stored.decisions(self.session) if (one.who, one.state) == (user_name(), state)]

    def _turn(self, verb: str, decision: stored.Decision | None) -> Decided:
        if decision is None:
            raise AnalysisError(f"You have no decision to {verb}.")
        now, to = (decision.after, decision.before) if verb == "undo" else (decision.before, decision.after)
        standing = stored.read_book(self.session)
        if changed := [number for number in now if standing.get(number) != now[number]]:
            raise AnalysisError(
                f"Somebody has changed rule {changed[0]} since. Decide it anew, or ask them to undo that."
            )
        what = f"{verb.capitalize()}ne: {decision.what}"
        stored.mark_decision(self.session, decision, stored.UNDONE if verb == "undo" else stored.DONE)
        stored.record_decision(self.session, user_name(), what, now, to, stored.FINAL)
        self._write(to)
        return Decided(what, list(to))

    def _write(self, definitions: stored.Definitions) -> None:
        stored.write_book(self.session, definitions)
        self.rematch()


def _alerts(alerts: Sequence[Alert]) -> str:
    worst = min(alerts, key=lambda alert: alert.severity)
    return f"{wording.count(len(alerts), 'alert')} ({worst.severity.name.lower()} on {worst.cell})"


def _rules(numbers: Sequence[int]) -> str:
    """
    >>> _rules([4]), _rules([4, 5, 9])
    ('rule 4', 'rules 4, 5 and 9')
    """
    return f"{'rules' if numbers[1:] else 'rule'} {wording.listed(list(map(str, numbers)))}"
