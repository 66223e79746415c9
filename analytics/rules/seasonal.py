"""The default outlier detector: robust, and aware of the time of day. The paper leaves the detector open."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analytics.catalogue import traffic_kpi, volume_behind
from analytics.kpi import Kpi, Measure
from analytics.panel import Flags, Floats, Integers, Panel
from analytics.rules.deviation import FEWEST_ATTEMPTS, Deviation, is_full
from analytics.rules.groups import Group, group_kpis
from analytics.rules.patterns import LOAD
from analytics.rules.reference import Calendar, Reference

SILENCE = -2
"""The score of a cell that has stopped reporting."""
HABIT_SHARE, HABIT_DAYS = 0.1, 2
USUALLY_REPORTS = 0.75
THIN_TRAFFIC = 0.5
"""Under this share of the cell's mean, a speed is that of a few small packets."""
FEWEST_ROWS = 10


@dataclass(frozen=True, eq=False)
class Scan:
    """Arrays of cells by periods."""

    deviations: Mapping[str, Deviation]
    silent: Flags
    outliers: Flags


def scan(
    panel: Panel, calendar: Calendar, network_reports: Flags, flags: Flags | None = None, first_day: int = 0
) -> Scan:
    """`flags` are the outliers, if they are known. The days before `first_day` can then be left unjudged."""
    resting, silent = _absences(panel, calendar, network_reports)
    outliers = silent.copy() if flags is None else calendar.fold(flags, False)
    found = {name: Deviation(*np.full((4, *outliers.shape), np.nan, np.float32)) for name in panel.kpis}
    for day, deviations in _judged_days(panel, calendar, resting, outliers, first_day, detects=flags is None):
        for name, one in deviations.items():
            for whole, part in zip(vars(found[name]).values(), vars(one).values(), strict=True):
                whole[:, day] = part
    unfolded = {name: Deviation(*map(calendar.unfold, vars(one).values())) for name, one in found.items()}
    return Scan(unfolded, calendar.unfold(silent), calendar.unfold(outliers))


def outliers_from(panel: Panel, calendar: Calendar, network_reports: Flags, known: Flags, first_day: int) -> Flags:
    """The outliers of `scan`, of which those before `first_day` are `known` already."""
    resting, silent = _absences(panel, calendar, network_reports)
    outliers = calendar.fold(known, False)
    outliers[:, first_day:] = silent[:, first_day:]
    deque(_judged_days(panel, calendar, resting, outliers, first_day, detects=True), 0)
    return calendar.unfold(outliers)


def _judged_days(
    panel: Panel, calendar: Calendar, resting: Flags, outliers: Flags, first_day: int, *, detects: bool
) -> Iterator[tuple[int, dict[str, Deviation]]]:
    """Day by day, because a day's outliers are kept out of later references. If it `detects`, it adds to `outliers`."""
    values = {name: calendar.fold(_judgeable(panel, kpi)) for name, kpi in panel.kpis.items()}
    attempts = {name: calendar.fold(panel[kpi.attempts]) for name, kpi in panel.kpis.items() if kpi.attempts}
    groups = group_kpis(panel.kpis.values())
    for day, earlier in ((day, earlier) for day, earlier in calendar.like_days.items() if day >= first_day):
        today = {name: np.where(resting[:, day], np.nan, array[:, day]) for name, array in values.items()}
        strays, found = np.nonzero(outliers[:, earlier].transpose(0, 2, 1)), {}
        for name, kpi in panel.kpis.items():
            past = np.ascontiguousarray(values[name].take(earlier, axis=1).transpose(0, 2, 1))
            past[strays] = np.nan
            reference = Reference.of(past, calendar.window.fewest)
            found[name] = Deviation.of(kpi, today[name], reference, attempts[name][:, day] if kpi.attempts else None)
        if detects:
            outliers[:, day] |= _outlying(groups, {name: one.score for name, one in found.items()}, today)
        yield day, found


def _absences(panel: Panel, calendar: Calendar, network_reports: Flags) -> tuple[Flags, Flags]:
    """When each cell was resting, and when it was silent."""
    resting = _resting(panel, calendar, ~panel.reported)
    return resting, _silent(calendar, ~panel.reported, network_reports) & ~resting


def scan_rows(panel: Panel, flags: Flags | None = None) -> Scan:
    """For a table with no time: each row against all the others that are not outliers."""
    values = {name: _judgeable(panel, kpi) for name, kpi in panel.kpis.items()}
    nothing = np.zeros((len(panel.cells), 1), bool)

    def against(outliers: Flags) -> dict[str, Deviation]:
        references = {
            name: Reference.of(np.where(outliers, np.nan, one).T[np.newaxis], FEWEST_ROWS)
            for name, one in values.items()
        }
        found = {
            name: Deviation.of(kpi, values[name], references[name], panel[kpi.attempts] if kpi.attempts else None)
            for name, kpi in panel.kpis.items()
        }
        return {name: Deviation(*np.broadcast_arrays(*vars(one).values())) for name, one in found.items()}

    if flags is None:
        flags = _outlying(
            group_kpis(panel.kpis.values()), {name: one.score for name, one in against(nothing).items()}, values
        )
    return Scan(against(flags), nothing, flags)


def group_score(group: Group, scores: Mapping[str, Floats], values: Mapping[str, Floats]) -> Floats:
    """One failing KPI is enough for a fault. Load KPIs are bursty one by one, so most of them must agree."""
    stacked = np.stack([scores[kpi.name] for kpi in group.kpis], axis=-1)
    if group.name != LOAD:
        return np.nan_to_num(np.take_along_axis(stacked, farthest(stacked)[..., np.newaxis], -1)[..., 0])
    most = _median(stacked)
    # A cell that keeps its users and carries no data has lost its traffic too, and one that has filled up is loaded.
    if volumes := [scores[kpi.name] for kpi in group.kpis if kpi.measure is Measure.VOLUME]:
        carried = np.max(volumes, axis=0)
        most = np.where(carried <= -1, np.fmin(carried, most), most)
    for kpi in (kpi for kpi in group.kpis if kpi.measure is Measure.UTILISATION):
        most = np.where(is_full(kpi, values[kpi.name]), np.fmax(most, scores[kpi.name]), most)
    return np.nan_to_num(most)


def farthest(scores: Floats) -> Integers:
    return np.nan_to_num(np.abs(scores)).argmax(-1)


def _outlying(groups: Sequence[Group], scores: Mapping[str, Floats], values: Mapping[str, Floats]) -> Flags:
    return np.logical_or.reduce([np.abs(group_score(group, scores, values)) > 1 for group in groups])


def _judgeable(panel: Panel, kpi: Kpi) -> Floats:
    """Without the rates on a handful of attempts, and the speeds of a cell with next to no traffic."""
    if kpi.attempts:
        return np.where(panel[kpi.attempts] < FEWEST_ATTEMPTS, np.float32("nan"), panel[kpi.name])
    if len(panel.times) > 1 and (volume := volume_behind(kpi, panel.kpis.values())):
        carried = panel[volume.name]
        so_far = np.nancumsum(carried, axis=1) / np.maximum(np.cumsum(~np.isnan(carried), axis=1, dtype=np.float32), 1)
        return np.where(carried < THIN_TRAFFIC * so_far, np.float32("nan"), panel[kpi.name])
    return panel[kpi.name]


def _resting(panel: Panel, calendar: Calendar, absent: Flags) -> Flags:
    """Switched off at a time at which the cell often is, on days on which it otherwise works."""
    traffic = traffic_kpi(panel.kpis.values())
    is_off = calendar.fold(absent | (panel[traffic.name] == 0) if traffic else absent, False)
    naps = is_off & (is_off.mean(axis=-1, keepdims=True) < 0.5)
    days = np.minimum(np.arange(is_off.shape[1]), calendar.window.days)[:, np.newaxis]
    return is_off & (_in_days_before(naps, calendar.window.days) >= np.maximum(HABIT_SHARE * days, HABIT_DAYS))


def _silent(calendar: Calendar, absent: Flags, network_reports: Flags) -> Flags:
    """Absent for a second period, in which the network reported, and in which this cell used to."""
    missed = absent & network_reports
    lasting = calendar.fold(missed & np.pad(missed[:, :-1], ((0, 0), (1, 0))), False)
    present, days = calendar.fold(~absent, False), calendar.window.days
    # Only days on which it worked count, so that a cell stays silent until the window holds none.
    worked = _in_days_before(present.max(axis=-1, keepdims=True), days)
    is_expected = (_in_days_before(present, days) >= USUALLY_REPORTS * worked) & (worked >= calendar.window.fewest)
    return lasting & is_expected & (np.arange(lasting.shape[1]) >= calendar.window.days_needed)[:, np.newaxis]


def _in_days_before(flags: Flags, days: int) -> Integers:
    totals = np.pad(np.cumsum(flags, axis=1, dtype=np.int16), ((0, 0), (days + 1, 0), (0, 0)))
    return totals[:, days:-1] - totals[:, : -days - 1]


def _median(scores: Floats) -> Floats:
    """Over the last axis, passing over NaN, and much quicker than `np.nanmedian`."""
    ordered, known = np.sort(scores), (~np.isnan(scores)).sum(-1, keepdims=True)
    return np.take_along_axis(ordered, np.concatenate([(known - 1) // 2, known // 2], -1), -1).mean(-1)
