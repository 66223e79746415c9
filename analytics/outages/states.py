"""The service state of every cell in every period."""

from dataclasses import replace

import numpy as np

from analytics.catalogue import traffic_kpi
from analytics.core.kpi import Measure
from analytics.core.masks import (
    Flags,
    by_rows,
    count_in_earlier_cycles,
    count_in_last,
    last_flagged,
    next_to_flag,
    run_length,
    runs_from_mark,
    runs_with_mark,
    shifted,
)
from analytics.core.wording import DAY, HOUR, SATURDAY, WEEK
from analytics.outages.energy_saving import LONGEST_NIGHT, OFF_AIR_DOWNTIME, NightPatterns, planned_periods
from analytics.outages.schedules import EnergySaving
from analytics.outages.service import ServiceState
from analytics.outages.signs import OffAirSigns, feed_is_up
from analytics.panel import Integers, Panel
from analytics.running_totals import Total, has_reported, network_mean, running_total

USUALLY_REPORTS = 0.5
FORGOTTEN_AFTER = 4 * WEEK
"""A cell that has been silent for so long, and for four periods, is taken to be decommissioned."""
LONGEST_GAP = WEEK
"""An outage is taken to go on through so long a gap in the feed."""
SMALL_CELL, SMALL_CELL_LULL = 0.1, 6 * HOUR
"""A cell that carries under this share of the mean cell's traffic may have none for this long."""
IDLE_DAYS, IDLE_SHARE, IDLE_WEEKS = 2, 0.75, 4
"""A cell is idle by habit at a time of day if it was idle then on this many days, and this share, of the last weeks."""
LONGEST_WEEKEND = 64 * HOUR
DAYS_REMEMBERED, LOCKED_DAYS = 36, 9
SIGNS_OF_USE = (Measure.VOLUME, Measure.USERS, Measure.ATTEMPTS)


def with_states(panel: Panel, settings: EnergySaving | None = None) -> Panel:
    """The panel, with a `ServiceState` for each cell and period. It needs all the cells, to compare them."""
    panel = replace(panel, reporting=panel.reported)
    return replace(panel, states=service_states(panel, settings or EnergySaving()))


def service_states(panel: Panel, settings: EnergySaving, first: int = 0) -> Integers:
    """Cells by the periods from `first` on. They rest on `DAYS_REMEMBERED` before it, and on the running totals."""
    states, day = np.zeros((len(panel.cells), len(panel.times) - first), np.int8), panel.periods_per_cycle
    signs, is_fed = OffAirSigns.of(panel), feed_is_up(panel)
    # Cells that are on the air count only if they were off tonight or before a gap, or locked on a recent night.
    last_fed = np.flatnonzero(is_fed[:first]).max(initial=0)
    matters = signs.off[:, max(min(first - day - 1, last_fed), 0) :].any(axis=1)
    matters |= (signs.downtime[:, max(first - LOCKED_DAYS * day, 0) :] >= OFF_AIR_DOWNTIME).any(axis=1)
    if not panel.is_timeless and len(rows := np.flatnonzero(matters)):
        signs = signs.of_cells(rows)
        states[rows] = _states(panel, signs, rows, is_fed, settings)[:, first:]
    return states


def _states(panel: Panel, signs: OffAirSigns, rows: Integers, is_fed: Flags, settings: EnergySaving) -> Integers:
    nights = NightPatterns(panel, signs, rows)
    planned, night = planned_periods(nights, settings), nights.night
    unused, used = signs.empty | signs.absent, panel.reported[rows] & ~signs.off
    idle = by_rows(lambda some: _idle_by_habit(panel, unused[some], used[some]), used.shape) & nights.site_is_on_air
    sleeping = signs.empty & ~planned & ~idle & _should_carry(nights)
    silent = signs.absent & ~planned & ~idle
    is_absent = silent.any(axis=1)
    silent[is_absent] &= is_expected_to_report(panel, rows[is_absent])
    unavailable = signs.unavailable & ~planned
    # A gap in the feed shows no recovery, so an outage that has lasted is not over.
    is_out, in_gap = sleeping | silent | unavailable, ~is_fed & ~panel.reported[rows]
    if in_gap.any():
        in_gap &= run_length(in_gap) <= LONGEST_GAP / panel.period
        in_gap = runs_from_mark(shifted(is_out, 1) & shifted(is_out, 2), in_gap)
        silent |= runs_from_mark(shifted(silent, 1), in_gap)
    # One empty period may be chance, so it counts once a second follows. A whole day cannot wait for that.
    is_confirmed = next_to_flag(is_out | in_gap)
    is_first = np.arange(len(panel.times)) == 0
    sleeping &= is_confirmed | (panel.period >= DAY) | (is_first & (~night | ~nights.site_is_on_air))
    silent &= is_confirmed | ((panel.period >= DAY) & is_first[::-1])
    states = [
        ServiceState.UNAVAILABLE,
        ServiceState.SLEEPING,
        ServiceState.SILENT,
        ServiceState.PLANNED,
        ServiceState.IDLE,
    ]
    return np.select([unavailable, sleeping, silent, planned, idle], list(np.array(states, np.int8)), np.int8(0))


def _idle_by_habit(panel: Panel, unused: Flags, used: Flags) -> Flags:
    """Unused at a time at which the cell nearly always is, and came back from: an office at night or at weekends."""
    if panel.period > DAY:
        return np.zeros_like(unused)
    day, lasted = panel.periods_per_cycle, run_length(unused)
    lulls, weekends = (
        unused & ~runs_with_mark(lasted > longest / panel.period, unused)
        for longest in (DAY - panel.period, LONGEST_WEEKEND)
    )

    def is_habit(idle: Flags, cycle: int, fewest: int) -> Flags:
        were_idle, were_used = (
            count_in_earlier_cycles(flags, cycle, IDLE_WEEKS * 7 * day // cycle) for flags in (idle, used)
        )
        return (were_idle >= fewest) & (were_idle >= IDLE_SHARE * (were_idle + were_used))

    at_weekend = runs_from_mark(np.broadcast_to(panel.times.day_of_week >= SATURDAY, unused.shape), unused)
    by_day = is_habit(lulls, day, IDLE_DAYS) & (lasted < day)
    by_week = is_habit(weekends, 7 * day, 1) & at_weekend & (lasted <= LONGEST_WEEKEND / panel.period)
    return unused & (by_day | by_week)


def _should_carry(nights: NightPatterns) -> Flags:
    """Whether the lack of traffic is more than a small cell's lull."""
    panel, signs, rows, night = nights.panel, nights.signs, nights.rows, nights.night
    if not (kpi := traffic_kpi(panel.kpis.values())):
        return np.zeros_like(signs.empty)
    # A cell that has never carried anything should by day, or if its whole site does not. Where no cell has traffic
    # and some have users or attempts, it is the KPI that is not counted.
    is_counted = np.asarray((panel[kpi.name] > 0).any(axis=0))
    if not is_counted.all():
        uses = (panel[use.name][:, ~is_counted] > 0 for use in panel.kpis.values() if use.measure in SIGNS_OF_USE)
        is_counted[~is_counted] = ~np.logical_or.reduce([used.any(axis=0) for used in uses])
    least = SMALL_CELL * network_mean(panel, kpi.name)

    def should_carry(some: slice) -> Flags:
        empty, times_carried = signs.empty[some], running_total(panel, kpi.name, Total.POSITIVE, rows[some])
        is_small = running_total(panel, kpi.name, Total.SUM, rows[some]) / np.maximum(times_carried, 1) < least
        lasted = run_length(empty)
        is_long = runs_from_mark((lasted >= SMALL_CELL_LULL / panel.period) & ~night, empty)
        is_long |= lasted > LONGEST_NIGHT / panel.period
        from_the_start = runs_from_mark(is_counted & (~night | ~nights.site_is_on_air[some]), empty)
        return np.where(times_carried > 0, ~is_small | is_long, from_the_start)

    return by_rows(should_carry, signs.empty.shape)


def is_expected_to_report(panel: Panel, rows: Integers) -> Flags:
    """Whether the cell used to report when the network did, up to its last row."""
    week, has_rows = 7 * panel.periods_per_cycle, panel.reported.any(axis=0)

    def is_expected(some: slice) -> Flags:
        reported, could = panel.reported[rows[some]], has_reported(panel, rows[some]) & has_rows
        is_regular = count_in_last(reported, week) >= USUALLY_REPORTS * count_in_last(could, week)
        last_row = last_flagged(reported)
        is_remembered = np.arange(len(panel.times)) - last_row <= max(FORGOTTEN_AFTER / panel.period, 4)
        return np.take_along_axis(is_regular, np.maximum(last_row, 0), axis=1) & is_remembered

    return by_rows(is_expected, (len(rows), len(panel.times)))
