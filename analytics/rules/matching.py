"""Which rule an episode falls under (section IV-C2), and what a change to the rulebook would do to that."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from analytics.core.expressions import parse_condition
from analytics.rules.patterns import Pattern
from analytics.rules.rulebook import Rule
from analytics.triage.alert import Severity

PRECEDENCE = (
    "it is appraised",
    "it has the higher priority",
    "it names more unusual groups",
    "it ignores fewer groups",
    "it has a further condition",
    "it is more severe",
    "it is older",
)
"""The order of precedence, in the words that say why a rule won."""
Matches = Sequence[Sequence[int]]
"""For each episode, the rules whose conditions it meets, the winner first."""


@dataclass(frozen=True, eq=False)
class EpisodeFacts:
    """What matching needs to know of the episodes, in the order of their ids."""

    signatures: Sequence[str]
    field: Callable[[str], Sequence[float | None] | None]
    """Each episode's aggregate of a KPI, or its duration. None for a name that is not known."""


@dataclass(frozen=True)
class Effect:
    """What a change to the rulebook does to the episodes."""

    moved: Mapping[tuple[int, int], list[int]]
    """By old and new rule, the ids of the episodes that move. The largest move comes first."""
    hidden: Counter[int]
    """By critical or major rule, how many of its episodes a whitelist newly takes."""


def precedence(number: int, rule: Rule) -> tuple[object, ...]:
    """The sort key of a rule, with a part for each entry of `PRECEDENCE`. The greatest wins."""
    response, (unusual, *narrowness) = rule.response, rule.pattern.narrowness
    priority = response.priority if response else 0
    severity = -response.severity if response and response.severity else -len(Severity) - 1
    return response is not None, priority, unusual, narrowness, bool(rule.also), severity, -number


def reason_for_winning(rulebook: Mapping[int, Rule], winner: int, loser: int) -> str:
    """The first entry of `PRECEDENCE` that tells two rules apart."""
    ranks = (precedence(number, rulebook[number]) for number in (winner, loser))
    return next(reason for reason, ours, theirs in zip(PRECEDENCE, *ranks, strict=True) if ours != theirs)


def matches(rulebook: Mapping[int, Rule], episodes: EpisodeFacts) -> Matches:
    """Match every episode against the rulebook."""
    ranked = sorted(rulebook, key=lambda number: precedence(number, rulebook[number]), reverse=True)
    covering = {}
    for signature in set(episodes.signatures):
        pattern = Pattern.from_signature(signature)
        covering[signature] = tuple(number for number in ranked if rulebook[number].pattern.covers(pattern))
    holds = {number: _holds(rule.also, episodes) for number, rule in rulebook.items() if rule.also}
    if not holds:
        return [covering[signature] for signature in episodes.signatures]
    return [
        tuple(number for number in covering[signature] if number not in holds or holds[number][index])
        for index, signature in enumerate(episodes.signatures)
    ]


def effect_of(
    before: Mapping[int, Rule], old_matches: Matches, after: Mapping[int, Rule], new_matches: Matches
) -> Effect:
    """Compare two rulebooks by the episodes that they match."""
    moved, hidden = dict[tuple[int, int], list[int]](), Counter[int]()
    for index, (old, new) in enumerate(zip(old_matches, new_matches, strict=True)):
        if old[0] != new[0]:
            moved.setdefault((old[0], new[0]), []).append(index)
        if _is_whitelisted(after.get(new[0])) and not _is_whitelisted(before.get(old[0])):
            hidden.update({*_serious(after, new), *_serious(before, old)} - {new[0]})
    return Effect(dict(sorted(moved.items(), key=lambda move: -len(move[1]))), hidden)


def _holds(condition: str, episodes: EpisodeFacts) -> list[bool]:
    import numpy as np  # the Rules screen opens without it

    from analytics.core.expression_evaluation import evaluate

    # The precision in which KPIs are analyzed, so that 99.7 equals a loaded 99.7.
    state = evaluate(parse_condition(condition, None), lambda name: np.array(episodes.field(name), np.float32))
    return (np.broadcast_to(state, len(episodes.signatures)) == 1).tolist()


def _is_whitelisted(rule: Rule | None) -> bool:
    return bool(rule and rule.is_whitelisted)


def _serious(rulebook: Mapping[int, Rule], numbers: Sequence[int]) -> Iterator[int]:
    for number in numbers:
        response = rulebook[number].response if number in rulebook else None
        if response and response.severity in (Severity.CRITICAL, Severity.MAJOR):
            yield number
