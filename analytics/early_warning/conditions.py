"""What to warn of: a condition on KPIs, or spans of time that the operator has labelled."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from analytics.core.errors import AnalysisError
from analytics.core.expression_evaluation import decide
from analytics.core.expressions import Expression, parse_condition
from analytics.core.limits import Limit, limit_of
from analytics.core.missing import as_numbers
from analytics.core.wording import DAY, duration, parse_duration
from analytics.panel import Flags, Floats, Integers, Panel

_CLAUSE = re.compile(r"`(?:[^`]|``)*`|\s(for|where)\s", re.IGNORECASE)


@dataclass(frozen=True)
class KpiCondition:
    """A condition on KPIs, such as `drop_pct > 2 for 2h where attempts >= 50`. It is breached where it is true."""

    expression: Expression
    lasting: timedelta | None = None
    traffic_floor: Expression | None = None
    """Where this is false there is too little traffic to judge, and so no breach."""
    is_relative: bool = False
    """Whether its limit was proposed from the data, and is neither the user's nor the catalogue's."""
    changed: datetime | None = None
    """When it replaced an earlier proposal."""

    @property
    def name(self) -> str:
        return self.expression.text + (f" for {_exact_duration(self.lasting)}" if self.lasting else "")

    @property
    def text(self) -> str:
        """The name with the traffic floor, as `parse_kpi_condition` reads it. It is part of stored keys."""
        return self.name + (f" where {self.traffic_floor.text}" if self.traffic_floor else "")

    @property
    def kpis(self) -> tuple[str, ...]:
        """The KPIs that it tests. The first is the main one."""
        return self.expression.names

    @property
    def limit(self) -> Limit | None:
        """The number that the first KPI is compared with, if there is one."""
        return limit_of(self.expression)

    def flags(self, panel: Panel) -> Floats:
        """Cells by periods: 1, 0, or NaN for not known. A breach counts from when it has lasted long enough."""
        holds, is_clear = decide(self.expression, panel.__getitem__)
        if self.traffic_floor:
            has_enough, has_too_little = decide(self.traffic_floor, panel.__getitem__)
            holds, is_clear = holds & has_enough, is_clear | has_too_little
        holds, is_clear = holds & ~panel.planned, is_clear | panel.planned
        if self.lasting:
            periods = -(-self.lasting // panel.period)
            has_lasted = counts_before(holds, periods)[:, 1:] == periods
            holds, is_clear = has_lasted, is_clear | (holds & ~has_lasted)
        return as_numbers(holds, is_clear)


@dataclass(frozen=True)
class LabelledSpans:
    """The operator's own labels: incidents, or the episodes of a rule."""

    name: str
    spans: Sequence[tuple[str, datetime, datetime]]
    """Each a cell, a start, and the moment by which it was over."""
    kpis: tuple[str, ...]
    is_complete: bool
    """False for a list of incidents, which says nothing of the days before its first or after its last."""
    limit = lasting = traffic_floor = changed = None
    is_relative = False

    @property
    def text(self) -> str:
        return self.name

    def flags(self, panel: Panel) -> Floats:
        """Cells by periods: 1 in a span, 0 outside, or NaN for not known."""
        flags = np.where(self.observed(panel), np.float32(0), np.float32("nan"))
        if not self.spans:
            return flags
        cells, starts, ends = zip(*self.spans, strict=True)
        if not self.is_complete:
            days = panel.times.normalize()
            flags[:, (days <= min(starts) - DAY) | (days > max(ends))] = np.nan
        firsts = (panel.times + panel.period).searchsorted(list(starts), side="right")
        stops = panel.times.searchsorted([max(end, start + timedelta(seconds=1)) for _, start, end in self.spans])
        for row, first, stop in zip(panel.cells.get_indexer(cells), firsts, stops, strict=True):
            if row >= 0:
                flags[row, first:stop] = 1
        return flags

    def observed(self, panel: Panel) -> Flags:
        """Cells by periods: whether any of its KPIs has a value."""
        return np.logical_or.reduce([~np.isnan(panel[kpi]) for kpi in self.kpis])


Condition = KpiCondition | LabelledSpans


def parse_kpi_condition(panel: Panel, text: str) -> KpiCondition:
    """Parse `CONDITION [for LENGTH] [where FLOOR]`."""
    clauses, word, start = {}, "", 0
    for match in _CLAUSE.finditer(text):
        if match[1]:
            clauses[word], word, start = text[start : match.start()], match[1].lower(), match.end()
            if word in clauses:
                raise AnalysisError(f"'{text}' has '{word}' twice. Write it like 'a > 2 for 2h where b >= 50'.")
    clauses[word] = text[start:]
    return KpiCondition(
        parse_condition(clauses[""], panel.kpis),
        parse_duration(clauses["for"]) if "for" in clauses else None,
        parse_condition(clauses["where"], panel.kpis) if "where" in clauses else None,
    )


def counts_before(flags: Flags, periods: int) -> Integers:
    """How many of the periods before each issue are flagged. There is one more issue than there are periods.

    >>> counts_before(np.array([[True, True, False, True, True]]), 3).tolist()
    [[0, 1, 2, 2, 2, 2]]
    """
    counts = np.zeros((len(flags), flags.shape[1] + 1), np.uint8 if periods < 256 else np.uint32)
    counts[:, 1:], length = flags, 1
    for bit in f"{periods:b}"[1:]:  # doubling the span is several times as quick as a running sum
        counts[:, length:] = counts[:, length:] + counts[:, :-length]
        length *= 2
        if bit == "1":
            counts[:, length + 1 :] += flags[:, :-length]
            length += 1
    return counts


def _exact_duration(length: timedelta) -> str:
    rounded = duration(length)
    return rounded if parse_duration(rounded) == length else f"{length // timedelta(minutes=1)} min"
