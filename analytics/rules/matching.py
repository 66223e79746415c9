"""Which rule an episode falls under (section IV-C2), and what a change to the book would do to that."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from analytics.core.expressions import parse_condition
from analytics.rules.patterns import Pattern
from analytics.rules.rulebook import Rule
from analytics.triage.alert import Severity

REASONS = (
    "it is appraised",
    "it has the higher priority",
    "it names more unusual groups",
    "it leaves less open",
    "it has a further condition",
    "it is graver",
    "it is older",
)
"""The order of precedence, in the words that say why a rule won."""


@dataclass(frozen=True, eq=False)
class Episodes:
    signatures: Sequence[str]
    field: Callable[[str], Sequence[float | None] | None]
    """Each episode's aggregate of a KPI, or its duration. None for a name that is not known."""


@dataclass(frozen=True)
class Effect:
    moved: Counter[tuple[int, int]]
    """How many episodes go from one rule to another."""
    examples: Mapping[tuple[int, int], list[int]]
    """The places of some of them."""
    hidden: Counter[int]
    """By serious rule, how many of its episodes a whitelist newly takes."""


def precedence(number: int, rule: Rule) -> tuple[object, ...]:
    """The greatest wins. It has a part for each of `REASONS`."""
    response, (unusual, *closed) = rule.response, rule.pattern.narrowness
    gravity = -response.severity if response and response.severity else -len(Severity) - 1
    return (
        response is not None,
        response.priority if response else 0,
        unusual,
        closed,
        bool(rule.also),
        gravity,
        -number,
    )


def why_it_won(book: Mapping[int, Rule], winner: int, loser: int) -> str:
    ranks = (precedence(number, book[number]) for number in (winner, loser))
    return next(reason for reason, ours, theirs in zip(REASONS, *ranks, strict=True) if ours != theirs)


def matches(book: Mapping[int, Rule], episodes: Episodes) -> list[tuple[int, ...]]:
    """For each episode, the book's rules whose conditions it meets, the winner first."""
    ranked = sorted(book, key=lambda number: precedence(number, book[number]), reverse=True)
    seen = {signature: Pattern.read(signature) for signature in set(episodes.signatures)}
    covering = {
        name: tuple(one for one in ranked if book[one].pattern.covers(pattern)) for name, pattern in seen.items()
    }
    holds = {number: _holds(rule.also, episodes) for number, rule in book.items() if rule.also}
    if not holds:
        return [covering[signature] for signature in episodes.signatures]
    return [
        tuple(number for number in covering[signature] if number not in holds or holds[number][place])
        for place, signature in enumerate(episodes.signatures)
    ]


def effect_of(
    before: Mapping[int, Rule],
    was: Sequence[Sequence[int]],
    after: Mapping[int, Rule],
    will_be: Sequence[Sequence[int]],
) -> Effect:
    """`was` and `will_be` give each episode's rules, the winner first."""
    examples: dict[tuple[int, int], list[int]] = {}
    hidden: Counter[int] = Counter()
    for place, (old, new) in enumerate(zip(was, will_be, strict=True)):
        if old[0] != new[0]:
            examples.setdefault((old[0], new[0]), []).append(place)
        if _is_whitelisted(after.get(new[0])) and not _is_whitelisted(before.get(old[0])):
            hidden.update({*_serious(after, new), *_serious(before, old)} - {new[0]})
    return Effect(Counter({pair: len(places) for pair, places in examples.items()}), examples, hidden)


def _holds(condition: str, episodes: Episodes) -> list[bool]:
    import numpy as np  # the Rules screen opens without it

    from analytics.core.expression_evaluation import evaluate

    # The precision in which KPIs are analyzed, so that 99.7 equals a loaded 99.7.
    state = evaluate(parse_condition(condition, None), lambda name: np.array(episodes.field(name), np.float32))
    return (np.broadcast_to(state, len(episodes.signatures)) == 1).tolist()


def _is_whitelisted(rule: Rule | None) -> bool:
    return bool(rule and rule.is_whitelisted)


def _serious(book: Mapping[int, Rule], numbers: Sequence[int]) -> Iterator[int]:
    for number in numbers:
        response = book[number].response if number in book else None
        if response and response.severity in (Severity.CRITICAL, Severity.MAJOR):
            yield number
