"""Every way of finding outliers, joined: outages, limits, the other cells, and the cell's own past."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from analytics.catalogue import traffic_kpi
from analytics.core.kpi import Bad, Kpi, KpiClass
from analytics.core.masks import nonzero
from analytics.outages.log import downtime_at
from analytics.outages.service import MOSTLY_DOWN, SEVERE_DOWNTIME, ServiceState
from analytics.outages.signs import availability_kpis, availability_limit
from analytics.panel import Flags, Floats, Integers, Panel
from analytics.rules.detection.basis import Basis
from analytics.rules.detection.breaches import HABIT_WINDOW, Breaches
from analytics.rules.detection.deviation import OUTLIER_SPREADS, RATE_FLOOR, Tuning
from analytics.rules.detection.few_events import is_of_few_events
from analytics.rules.detection.judged_days import ScanCache
from analytics.rules.detection.network import Network
from analytics.rules.detection.reference import Calendar
from analytics.rules.detection.seasonal import KEPT_OUT, OwnPast, compare_rows, compare_with_past, new_cells
from analytics.rules.groups import Group, group_kpis

OUTAGE_SCORE = -2
"""The score of a cell that is silent or sleeping."""
NOISY_REACH = 1.5 * OUTLIER_SPREADS * RATE_FLOOR
SILENT, SLEEPING, UNEXPLAINED, GROUPS = 0, 1, 2, slice(3, None)
"""Indexes into `Scan.sides`. An outlier is unexplained if another detector found it and no group left its band."""


@dataclass(frozen=True, eq=False)
class Findings:
    """One KPI's scores at some outliers, each from the basis that is most informative there."""

    score: Floats
    usual: Floats
    """The usual value, or the limit."""
    basis: Integers


@dataclass(frozen=True, eq=False)
class BreachHistory:
    """A KPI's breaches, which reach back before the scan, and which of them are outliers and not habits."""

    breaches: Breaches
    lead: int
    """The periods before the scan's first."""
    judged: Flags
    """This and the next are from the scan's first period."""
    outliers: Flags
    is_habit: Flags
    """By cell, on the last day."""
    days: Integers
    """By cell, how many of the last seven had a breach."""


@dataclass(frozen=True, eq=False)
class Scan:
    """What was found in the periods of `panel`: those from the midnight before the first that was asked for."""

    panel: Panel
    first: int
    """The index of its first period in the panel that was scanned."""
    own_past: OwnPast
    breaches: Mapping[str, Sequence[BreachHistory]]
    """By KPI, the limit last."""
    flagged: Flags | None
    """The outliers of another detector, in place of the comparison with the cell's past."""

    @classmethod
    def of(
        cls,
        panel: Panel,
        calendar: Calendar | None,
        network: Network,
        tuning: Tuning,
        *,
        flags: Flags | None = None,
        marks: Integers | None = None,
        first: int = 0,
        stored: ScanCache = ScanCache(),  # noqa: B008  (it is frozen)
        needed_from: Integers | None = None,
    ) -> Self:
        """Run all checks. `flags` are another detector's outliers. An earlier scan's `marks` hold before `first`.

        `stored` and `needed_from` are as in `compare_with_past`.
        """
        first_day = int(calendar.day_of(np.array(first))) if calendar else 0
        first = calendar.start_of(first_day) if calendar else 0
        recent = panel.since(panel.times[first])
        marks = np.zeros((len(panel.cells), len(panel.times)), np.int8) if marks is None else marks.copy()
        marks[:, first:] = _lost_service(recent, SEVERE_DOWNTIME) * KEPT_OUT
        if flags is not None:
            marks[flags] = KEPT_OUT
        if calendar:
            detects = flags is None and not tuning.is_of_areas
            own_past = compare_with_past(
                panel,
                calendar,
                marks,
                first_day,
                detects=detects,
                tuning=tuning,
                stored=stored,
                needed_from=needed_from,
            )
        else:
            own_past = compare_rows(panel, marks, detects=flags is None, tuning=tuning)
        if tuning.is_of_areas:
            own_past = replace(own_past, sides=own_past.sides.copy())  # its days are cached as they were
            for group, sides in zip(group_kpis(panel.kpis.values()), own_past.sides, strict=True):
                sides[(sides > 0) & (group.name == KpiClass.LOAD)] = 0
        flagged = None if flags is None else flags[:, first:]
        return cls(recent, first, own_past, _breaches(panel, calendar, network, own_past, first_day), flagged)

    @cached_property
    def groups(self) -> list[Group]:
        return group_kpis(self.panel.kpis.values())

    @cached_property
    def sides(self) -> Integers:
        """Kinds of outlier by cells by periods: 1 or -1 where there is one, else 0."""
        states = self.panel.service_states
        sides = np.zeros((GROUPS.start + len(self.groups), *states.shape), np.int8)
        sides[GROUPS] = self.own_past.sides if self.flagged is None else self.own_past.sides * self.flagged
        # All else about a cell that is off the air follows from that.
        is_gone = _lost_service(self.panel, MOSTLY_DOWN)
        for group, of_group in zip(self.groups, sides[GROUPS], strict=True):
            for kpi in group.kpis:
                for history in self.breaches[kpi.name]:
                    of_group[history.outliers & (of_group == 0)] = group.sign_of(kpi) * (
                        -1 if kpi.bad is Bad.LOW else 1
                    )
            if group.name != KpiClass.AVAILABILITY:
                of_group[is_gone] = 0
        sides[SILENT][states == ServiceState.SILENT.value] = -1
        sides[SLEEPING][states == ServiceState.SLEEPING.value] = -1
        if self.flagged is not None:
            sides[UNEXPLAINED] = self.flagged & ~sides.any(axis=0)
        return sides

    @cached_property
    def found_later(self) -> Flags:
        """As `sides`: the outliers that became known only in a later period."""
        later = np.zeros(self.sides.shape, bool)
        later[GROUPS] = self.own_past.found_later
        for group, of_group in zip(self.groups, later[GROUPS], strict=True):
            for history in (history for kpi in group.kpis for history in self.breaches[kpi.name]):
                of_group &= ~history.outliers
        return later

    @property
    def families(self) -> Integers:
        """For each kind of outlier, the first that is of the same fault. An outage is one, however it shows."""
        is_outage = [True, True, False, *(group.name == KpiClass.AVAILABILITY for group in self.groups)]
        return np.where(is_outage, SILENT, np.arange(len(is_outage)))

    def findings(self, kpi: Kpi, rows: Integers, columns: Integers) -> Findings:
        """A change from the cell's past is preferred as the basis, then a limit, then the other cells."""
        deviation = self.own_past.deviations[kpi.name].at(rows, columns)
        score, usual, basis = deviation.score, deviation.usual, self.own_past.bases[kpi.name][rows, columns]
        is_outage_kpi = bool(availability_kpis([kpi])) and not self.panel.is_timeless
        is_unexplained = ~(np.abs(score) > 1) | is_outage_kpi
        for history in self.breaches[kpi.name]:
            at = np.flatnonzero(history.outliers[rows, columns] & is_unexplained)
            score[at], usual[at] = history.breaches.judged_at(rows[at], columns[at] + history.lead)
            basis[at] = Basis.OUTAGES if is_outage_kpi else history.breaches.basis
        if kpi == traffic_kpi(self.panel.kpis.values()):
            at = np.flatnonzero(self.panel.service_states[rows, columns] >= ServiceState.SLEEPING)
            is_silent = self.panel.service_states[rows[at], columns[at]] == ServiceState.SILENT
            score[at] = np.where(is_silent, np.nan, OUTAGE_SCORE)
            basis[at] = Basis.OUTAGES
        return Findings(score, usual, basis)

    def band(self, kpi: Kpi, basis: Basis, rows: Integers, columns: Integers) -> tuple[Floats, Floats]:
        """The band of this basis. A sleeping cell is judged by none."""
        wanted = Basis.LIMITS if basis is Basis.OUTAGES and availability_kpis([kpi]) else basis
        for history in self.breaches[kpi.name]:
            if history.breaches.basis is wanted:
                return history.breaches.band_at(rows, columns + history.lead)
        if basis is Basis.OUTAGES:
            return np.full(len(rows), np.nan), np.full(len(rows), np.nan)
        return self.own_past.deviations[kpi.name].at(rows, columns).band(kpi)


def _lost_service(panel: Panel, share: float) -> Flags:
    """The periods in which a cell was out for at least this share of the time."""
    lost = panel.service_states >= ServiceState.UNAVAILABLE.value
    lost[lost] = downtime_at(panel, *nonzero(lost)) >= share
    return lost


def _is_own_noise(own_past: OwnPast, kpi: Kpi) -> Flags:
    """Where a rate is inside a band that its own history has made wider than any floor would."""
    deviation, is_seasonal = own_past.deviations[kpi.name], own_past.bases[kpi.name] == Basis.SEASONAL
    return is_seasonal & (np.abs(deviation.score) <= 1) & (deviation.reach > NOISY_REACH)


def _breaches(
    whole: Panel, calendar: Calendar | None, network: Network, own_past: OwnPast, first_day: int
) -> dict[str, list[BreachHistory]]:
    from_day = max(first_day - HABIT_WINDOW, 0)
    start, first = (calendar.start_of(day) if calendar else 0 for day in (from_day, first_day))
    panel, network, lead = whole.since(whole.times[start]), network.since(start), first - start
    is_busy, is_out = network.is_busy(panel), _lost_service(panel, SEVERE_DOWNTIME)[:, lead:]
    outage_limits = {kpi.name: availability_limit(kpi, panel.period) for kpi in availability_kpis(panel.kpis.values())}
    limits = {name: kpi.limit for name, kpi in panel.kpis.items() if kpi.limit is not None and not kpi.ignored}
    limits |= outage_limits
    days = calendar.day_of(np.arange(first, calendar.periods)) if calendar else np.zeros(1, int)
    is_new = new_cells(whole, calendar)[:, days] if calendar else np.True_

    def history_of(breaches: Breaches, applies: Flags | np.bool_ = np.True_) -> BreachHistory:
        never = np.zeros((len(panel.cells), 1), bool)
        is_habit, counts = breaches.habits(calendar, from_day) if calendar else (never, never.astype(int))
        judged = applies & ~np.isnan(breaches.values[:, lead:])
        outliers = judged & breaches.is_uncleared[:, lead:] & ~is_habit[:, days - from_day]
        if is_of_few_events(breaches.kpi):
            outliers &= ~_is_own_noise(own_past, breaches.kpi)
        if breaches.kpi.name in outage_limits:  # however often it comes
            outliers |= breaches.is_breach[:, lead:] & is_out
        return BreachHistory(breaches, lead, judged, outliers, is_habit=is_habit[:, -1], days=counts[:, -1])

    histories: dict[str, list[BreachHistory]] = {name: [] for name in panel.kpis}
    for kpi in (kpi for name, kpi in panel.kpis.items() if name in limits or name in network.peers):
        values = network.above_floor(panel, kpi, is_busy)
        attempts = panel[kpi.attempts] if kpi.attempts else None
        if kpi.name in network.peers:  # cells differ for good reasons, so the cell's own days take over
            among_peers = Breaches.of_peers(kpi, network.peers[kpi.name], values, attempts)
            histories[kpi.name].append(history_of(among_peers, is_new | (own_past.bases[kpi.name] < Basis.DAYS)))
        if kpi.name in limits:
            histories[kpi.name].append(history_of(Breaches.of_limit(kpi, limits[kpi.name], values, attempts)))
    return histories
