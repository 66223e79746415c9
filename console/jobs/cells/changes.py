"""Before and after a change, against the cells that were left alone."""

import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from analytics.core import wording
from analytics.core.errors import AnalysisError, unknown
from analytics.core.kpi import Bad, Kpi
from console.jobs.kpis import kpis_of, recipes_of
from console.text import aligned
from storage.kpis.cells import cell_attributes
from storage.kpis.datasets import Dataset
from storage.kpis.rankings import cell_means
from storage.workspace import Workspace

STANDS_OUT = 0.95
FEWEST_OTHERS = 10


@dataclass(frozen=True)
class Shift:
    kpi: str
    before: float
    after: float
    expected: float | None
    """Had it moved as the median unchanged cell did."""
    rarity: float | None
    """The share of the unchanged cells that strayed less from that."""
    verdict: str

    JSON_FIELDS = ("kpi", "before", "after", "expected", "rarity", "verdict")


@dataclass(frozen=True)
class Comparison:
    at: datetime
    length: timedelta
    unchanged: int
    shifts: Sequence[Shift]

    JSON_FIELDS = ("at", "length", "unchanged", "shifts")


def compare(
    workspace: Workspace, dataset: Dataset, cells: Sequence[str], at: datetime, longest: timedelta = wording.WEEK
) -> Comparison:
    """The span after the change against the same weekdays and hours before. A changed site is no control."""
    with dataset.reading(workspace) as session:
        described = cell_attributes(session)
    if stranger := next((cell for cell in cells if cell not in described), None):
        raise unknown("cell", stranger, described)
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
    sites = {described[cell].get("site", cell) for cell in cells}
    others = [cell for cell in described if described[cell].get("site", cell) not in sites]
    shifts = []
    for place, kpi in enumerate(kpis.values()):
        if own := list(_pairs(before, after, cells, place)):
            was, now = map(statistics.fmean, zip(*own, strict=True))
            shifts.append(_shift(kpi, was, now, list(_pairs(before, after, others, place))))
    return Comparison(at, length, len(others), sorted(shifts, key=lambda one: -(one.rarity or 0)))


def comparison_lines(found: Comparison, dataset: Dataset) -> list[str]:
    rows = (
        (
            one.kpi[:26],
            *map(wording.number, (one.before, one.after, one.expected)),
            wording.percent(one.rarity),
            one.verdict,
        )
        for one in found.shifts
    )
    return [
        f"The {wording.duration(found.length)} from {wording.moment(found.at, dataset.period)}, "
        "against the same hours before.",
        f"Expected: had it moved like the {wording.count(found.unchanged, 'unchanged cell')}.",
        "Beyond: the share of those cells that strayed less.",
        "",
        *aligned(("KPI", "Before", "After", "Expected", "Beyond", ""), rows),
    ]


Means = Mapping[str, Sequence[float | None]]


def _pairs(before: Means, after: Means, cells: Sequence[str], place: int) -> Iterator[tuple[float, float]]:
    for cell in (cell for cell in cells if cell in before and cell in after):
        was, now = before[cell][place], after[cell][place]
        if was is not None and now is not None:
            yield was, now


def _shift(kpi: Kpi, was: float, now: float, others: Sequence[tuple[float, float]]) -> Shift:
    """Amounts move by a factor, and shares and levels by a difference."""
    by_factor = not kpi.full_scale and was > 0
    moves = [after / before if by_factor else after - before for before, after in others if before > 0 or not by_factor]
    if not moves:
        return Shift(kpi.name, was, now, None, None, "")
    usual, own = statistics.median(moves), now / was if by_factor else now - was
    rarity = sum(abs(move - usual) < abs(own - usual) for move in moves) / len(moves)
    words = {Bad.HIGH: ("better", "worse"), Bad.LOW: ("worse", "better")}.get(kpi.bad, ("lower", "higher"))
    verdict = words[own > usual] if rarity >= STANDS_OUT and len(moves) >= FEWEST_OTHERS else ""
    return Shift(kpi.name, was, now, was * usual if by_factor else was + usual, rarity, verdict)
