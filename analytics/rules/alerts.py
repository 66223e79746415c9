"""How severe an unappraised episode is: by its depth, its length and the traffic at stake.

This is the paper's default alarm (section IV-C2), graded. Light enough to run on a key press.
"""

from dataclasses import dataclass
from datetime import timedelta

from analytics.core.kpi import Kpi, KpiClass, Measure
from analytics.core.wording import DAY, HOUR
from analytics.outages.service import SEVERE_DOWNTIME, SITE_OUT_SHARE, ServiceState
from analytics.rules.areas.scopes import NETWORK, REGION, SITE
from analytics.rules.detection.basis import Basis
from analytics.rules.detection.depth import depth
from analytics.rules.detection.few_events import is_of_few_events, may_be_chance
from analytics.triage.alert import Severity

SERVICE_CLASSES = (KpiClass.ACCESSIBILITY, KpiClass.RETAINABILITY, KpiClass.MOBILITY)
"""When these fail, subscribers lose service."""
DEPTHS = (2, 5, 10)
"""A breach earns a point for each of these depths that it reaches."""
STRONG_SCORE = 2
"""This score earns a point, where the depth earns none."""
LONG, LONG_PERIODS = 6 * HOUR, 3
MAJOR_POINTS, MINOR_POINTS = 3, 1
SMALL_CELL = 0.25
DIP, DEAD = 0.1, 0.01
"""Shares of the usual traffic."""
SITE_OUT_CELLS = 2
MOST = 0.5
SOME_FAILING, MANY_FAILING = 0.02, 0.1
"""Shares of an area's attempts that fail, beyond those that usually do."""


@dataclass(frozen=True)
class Extent:
    """How long a fault has lasted, and on how busy a cell."""

    periods: int
    length: timedelta
    traffic: float
    """The cell's traffic, where 1 is the mean cell's."""

    @property
    def points(self) -> int:
        return (self.periods > 1 or self.length >= DAY) + (self.periods >= LONG_PERIODS and self.length >= LONG)

    @property
    def is_small_cell(self) -> bool:
        """A cell with no traffic at all is not small: it may have been broken all along."""
        return 0 < self.traffic < SMALL_CELL


@dataclass(frozen=True)
class Reading:
    """A KPI's value, and the reference that it was compared with."""

    kpi: Kpi
    value: float
    reference: float | None
    basis: Basis
    score: float
    """1 is the band's edge."""

    @property
    def depth(self) -> float:
        return 0 if self.kpi.limit is None else depth(self.kpi, self.kpi.limit, self.value)

    @property
    def traffic_left(self) -> float:
        """The value as a share of the usual traffic, or 1 for a KPI that is not a load."""
        is_load = self.kpi.kpi_class is KpiClass.LOAD and self.basis.is_own_past
        return self.value / self.reference if is_load and self.reference else 1


def severity_of_reading(reading: Reading, extent: Extent) -> Severity:
    """Grade a KPI's fault by the points that docs/methods/checks.md lists."""
    kpi = reading.kpi
    points = max(sum(reading.depth >= step for step in DEPTHS), reading.score >= STRONG_SCORE) + extent.points
    if reading.basis is Basis.SUSTAINED and reading.depth <= 1 and reading.traffic_left > DIP:  # a small shift
        points = min(points, MAJOR_POINTS - 2)
    points += 2 if reading.basis is Basis.SEASONAL else reading.basis.is_own_past or reading.depth > 1
    points -= extent.is_small_cell
    if kpi.kpi_class in SERVICE_CLASSES:
        # A failed handover is mostly tried again, and a rate with no limit fails often in healthy cells.
        points -= kpi.kpi_class is KpiClass.MOBILITY and reading.depth < DEPTHS[1]
        points -= kpi.limit is None or is_of_few_events(kpi)
        return max(_severity_for_points(points), _cap_for_few_events(reading, extent))
    if reading.traffic_left < 1 and kpi.measure is not Measure.UTILISATION:
        return max(_severity_for_points(points), Severity.MAJOR if reading.traffic_left <= DIP else Severity.MINOR)
    return Severity.MINOR if reading.depth > 1 and points >= MAJOR_POINTS else Severity.WARNING


def severity_of_area(reading: Reading, extent: Extent, scope: str, *, is_holiday: bool) -> Severity:
    """Grade the fault of a site, a region or the network by the share of its traffic or its attempts that is lost."""
    kpi, is_wide = reading.kpi, scope != SITE
    if kpi.kpi_class is KpiClass.LOAD:
        lost = 1 - reading.traffic_left
        if lost > MOST:
            return {NETWORK: Severity.CRITICAL, REGION: Severity.MAJOR}.get(scope, Severity.MINOR)
        if is_holiday or not is_wide:
            return Severity.WARNING
        return Severity.MAJOR if lost > MOST / 2 and extent.points else Severity.MINOR
    if kpi.kpi_class in SERVICE_CLASSES and kpi.full_scale and reading.reference is not None:
        failing = abs(reading.value - reading.reference) / kpi.full_scale
        if failing >= MANY_FAILING and is_wide:
            return Severity.CRITICAL
        is_major = failing >= SOME_FAILING or reading.depth > 1 or (is_wide and extent.points > 0)
        return Severity.MAJOR if is_major else Severity.MINOR
    is_deep = reading.depth > 1 or reading.score >= STRONG_SCORE
    return Severity.MAJOR if is_wide and is_deep else Severity.MINOR


def severity_of_change(kpi: Kpi, *, before: float, now: float, scope: str | None) -> Severity:
    """Grade a standing change. It has been reported already, so only lost traffic or service is more than a warning."""
    if kpi.kpi_class is KpiClass.LOAD and now < (1 - MOST) * before:
        return Severity.MAJOR if scope or now <= DIP * before else Severity.MINOR
    if kpi.kpi_class is KpiClass.LOAD and now < (1 - MOST / 2) * before and scope in (REGION, NETWORK):
        return Severity.MINOR
    return Severity.MINOR if kpi.kpi_class in SERVICE_CLASSES else Severity.WARNING


def severity_of_outage(kind: ServiceState, downtime: float, extent: Extent) -> Severity:
    """Grade one cell's outage. `downtime` is the share of a period that was lost."""
    if kind is ServiceState.SLEEPING:
        return Severity.MAJOR if extent.points and not extent.is_small_cell else Severity.MINOR
    if kind is ServiceState.SILENT and extent.periods == 1:  # its file may yet come
        return Severity.MINOR
    return Severity.MAJOR if downtime >= SEVERE_DOWNTIME else Severity.MINOR


def severity_of_standing(reading: Reading, traffic: float) -> Severity:
    """Grade a standing breach by the mean of a whole day. That it lasts is expected, so it earns no points."""
    if reading.depth <= 1 or reading.kpi.kpi_class is KpiClass.AVAILABILITY:
        return Severity.WARNING if reading.depth <= 1 else Severity.MINOR
    return severity_of_reading(reading, Extent(1, timedelta(), traffic))


def is_site_out(cells_out: int, cells: int) -> bool:
    """Whether so many of a site's cells are out that the site counts as out."""
    return cells_out >= max(SITE_OUT_SHARE * cells, SITE_OUT_CELLS)


def _cap_for_few_events(reading: Reading, extent: Extent) -> Severity:
    """A rate that may be of a handful of events must last before it is serious."""
    if not is_of_few_events(reading.kpi) or extent.periods >= LONG_PERIODS or extent.length >= DAY:
        return Severity.MAJOR
    if may_be_chance(reading.kpi, reading.value):
        return Severity.WARNING if extent.periods == 1 else Severity.MINOR
    return Severity.MAJOR if reading.basis is Basis.SEASONAL else Severity.MINOR


def _severity_for_points(points: int) -> Severity:
    if points >= MAJOR_POINTS:
        return Severity.MAJOR
    return Severity.MINOR if points >= MINOR_POINTS else Severity.WARNING
