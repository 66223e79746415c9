"""Suggestions for the expert. None of them changes a rule."""

from collections.abc import Mapping

from analytics.rules.patterns import DOWN, FAULTS, LOAD, REPORTING, UP, Pattern
from analytics.rules.rulebook import Rule


def likely_cause(pattern: Pattern) -> str | None:
    """The cause that a radio engineer would suspect first, if any.

    >>> likely_cause(Pattern.of({"load": "up", "throughput": "down"}))
    'congestion'
    """

    def has(*conditions: tuple[str, str]) -> bool:
        return bool(pattern.conditions & set(conditions))

    suffers = has(("throughput", DOWN), ("accessibility", DOWN), ("delay", UP))
    causes = {
        "an outage, or a lost link to the OSS": has((REPORTING, DOWN)),
        "an outage": has(("availability", DOWN)),
        "interference": has(("interference", UP)),
        "congestion": has((LOAD, UP)) and suffers,
        "a crowd, or a neighbour's outage": has((LOAD, UP)),
        "interference, or lost coverage": has(("radio quality", DOWN)),
        "handover failure: a wrong neighbour, a PCI clash": has(("mobility", DOWN)),
        "a sleeping cell, if the traffic is near zero": has((LOAD, DOWN)) and not has(("retainability", DOWN)),
    }
    return next((cause for cause, fits in causes.items() if fits), None)


def similar_rule(number: int, rules: Mapping[int, Rule]) -> int | None:
    """A rule of the same kind of fault that differs in one group. An appraised one is preferred, then the first."""
    rule = rules[number]

    def is_near(other: Rule) -> bool:
        differing = {group for group, _ in rule.pattern.conditions ^ other.pattern.conditions}
        disagrees = rule.response and other.response and rule.response.severity != other.response.severity
        return (
            len(differing) == 1
            and bool(set(rule.pattern.unusual) & set(other.pattern.unusual) - differing)
            and not differing & {group for group, _ in FAULTS}
            and likely_cause(rule.pattern) == likely_cause(other.pattern)
            and not disagrees
        )

    near = [other for other in rules if is_near(rules[other])]
    return min(near, key=lambda other: rules[other].response is None, default=None)
