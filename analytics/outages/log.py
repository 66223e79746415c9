"""The list of outages, each with its length and the traffic that it cost."""

import numpy as np
import pandas as pd

from analytics.catalogue import traffic_kpi
from analytics.core.masks import nonzero, runs_of
from analytics.core.missing import observed_median
from analytics.feed import Feed
from analytics.outages.service import ServiceState
from analytics.outages.signs import availability_kpis, downtime_of
from analytics.panel import Flags, Floats, Integers, Panel

DAYS_BACK = 7


def outage_log(panel: Panel) -> pd.DataFrame:
    """A row for each run of periods in which a cell was out, or off as planned.

    `end` is the start of the last period. `downtime_seconds` goes by the availability where that shows the outage, and
    is else its whole length. `traffic_lost` is in the unit of the traffic KPI, and missing where nothing tells it.
    """
    outages = _runs_table(panel, panel.service_states >= ServiceState.UNAVAILABLE.value, planned=False)
    switch_offs = _runs_table(panel, panel.service_states == ServiceState.PLANNED.value, planned=True)
    return pd.concat([outages, switch_offs], ignore_index=True)


def outages_since(feed: Feed, first: int) -> pd.DataFrame:
    """The rows of `outage_log` that end in the period `first` or later."""
    if not first:
        return outage_log(feed.whole)

    def is_off(rows: Integers, since: int) -> Flags:
        states = feed.states_of(rows, since)
        return (states >= ServiceState.UNAVAILABLE.value) | (states == ServiceState.PLANNED.value)

    starts = feed.run_starts(is_off, len(feed.stored.cells), first, gap=1)
    rows = np.flatnonzero(starts < feed.periods)
    logs = [outage_log(panel) for _, panel in feed.batches(rows, starts[rows] - (DAYS_BACK + 1) * feed.day)]
    recent = [log[log["end"] >= feed.stored.times[first]] for log in logs]
    return pd.concat(recent) if recent else pd.DataFrame()


def downtime_at(panel: Panel, rows: Integers, columns: Integers) -> Floats:
    """The share of each of these periods that the cell was out. It is 1 unless lost availability says less."""
    kpis = availability_kpis(panel.kpis.values())
    shares = [downtime_of(kpi, panel[kpi.name][rows, columns], panel.period) for kpi in kpis]
    lost = np.fmax.reduce([np.zeros(len(rows)), *shares])
    is_whole = (lost == 0) | (panel.service_states[rows, columns] > ServiceState.UNAVAILABLE)
    return np.where(is_whole, 1, lost)


def _runs_table(panel: Panel, flags: Flags, *, planned: bool) -> pd.DataFrame:
    row, first, last = runs_of(flags)
    rows, columns = nonzero(flags)
    outage = np.repeat(np.arange(len(row)), last - first + 1)
    downtime = downtime_at(panel, rows, columns)
    lost = np.full(len(rows), np.nan) if planned else _traffic_lost(panel, rows, columns, first[outage], downtime)
    kinds = np.array([state.key for state in ServiceState])[panel.service_states[row, last]]
    return pd.DataFrame(
        {
            "cell": panel.cells[row],
            "start": panel.times[first],
            "end": panel.times[last],
            "planned": planned,
            "kind": pd.array(["energy saving"] * len(row) if planned else kinds, "string"),
            "downtime_seconds": (np.bincount(outage, downtime, len(row)) * panel.period.total_seconds()).round(),
            "traffic_lost": pd.Series(lost).groupby(outage).sum(min_count=1).to_numpy(float),
        }
    )


def _traffic_lost(panel: Panel, rows: Integers, columns: Integers, firsts: Integers, downtime: Floats) -> Floats:
    """The usual traffic for the time that was lost. Neighbours may have carried some of it."""
    if not (kpi := traffic_kpi(panel.kpis.values())):
        return np.full(len(rows), np.nan)
    traffic, day = panel[kpi.name], panel.periods_per_cycle
    days_out = (columns - firsts) // day
    earlier = columns[:, np.newaxis] - (days_out[:, np.newaxis] + np.arange(1, DAYS_BACK + 1)) * day
    index = rows[:, np.newaxis], np.maximum(earlier, 0)
    was_up = (earlier >= 0) & (panel.service_states[index] < ServiceState.UNAVAILABLE)
    usual = observed_median(np.where(was_up, traffic[index], np.nan))
    with np.errstate(divide="ignore", invalid="ignore"):  # no uptime
        at_full_uptime = np.where(downtime < 1, traffic[rows, columns] / (1 - downtime), np.nan)
    just_before = np.where(firsts > 0, traffic[rows, firsts - 1], np.nan)
    for fallback in (just_before, at_full_uptime):
        usual = np.where(np.isnan(usual), fallback, usual)
    return usual * downtime
