"""The signs that a cell is off the air: lost availability, no traffic, or no rows."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from typing import Self

import numpy as np
import pandas as pd

from analytics.catalogue import traffic_kpi
from analytics.catalogue.words import words_of
from analytics.core.kpi import Bad, Kpi, KpiClass, Measure
from analytics.core.masks import Flags, by_rows, nonzero
from analytics.panel import Floats, Integers, Panel
from analytics.running_totals import Total, from_first_flag, has_reported, running_total, total_before

TOLERATED_DOWNTIME = 0.01
"""As a share of a period, for a KPI that has no limit of its own."""
SECONDS = {"ms": 1e-3, "min": 60, "mins": 60, "minute": 60, "minutes": 60, "h": 3600, "hour": 3600, "hours": 3600}
LEAST_REPORTING, MOST_SILENT_AT_ONCE = 0.5, 50
"""When under this share of the cells report, and more than this many do not, the feed has a gap."""
TRICKLE = 0.001
"""Under this share of a cell's mean traffic so far, it carries nothing."""
NIGHT_FROM, NIGHT_UNTIL = 22, 8
WORST_LIST_PRESENCE, WORST_LIST_TURNOVER, WORST_LIST_DAYS = 0.6, 0.1, 28


@dataclass(frozen=True, eq=False)
class OffAirSigns:
    """What the data shows of cells being off the air, before any is excused. Each array is cells by periods."""

    downtime: Floats
    """As a share of the period."""
    unavailable: Flags
    saving: Flags
    """A counter says that it is saving energy."""
    empty: Flags
    """It reports, is available, and carries nothing."""
    absent: Flags
    """It has no row, though it had before, and the rest of the network has."""

    @classmethod
    def of(cls, panel: Panel) -> Self:
        reported = panel.reported
        downtime = np.zeros(reported.shape, np.float32)
        unavailable, saving, empty = np.zeros((3, *reported.shape), bool)
        for kpi in availability_kpis(panel.kpis.values()):
            values, limit = panel[kpi.name], np.float32(availability_limit(kpi, panel.period))
            np.fmax(downtime, downtime_of(kpi, values, panel.period), out=downtime)
            unavailable |= values < limit if kpi.bad is Bad.LOW else values > limit
        for kpi in filter(is_saving_counter, panel.kpis.values()):
            saving |= panel[kpi.name] > 0
        if traffic := traffic_kpi(panel.kpis.values()):
            empty = (_carries_nothing(panel, traffic) | _has_only_availability(panel, traffic)) & ~unavailable
        absent = ~reported & has_reported(panel) & feed_is_up(panel)
        absent &= not is_worst_cells_report(panel)
        return cls(downtime=downtime, unavailable=unavailable, saving=saving, empty=empty, absent=absent)

    @property
    def off(self) -> Flags:
        return self.unavailable | self.empty | self.absent

    def of_cells(self, rows: Integers) -> Self:
        return type(self)(**{name: array[rows] for name, array in vars(self).items()})


def availability_kpis(kpis: Iterable[Kpi]) -> list[Kpi]:
    """The KPIs that show downtime: availability and unavailability as shares, and counters."""
    bad_sides = {Measure.SUCCESS_RATE: Bad.LOW, Measure.FAILURE_RATE: Bad.HIGH, Measure.FAILURES: Bad.HIGH}
    return [
        kpi
        for kpi in kpis
        if kpi.kpi_class is KpiClass.AVAILABILITY
        and bad_sides.get(kpi.measure) is kpi.bad
        and not kpi.ignored
        and not is_saving_counter(kpi)
    ]


def is_saving_counter(kpi: Kpi) -> bool:
    """Whether the KPI counts time spent saving energy, such as Huawei's L.Cell.Unavail.Dur.EnergySaving."""
    words = words_of(kpi.name)
    return kpi.measure is Measure.FAILURES and bool(re.search(r"(energy|power) ?saving", words))


def availability_limit(kpi: Kpi, period: timedelta) -> float:
    """The value past which the KPI shows an outage: its own limit, or else the tolerated downtime."""
    if kpi.limit is not None:
        return kpi.limit
    return _whole_period(kpi, period) * (1 - TOLERATED_DOWNTIME if kpi.bad is Bad.LOW else TOLERATED_DOWNTIME)


def downtime_of(kpi: Kpi, values: Floats, period: timedelta) -> Floats:
    """The share of the period that the cell was down, by these values of an availability KPI."""
    share = values / _whole_period(kpi, period)
    return np.clip(1 - share if kpi.bad is Bad.LOW else share, 0, 1)


def is_worst_cells_report(panel: Panel) -> bool:
    """Whether each period holds only some of the cells, and others the next time: a report of the worst ones."""
    lately = panel.reported[:, -WORST_LIST_DAYS * panel.periods_per_cycle :]
    periods = lately.any(axis=0)
    if periods.sum() < 2 or np.count_nonzero(lately) > WORST_LIST_PRESENCE * periods.sum() * len(lately):
        return False
    listed = lately[:, periods]
    before, after = listed[:, :-1], listed[:, 1:]
    changed = np.minimum((before & ~after).sum(axis=0), (after & ~before).sum(axis=0))
    return bool(np.median(changed / before.sum(axis=0)) >= WORST_LIST_TURNOVER)


def is_night(times: pd.DatetimeIndex) -> Flags:
    """Whether each time is at night, by the dump's clock."""
    return np.asarray((times.hour >= NIGHT_FROM) | (times.hour < NIGHT_UNTIL))


def _carries_nothing(panel: Panel, traffic: Kpi) -> Flags:
    """Whether there is no traffic. A trickle counts as none, except at night, when that is common."""
    carried = panel[traffic.name]
    is_quiet = is_night(panel.times) & (panel.periods_per_cycle > 1)
    sums, counts = (total_before(panel, traffic.name, total) for total in (Total.SUM, Total.POSITIVE))
    most = np.fmax(np.fmax.reduce(carried, axis=1), sums / np.maximum(counts, 1)).astype(np.float32)
    is_low = np.isfinite(carried) & ~is_quiet & (carried != 0) & (carried < TRICKLE * most[:, np.newaxis])
    rows = np.flatnonzero(is_low.any(axis=1))  # few cells need their mean worked out

    def is_trickle(some: slice) -> Flags:
        sums, counts = (running_total(panel, traffic.name, total, rows[some]) for total in (Total.SUM, Total.POSITIVE))
        return carried[rows[some]] < TRICKLE * sums / np.maximum(counts, 1)

    is_low[rows] &= by_rows(is_trickle, (len(rows), len(panel.times)))
    return is_low | (carried == 0)


def _has_only_availability(panel: Panel, traffic: Kpi) -> Flags:
    """Some vendors leave blank what a cell has not counted. Where no cell has traffic, its file is yet to come."""
    has_traffic = ~np.isnan(panel[traffic.name])
    has_had_traffic = from_first_flag(has_traffic, total_before(panel, traffic.name, Total.KNOWN) > 0)
    is_blank = panel.reported & ~has_traffic & has_had_traffic & has_traffic.any(axis=0)
    at = nonzero(is_blank)
    for kpi in panel.kpis.values() if len(at[0]) else ():
        if kpi.kpi_class is not KpiClass.AVAILABILITY:
            is_blank[at] &= np.isnan(panel[kpi.name][at])
    return is_blank


def _whole_period(kpi: Kpi, period: timedelta) -> float:
    """One period in the KPI's unit. A counter is in seconds, unless its name or unit says otherwise."""
    if kpi.measure is not Measure.FAILURES:
        return kpi.full_scale or 100
    words = f"{words_of(kpi.name)} {kpi.unit.lower()}".split()
    return period.total_seconds() / next((SECONDS[word] for word in words if word in SECONDS), 1)


def feed_is_up(panel: Panel) -> Flags:
    """For each period, whether it is no gap in the data feed."""
    reporting = panel.reported.sum(axis=0)
    week = 7 * panel.periods_per_cycle
    weekly_peak = np.lib.stride_tricks.sliding_window_view(np.pad(reporting, (week - 1, 0)), week).max(axis=1)
    has_gap = (reporting < LEAST_REPORTING * weekly_peak) & (weekly_peak - reporting > MOST_SILENT_AT_ONCE)
    return (reporting > 0) & ~has_gap
