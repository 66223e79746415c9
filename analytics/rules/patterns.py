"""The paper's condition vector (section IV-A3), with its don't-care conditions (section IV-B2)."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from analytics.core.errors import AnalysisError, unknown_name

UP, DOWN, USUAL, ANY = SIDES = ("up", "down", "usual", "any")
LOAD, REPORTING, OTHERS = "load", "reporting", "others"
AREA = "area"
"""No group of KPIs: it is up for an episode of a site, a region or the network."""

# How each condition reads, in the order that a sentence takes: the most severe first.
FAULTS = {
    (REPORTING, DOWN): "cell silent",
    ("availability", DOWN): "cell unavailable",
    ("accessibility", DOWN): "access failing",
    ("retainability", DOWN): "calls dropping",
    ("mobility", DOWN): "handovers failing",
}
SYMPTOMS = {
    ("interference", UP): "interference up",
    ("radio quality", DOWN): "radio quality down",
    ("throughput", DOWN): "throughput down",
    ("delay", UP): "delay up",
    ("integrity", DOWN): "data being lost",
    (LOAD, DOWN): "traffic down",
    (LOAD, UP): "traffic up",
}
PHRASES = FAULTS | SYMPTOMS | {(AREA, UP): "across a site or more"}
GROUPS = tuple(dict.fromkeys(group for group, _ in PHRASES))
QUALITIES = (*(group for group, _ in FAULTS), "integrity")
"""These are down when they get worse, whether their KPIs count successes or failures."""


@dataclass(frozen=True)
class Pattern:
    """A side for each group. Only groups that differ from `others` are listed, so adding KPIs changes no pattern.

    >>> Pattern.of({"load": "down", "mobility": "down", "`Paging`": "up", "delay": "any"}).sentence
    'Handovers failing, traffic down, Paging up, whatever the delay'
    """

    conditions: frozenset[tuple[str, str]]
    others: str = USUAL

    @classmethod
    def of(cls, sides: Mapping[str, str]) -> Self:
        others = sides.get(OTHERS, USUAL)
        if others not in (USUAL, ANY) or any(side not in SIDES for side in sides.values()):
            raise AnalysisError("A group is up, down, usual or any, and 'others' is usual or any.")
        return cls(frozenset(pair for pair in sides.items() if pair[1] != others), others)

    @classmethod
    def from_signature(cls, signature: str) -> Self:
        return cls.of(json.loads(signature))

    @cached_property
    def sides(self) -> dict[str, str]:
        return dict(sorted(self.conditions)) | ({OTHERS: ANY} if self.others == ANY else {})

    @property
    def signature(self) -> str:
        """The text that identifies the pattern in a workspace, whatever its wording."""
        return json.dumps(self.sides)

    @property
    def unusual(self) -> list[str]:
        """The groups that must be up or down, the most severe first."""
        groups = [group for group, side in sorted(self.conditions) if side in (UP, DOWN)]
        return sorted(
            groups, key=lambda group: (group == AREA, GROUPS.index(group) if group in GROUPS else len(GROUPS))
        )

    @property
    def sentence(self) -> str:
        phrases = [PHRASES.get((group, self.side(group)), f"{group} {self.side(group)}") for group in self.unusual]
        phrases += [f"{group} as usual" for group, side in self.sides.items() if side == USUAL]
        if self.others == ANY:
            phrases.append("whatever else" if phrases else "any outlier")
        elif free := " or ".join(group for group, side in self.sides.items() if side == ANY):
            phrases.append(f"whatever the {free}" if phrases else f"any change in {free}")
        text = ", ".join(phrases) or "flagged, though every KPI is as usual"
        return (text[0].upper() + text[1:]).replace("`", "")

    @property
    def narrowness(self) -> tuple[int, int, int]:
        """A sort key that is greater for a pattern that ignores less."""
        free = sum(side == ANY for _, side in self.conditions)
        return len(self.unusual), self.others == USUAL, len(self.conditions) - 2 * free

    def side(self, group: str) -> str:
        return self.sides.get(group, self.others)

    def covers(self, seen: "Pattern") -> bool:
        """Whether an episode of the pattern `seen` meets these conditions."""
        return all(self.side(group) in (ANY, seen.side(group)) for group, _ in self.conditions | seen.conditions)

    def part(self, groups: Iterable[str]) -> Self:
        """Its conditions on these groups, and don't-care for all others."""
        return self.of({group: self.side(group) for group in groups} | {OTHERS: ANY})


def combined(patterns: Sequence[Pattern]) -> Pattern:
    """Combine patterns (section IV-B3): a condition on which they differ becomes don't-care."""
    groups = {OTHERS, *(group for pattern in patterns for group, _ in pattern.conditions)}
    sides = {group: {pattern.side(group) for pattern in patterns} for group in groups}
    return Pattern.of({group: values.pop() if len(values) == 1 else ANY for group, values in sides.items()})


def parse_groups(text: str, groups: Iterable[str]) -> list[str]:
    """The groups that a user's text names.

    >>> parse_groups("Radio quality + Paging", ["radio quality", "`Paging`"])
    ['radio quality', '`Paging`']
    """
    by_name = {group.strip("`").casefold(): group for group in groups} | {group.casefold(): group for group in groups}
    by_name |= {"traffic": LOAD} if LOAD in by_name else {}
    names = [name.strip() for name in re.findall(r"(?:`[^`]*`|[^+,`])+", text) if name.strip()]
    if mistyped := next((name for name in names if name.casefold() not in by_name), None):
        raise unknown_name("group", mistyped, (group.strip("`") for group in groups))
    return [by_name[name.casefold()] for name in names]
