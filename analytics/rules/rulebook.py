"""What people have decided about rules, and the four ways to appraise one (section IV-B)."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from analytics.core.errors import AnalysisError
from analytics.rules.patterns import Pattern, combined
from analytics.triage.alert import Severity

ALERT = "alert"
DURATION = "duration"
WHITELIST = "whitelist"
VERDICTS = (*(severity.name.lower() for severity in Severity), WHITELIST)
RESPONSE_FIELDS = {"name": str, "priority": int, "type": str, "note": str, "actions": list, "approved": bool}
"""The attributes of `Response` that workspaces and rulebook files store. These names are released, and never change."""


@dataclass(frozen=True)
class Response:
    """What to do about a rule's episodes (section IV-B1)."""

    severity: Severity | None
    """None whitelists the rule."""
    name: str = ""
    priority: int = 0
    type: str = ""
    note: str = ""
    actions: tuple[str, ...] = (ALERT,)
    approved: bool = True
    """False for imported actions, until somebody has read them."""

    @property
    def verdict(self) -> str:
        return self.severity.name.lower() if self.severity else WHITELIST


@dataclass(frozen=True)
class Rule:
    """A pattern, with what people have added to it."""

    pattern: Pattern
    also: str = ""
    """A further condition on an episode's aggregates and duration."""
    response: Response | None = None
    """None until it is appraised."""

    @property
    def sentence(self) -> str:
        return self.pattern.sentence + (f", if {self.also}" if self.also else "")

    @property
    def is_whitelisted(self) -> bool:
        return bool(self.response and not self.response.severity)

    def to_definition(self) -> dict[str, Any]:
        """The rule as the database and rulebook files hold it. Defaults are left out."""
        definition: dict[str, Any] = {"when": self.pattern.sides} | ({"also": self.also} if self.also else {})
        if self.response:
            definition["verdict"] = self.response.verdict
            for name, kind in RESPONSE_FIELDS.items():
                if (value := getattr(self.response, name)) != getattr(Response, name):
                    definition[name] = kind(value)
        return definition

    @classmethod
    def from_definition(cls, fields: Mapping[str, Any]) -> Self:
        """The inverse of `to_definition`. Raises `AnalysisError` on a bad definition."""
        kinds = {"when": dict, "also": str, "verdict": str, **RESPONSE_FIELDS}
        for name, value in fields.items():
            if name not in kinds or type(value) is not kinds[name]:
                raise AnalysisError(f"'{name}' is not a field of a rule, or has the wrong kind of value.")
        rest = dict(fields)
        if "when" not in rest or not all(isinstance(action, str) for action in rest.get("actions", ())):
            raise AnalysisError("A rule needs 'when', and each of its actions is a line of text.")
        pattern, also, verdict = Pattern.of(rest.pop("when")), rest.pop("also", ""), rest.pop("verdict", None)
        if verdict is None and rest:
            raise AnalysisError(f"A rule with '{next(iter(rest))}' needs a verdict.")
        rest["actions"] = tuple(rest.get("actions", [ALERT]))
        return cls(pattern, also, None if verdict is None else Response(parse_verdict(verdict), **rest))


Change = Mapping[int, Rule | None]
"""By id, each rule as it is to be. None takes one out of the rulebook."""


def parse_verdict(verdict: str) -> Severity | None:
    """The severity that a verdict names, or None for the whitelist."""
    if (word := verdict.strip().lower()) not in VERDICTS:
        raise AnalysisError(f"'{verdict}' is not a verdict. Choose from: {', '.join(VERDICTS)}.")
    return None if word == WHITELIST else Severity[word.upper()]


def assign(number: int, rule: Rule, severity: Severity | None, **fields: Any) -> Change:
    """Give a rule a severity (section IV-B1) or whitelist it (IV-B4). Fields that are not given stay as they were."""
    return {number: replace(rule, response=replace(rule.response or Response(None), severity=severity, **fields))}


def split(number: int, rule: Rule, parts: Sequence[Sequence[str]], new_id: Callable[[], int]) -> Change:
    """Split a rule (section IV-B2). Each part keeps the conditions on its groups, and is not yet appraised."""
    patterns = list(dict.fromkeys(rule.pattern.part(groups) for groups in parts))
    if not patterns or not all(pattern.unusual for pattern in patterns):
        raise AnalysisError("Each part needs one of the groups that are up or down in this rule.")
    return {number: None, **{new_id(): Rule(pattern, rule.also) for pattern in patterns}}


def combine(rules: Mapping[int, Rule]) -> Change:
    """Combine rules (section IV-B3). The most severe one, else the first, gives its id and its response."""
    if len(rules) < 2:
        raise AnalysisError("It takes two rules to combine.")
    kept = min(rules, key=lambda number: _severity_rank(rules[number].response))
    conditions = {rule.also for rule in rules.values()}
    pattern = combined([rule.pattern for rule in rules.values()])
    also = conditions.pop() if len(conditions) == 1 else ""
    return {**dict.fromkeys(rules), kept: Rule(pattern, also, rules[kept].response)}


def losses(rulebook: Mapping[int, Rule], change: Change) -> Iterator[str]:
    """Sentences on the responses and conditions that a split or a combination drops."""
    if all(change.values()):
        return
    successors = [rule for rule in change.values() if rule]
    for number, old in ((number, rulebook[number]) for number in change if number in rulebook):
        if old.response and all(successor.response != old.response for successor in successors):
            actions = ", ".join(action for action in old.response.actions if action != ALERT)
            response = f"{old.response.verdict}; {actions}" if actions else old.response.verdict
            yield f"the response of rule {number} ({response}) is dropped"
        if old.also and all(successor.also != old.also for successor in successors):
            yield f"the condition of rule {number} ({old.also}) is dropped"


def _severity_rank(response: Response | None) -> int:
    return (response.severity or len(Severity) + 1) if response else len(Severity) + 2
