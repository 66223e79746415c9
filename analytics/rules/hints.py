"""Suggestions for the expert. None of them changes a rule."""

from collections.abc import Mapping

from analytics.rules.patterns import DOWN, FAULTS, LOAD, REPORTING, UP, Pattern
from analytics.rules.rulebook import Rule


def likely_cause(pattern: Pattern) -> str | None:
    """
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


def partner_of(number: int, rules: Mapping[int, Rule]) -> int | None:
    """A rule of the same kind of trouble that differs in one group. An appraised one comes first, then the first."""
    own = rules[number]

    def is_near(other: Rule) -> bool:
        differing = {group for group, _ in own.pattern.conditions ^ other.pattern.conditions}
        is_settled_otherwise = own.response and other.response and own.response.severity != other.response.severity
        return (
            len(differing) == 1
            and bool(set(own.pattern.unusual) & set(other.pattern.unusual) - differing)
            and not differing & {group for group, _ in FAULTS}
            and likely_cause(own.pattern) == likely_cause(other.pattern)
            and not is_settled_otherwise
        )

    near = [other for other, rule in rules.items() if is_near(rule)]
    return min(near, key=lambda other: rules[other].response is None, default=None)
