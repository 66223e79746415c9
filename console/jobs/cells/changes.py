"""Compare KPIs before and after a change, with the unchanged cells as a control group."""

import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from analytics.core import wording
from analytics.core.errors import AnalysisError, unknown_name
from analytics.core.kpi import Bad, Kpi
from console.jobs.kpis import kpis_of, recipes_of
from console.text import short_name, table_lines
from storage.kpis.cells import cell_attributes
from storage.kpis.datasets import Dataset
from storage.kpis.rankings import cell_means
from storage.workspace import Workspace

MIN_RARITY = 0.95
MIN_CONTROLS = 10


@dataclass(frozen=True)
class Shift:
    """How one KPI of the changed cells moved."""

    kpi: str
    before: float
    after: float
    expected: float | None
    """Its value if it had moved as the median unchanged cell did."""
    rarity: float | None
    """The share of the unchanged cells that deviated less from that median."""
    verdict: str

    JSON_FIELDS = ("kpi", "before", "after", "expected", "rarity", "verdict")


@dataclass(frozen=True)
class Comparison:
    """Every KPI's shift over `length` from the time `at`, against a number of `unchanged` cells."""

    at: datetime
    length: timedelta
    unchanged: int
    shifts: Sequence[Shift]

    JSON_FIELDS = ("at", "length", "unchanged", "shifts")


def compare(
    workspace: Workspace, dataset: Dataset, cells: Sequence[str], at: datetime, longest: timedelta = wording.WEEK
) -> Comparison:
    """Compare the span after a change with the same weekdays and hours before. No cell of its site is a control."""
    with dataset.reading(workspace) as session:
        by_cell = cell_attributes(session)
    if missing := next((cell for cell in cells if cell not in by_cell), None):
        raise unknown_name("cell", missing, by_cell)
    length = min(longest, dataset.end - at)
    back = -(-length // wording.WEEK) * wording.WEEK
    if at - back < dataset.first:  # too little history for the same weekdays, so at least the same hours
        back = (at - dataset.first) // wording.DAY * wording.DAY
        length = min(length, back)
    if length < dataset.period:
        raise AnalysisError(
            f"That needs a day of data before {wording.moment(at, dataset.period, year=True)}, and some after it."
        )
    kpis = kpis_of(dataset)
    before, after = (
        cell_means(workspace, dataset, recipes_of(dataset, kpis), start, start + length) for start in (at - back, at)
    )
    sites = {by_cell[cell].get("site", cell) for cell in cells}
    controls = [cell for cell in by_cell if by_cell[cell].get("site", cell) not in sites]
    shifts = []
    for index, kpi in enumerate(kpis.values()):
        if changed := list(_pairs(before, after, cells, index)):
            was, now = map(statistics.fmean, zip(*changed, strict=True))
            shifts.append(_shift(kpi, was, now, list(_pairs(before, after, controls, index))))
    shifts.sort(key=lambda shift: -(shift.rarity or 0))
    return Comparison(at, length, len(controls), shifts)


def comparison_lines(comparison: Comparison, dataset: Dataset) -> list[str]:
    """A comparison as a table, under a short explanation."""
    rows = []
    for shift in comparison.shifts:
        values = map(wording.number, (shift.before, shift.after, shift.expected))
        rows.append((short_name(shift.kpi, 26), *values, wording.percent(shift.rarity), shift.verdict))
    return [
        f"The {wording.duration(comparison.length)} from {wording.moment(comparison.at, dataset.period)}, "
        "against the same hours before.",
        f"Expected: if it had moved like the {wording.count(comparison.unchanged, 'unchanged cell')}.",
        "Beyond: the share of those cells that deviated less.",
        "",
        *table_lines(("KPI", "Before", "After", "Expected", "Beyond", ""), rows),
    ]


Means = Mapping[str, Sequence[float | None]]


def _pairs(before: Means, after: Means, cells: Sequence[str], index: int) -> Iterator[tuple[float, float]]:
    for cell in (cell for cell in cells if cell in before and cell in after):
        was, now = before[cell][index], after[cell][index]
        if was is not None and now is not None:
            yield was, now


def _shift(kpi: Kpi, was: float, now: float, others: Sequence[tuple[float, float]]) -> Shift:
    """Amounts move by a factor, and shares and levels by a difference."""
    by_factor = not kpi.full_scale and was > 0
    moves = [after / before if by_factor else after - before for before, after in others if before > 0 or not by_factor]
    if not moves:
        return Shift(kpi.name, before=was, after=now, expected=None, rarity=None, verdict="")
    usual, actual = statistics.median(moves), now / was if by_factor else now - was
    rarity = sum(abs(move - usual) < abs(actual - usual) for move in moves) / len(moves)
    words = {Bad.HIGH: ("better", "worse"), Bad.LOW: ("worse", "better")}.get(kpi.bad, ("lower", "higher"))
    verdict = words[actual > usual] if rarity >= MIN_RARITY and len(moves) >= MIN_CONTROLS else ""
    expected = was * usual if by_factor else was + usual
    if kpi.full_scale:
        expected = min(max(expected, 0), max(kpi.full_scale, was))
    return Shift(kpi.name, before=was, after=now, expected=expected, rarity=rarity, verdict=verdict)
