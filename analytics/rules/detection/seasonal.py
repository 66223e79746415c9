"""The default outlier detector: robust, and aware of the time of day. The paper specifies no detector.

Each value is compared with the cell's own past: with the seasonal band, or else with what earlier days or hours there
are. It goes day by day, because outliers are kept out of later references.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analytics.catalogue import traffic_kpi
from analytics.core.kpi import KpiClass
from analytics.core.masks import nonzero, run_length, runs_with_mark
from analytics.outages.service import ServiceState
from analytics.panel import Flags, Floats, Integers, Panel, observed_mean
from analytics.rules.detection.adjustment import DEAD_SHARE, Adjuster, on_new_level
from analytics.rules.detection.basis import Basis
from analytics.rules.detection.deviation import Deviation, Tuning, Width
from analytics.rules.detection.few_events import is_of_few_events
from analytics.rules.detection.judged_days import JudgedDays, ScanCache
from analytics.rules.detection.network import usable_values
from analytics.rules.detection.noise import LASTING_DAYS
from analytics.rules.detection.reference import Calendar, Reference
from analytics.rules.detection.scores import group_sides
from analytics.rules.detection.short_history import STEADY, by_earlier_days, by_earlier_hours, by_scant_past, fill_in
from analytics.rules.detection.stacks import Stack
from analytics.rules.detection.sustained import Shifts, watched, window_lengths
from analytics.rules.groups import group_kpis
from analytics.running_totals import reports_before

KEPT_OUT, PROVISIONAL = 1, 2
"""Marks of outliers. One found on little history is kept out of references only while it lasts, or if it lasts a day:
a shorter one may be the cell's daily pattern."""
FEWEST_ROWS = 10
FEWEST_LASTING = 3
RESIDUALS_KEPT = 10
"""In days. The longest window is a week."""


@dataclass(frozen=True, eq=False)
class OwnPast:
    """How each cell compares with its own past. Arrays of cells by the periods that were judged."""

    deviations: Mapping[str, Deviation]
    bases: Mapping[str, Integers]
    """Each value's `Basis`, or 0."""
    sides: Integers
    """Groups by cells by periods: 1 or -1 for an outlier."""
    marks: Integers
    found_later: Flags
    """As `sides`: the outliers that became known only in a later period, as the start of a sustained shift."""
    days: JudgedDays | None = None
    """All this, as it is cached. A table with no time has no days."""


def compare_with_past(
    panel: Panel,
    calendar: Calendar,
    marks: Integers,
    first_day: int,
    *,
    detects: bool,
    tuning: Tuning,
    stored: ScanCache,
    needed_from: Integers | None = None,
) -> OwnPast:
    """Judge the days from `first_day` on, leaving `marks` out of references. If it `detects`, it marks outliers too.

    Days that are `stored` are not judged again. A row's days before its period in `needed_from` may be left blank.
    """
    days = JudgedDays(panel, calendar, first_day)
    if (new_day := days.load(stored, needed_from)) < calendar.days:
        marks = calendar.fold(marks, 0)
        marks[:, first_day:new_day] = days.marks[:, : new_day - first_day]
        _judge(days, new_day, marks, detects=detects, tuning=tuning, stored=stored)
        days.marks[:] = marks[:, first_day:]
    days.apply_shifts()
    return OwnPast(
        deviations={kpi.name: days.deviation(index) for index, kpi in enumerate(days.kpis)},
        bases={kpi.name: calendar.unfold(days.bases[index], first_day) for index, kpi in enumerate(days.kpis)},
        sides=calendar.unfold(days.sides, first_day),
        marks=calendar.unfold(days.marks, first_day),
        found_later=calendar.unfold(days.found_later, first_day),
        days=days,
    )


def _judge(
    days: JudgedDays, new_day: int, marks: Integers, *, detects: bool, tuning: Tuning, stored: ScanCache
) -> None:
    """Fill in `days` and `marks` from `new_day` on."""
    panel, calendar = days.panel, days.calendar
    lengths, traffic = window_lengths(panel.period), traffic_kpi(panel.kpis.values())
    references = days.load_references(stored, new_day)
    residuals = (
        days.load_residuals(stored, new_day, len(watched(panel.kpis.values())), lengths[-1]) if lengths else None
    )
    # With both, the earlier weeks are needed only of the few rows that look unusual.
    is_resumed = references and (residuals is not None or not lengths) and new_day == calendar.days - 1
    stacks = Stack.all_of(panel, calendar, first_day=max(new_day - LASTING_DAYS, 0) if is_resumed else 0)
    noise = days.load_noise(stored, levels=1 + len(lengths))
    adjusters = [Adjuster(stack, calendar, lengths, tuning, known) for stack, known in zip(stacks, noise, strict=True)]
    watching = [adjuster for adjuster in adjusters if adjuster.stack.is_watched and lengths]
    if residuals is not None:
        _restore_residuals(watching, residuals)
    is_new, kept_out = new_cells(panel, calendar), np.zeros(marks.shape, bool)
    is_off = calendar.fold(panel.service_states != ServiceState.IN_SERVICE.value, False)
    for day in range(calendar.days):
        excluded = _keep_out(kept_out, marks, is_off, day)
        past = Past(calendar, day, excluded, is_new[:, day], tuning, references if day == new_day else {})
        if day < new_day:
            # The first windows reach into these days.
            if residuals is None and day >= new_day - max(lengths, default=0) // calendar.per_day:
                for adjuster in watching:
                    past.judge_by_season(adjuster)
            continue
        today, at = _judge_day(days, past, adjusters), np.s_[..., day - days.first_day, :]
        if day == calendar.days - 1 and not is_resumed:
            days.new_references = past.references
        days.residuals[day] = _residuals(watching, len(panel.cells), calendar.per_day)
        days.residuals.pop(day - RESIDUALS_KEPT, None)
        scores, bases = (
            {kpi.name: array[index][at] for index, kpi in enumerate(days.kpis)}
            for array in (days.bands[:, 0], days.bases)
        )
        days.sides[at] = group_sides(days.groups, scores, today)
        if detects:
            _mark(marks[:, day], days.sides[at], scores, bases)
            if traffic and np.count_nonzero(calendar.kinds[:day] == calendar.kinds[day]) > 1:
                # Its nights would make this look like a daily pattern, and a dead cell must not become usual.
                is_dead = today[traffic.name] <= DEAD_SHARE * days.bands[days.kpis.index(traffic), 1][at]
                marks[:, day][is_dead & (marks[:, day] == PROVISIONAL)] = KEPT_OUT


def _judge_day(days: JudgedDays, past: "Past", adjusters: Sequence[Adjuster]) -> dict[str, Floats]:
    """Fill in one day's bands, bases and shifts. Returns each KPI's values."""
    today, day = dict[str, Floats](), past.day - days.first_day
    for adjuster in adjusters:
        stack, kpis = adjuster.stack, slice(len(today), len(today) + len(adjuster.stack.kpis))
        deviation, shifts = past.judge_by_season(adjuster)
        deviation, bases = past.fill_in(stack, deviation)
        if shifts:
            days.add_shifts(past.day, kpis.start, shifts)
        by_kpi = len(stack.kpis), -1, past.calendar.per_day
        for field, array in enumerate(vars(deviation).values()):
            days.bands[kpis, field, :, day] = array.reshape(by_kpi)
        days.bases[kpis, :, day] = bases.reshape(by_kpi)
        today |= zip((kpi.name for kpi in stack.kpis), stack.values.on(past.day).reshape(by_kpi), strict=True)
    return today


def _residuals(watching: Sequence[Adjuster], cells: int, per_day: int) -> Floats:
    """Those of the day that was judged last, as cells by KPIs by times of day."""
    parts = [
        np.full((len(adjuster.stack.kpis) * cells, per_day), np.nan, np.float32)
        if adjuster.earlier is None
        else adjuster.earlier[:, -per_day:]
        for adjuster in watching
    ]
    return np.concatenate([np.empty((0, per_day), np.float32), *parts]).reshape(-1, cells, per_day).transpose(1, 0, 2)


def _restore_residuals(watching: Sequence[Adjuster], residuals: Floats) -> None:
    first = 0
    for adjuster in watching:
        part, first = residuals[:, first : first + len(adjuster.stack.kpis)], first + len(adjuster.stack.kpis)
        adjuster.earlier = part.transpose(1, 0, 2).reshape(-1, residuals.shape[2])


def new_cells(panel: Panel, calendar: Calendar) -> Flags:
    """Cells by days: whether a cell first reported on that day or the one before."""
    first_day = np.where(reports_before(panel) > 0, -2, calendar.day_of(panel.reported.argmax(axis=1)))
    return np.arange(calendar.days) <= first_day[:, np.newaxis] + 1


@dataclass(frozen=True, eq=False)
class Past:
    """The history before one day, by which that day is judged."""

    calendar: Calendar
    day: int
    excluded: Flags
    """Cells by the earlier days by times of day."""
    is_new: Flags
    """By cell."""
    tuning: Tuning
    references: dict[str, Reference]
    """By a stack's first KPI, those that are known."""

    def judge_by_season(self, adjuster: Adjuster) -> tuple[Deviation, Shifts | None]:
        """The day's deviations from the seasonal band, as the stack's rows by times of day, and its shifts."""
        stack = adjuster.stack
        today, attempts = stack.values.on(self.day), stack.attempts_on(self.day)
        if (similar := self.calendar.similar_days.get(self.day)) is None or not self._judges(stack):
            return Deviation.unknown(today.shape), None
        if not len(similar):
            return adjuster.adjust(self.day, Deviation.unknown(today.shape), self.excluded)
        if not (reference := self.references.get(stack.kpi.name)):
            past, (days, cells, slots) = stack.values.on(similar), self._excluded_on_similar_days
            past.reshape(len(similar), len(stack.kpis), -1, today.shape[1])[days, :, cells, slots] = np.nan
            reference = self.references[stack.kpi.name] = Reference.of(past, self.calendar.window.fewest)
        deviation = Deviation.of(stack.kpi, today, reference, attempts, Width(floor=self.tuning.floor))
        return adjuster.adjust(self.day, deviation.scaled(self.tuning.width), self.excluded)

    def fill_in(self, stack: Stack, seasonal: Deviation) -> tuple[Deviation, Integers]:
        """Judge by a short history what has no seasonal band. Returns all the deviations, and their bases."""
        bases = ~np.isnan(seasonal.score) * np.int8(Basis.SEASONAL)
        # A short history says no more of an area's rates than of its cells'.
        is_judged = stack.is_judged_early and self._judges(stack)
        is_judged = is_judged and (not self.tuning.is_of_areas or stack.kpi.kpi_class is KpiClass.LOAD)
        if not is_judged or not (np.isnan(seasonal.score) & ~np.isnan(stack.values.on(self.day))).any():
            return seasonal, bases
        deviation = seasonal.writable()
        self._judge_by_short_history(stack, stack.attempts_on(self.day), deviation, bases)
        return deviation, bases

    def _judges(self, stack: Stack) -> bool:
        """An area has attempts only to weight its rates."""
        return stack.is_watched or not self.tuning.is_of_areas

    def _judge_by_short_history(
        self, stack: Stack, attempts: Floats | None, deviation: Deviation, bases: Integers
    ) -> None:
        """Fills in `deviation` and `bases` for the values that have no seasonal band."""
        calendar, day, kpi, today = self.calendar, self.day, stack.kpi, stack.values.on(self.day)
        has_value, cell_of = ~np.isnan(today), np.arange(len(today)) % len(self.is_new)
        window = np.arange(max(day - calendar.window.days, 0), day)
        is_steady = kpi.measure in STEADY and calendar.per_day > 1

        def unjudged() -> Integers:
            return np.flatnonzero(np.einsum("rs->r", np.isnan(deviation.score) & has_value))  # a quick `any`

        def earlier(rows: Integers, days: Integers) -> Floats:
            past = stack.values.of_rows(rows, days)
            past[self.excluded[cell_of[rows], days[:, np.newaxis]]] = np.nan
            return past

        alike = window if kpi.measure in STEADY else window[calendar.is_weekend[window] == calendar.is_weekend[day]]
        for days in [alike] if len(alike) == len(window) else [alike, window]:
            if len(days) and len(rows := unjudged()):
                past = earlier(rows, days)
                fallback = by_earlier_days(kpi, today[rows], past, _rows_of(attempts, rows), are_alike=days is alike)
                fill_in(deviation, bases, rows, fallback.scaled(self.tuning.width), Basis.DAYS)
        if is_steady and day and len(rows := unjudged()):
            fallback = by_scant_past(kpi, today[rows], earlier(rows, window), _rows_of(attempts, rows))
            fill_in(deviation, bases, rows, fallback.scaled(self.tuning.width), Basis.HOURS)
        if is_steady and len(rows := np.intersect1d(unjudged(), np.flatnonzero(self.is_new[cell_of]))):
            yesterday = earlier(rows, window[-1:])[0] if day else np.full_like(today[rows], np.nan)
            fill_in(
                deviation,
                bases,
                rows,
                by_earlier_hours(kpi, today[rows], yesterday, _rows_of(attempts, rows)).scaled(self.tuning.width),
                Basis.HOURS,
            )
        rows = np.unique(nonzero((np.abs(deviation.score) > 1) & (bases != Basis.SEASONAL))[0])
        if day >= LASTING_DAYS and len(rows):
            unusual = deviation.at(rows)
            least = observed_mean(unusual.reach)[:, np.newaxis] / 2
            deviation.put(rows, on_new_level(stack, day, rows, unusual, least))
        if is_of_few_events(kpi) and calendar.per_day > 1:  # it must be bad twice in a row
            is_beyond = (np.abs(deviation.score) > 1) & (bases != Basis.SEASONAL)
            just_before = self.excluded[cell_of, -1, -1] if day else np.zeros(len(today), bool)
            deviation.score[is_beyond & ~np.column_stack([just_before, is_beyond[:, :-1]])] = 0

    @cached_property
    def _excluded_on_similar_days(self) -> tuple[Integers, ...]:
        return nonzero(self.excluded[:, self.calendar.similar_days[self.day]].transpose(1, 0, 2))


def compare_rows(panel: Panel, marks: Integers, *, detects: bool, tuning: Tuning) -> OwnPast:
    """For a table with no time: compare each row with all the others that are not outliers."""
    groups = group_kpis(panel.kpis.values())
    values = dict(zip(panel.kpis, map(usable_values(panel), panel.kpis), strict=True))

    def against(outliers: Flags) -> tuple[dict[str, Deviation], Integers]:
        deviations = {}
        for name, kpi in panel.kpis.items():
            reference = Reference.of(np.where(outliers, np.nan, values[name])[..., np.newaxis], FEWEST_ROWS)
            attempts = panel[kpi.attempts] if kpi.attempts else None
            deviations[name] = Deviation.of(kpi, values[name], reference, attempts).scaled(tuning.width)
        return deviations, group_sides(
            groups, {name: deviation.score for name, deviation in deviations.items()}, values
        )

    deviations, sides = against(marks > 0)
    if detects:
        marks = np.where(sides.any(axis=0), KEPT_OUT, 0).astype(np.int8)
        deviations = against(marks > 0)[0]
    bases = {name: ~np.isnan(deviation.score) * np.int8(Basis.PEERS) for name, deviation in deviations.items()}
    return OwnPast(deviations, bases, sides, marks, found_later=np.zeros(sides.shape, bool))


def _rows_of(attempts: Floats | None, rows: Integers) -> Floats | None:
    return None if attempts is None else attempts[rows]


def _mark(marks: Integers, sides: Integers, scores: Mapping[str, Floats], bases: Mapping[str, Integers]) -> None:
    at = nonzero(sides.any(axis=0) & (marks == 0))
    is_sure = [(np.abs(scores[name][at]) > 1) & (bases[name][at] == Basis.SEASONAL) for name in scores]
    marks[at] = np.where(np.any(is_sure, axis=0), KEPT_OUT, PROVISIONAL)


def _keep_out(kept_out: Flags, marks: Integers, is_off: Flags, day: int) -> Flags:
    """What the references of `day` leave out. It adds to `kept_out` what they will leave out for good."""
    if day:
        kept_out[:, day - 1] = marks[:, day - 1] == KEPT_OUT
    if not day or not len(rows := np.flatnonzero((marks[:, day - 1] == PROVISIONAL).any(axis=1))):
        return kept_out[:, :day]
    per_day = marks.shape[2]
    lasting = max(per_day, FEWEST_LASTING)
    days = slice(max(day - 2 * -(-lasting // per_day), 0), day)
    is_marked = marks[rows, days] > 0
    # A night's switch-off does not end a fault.
    runs = (is_marked | is_off[rows, days]).reshape(len(rows), -1)
    has_lasted = runs_with_mark(run_length(runs) >= lasting, runs).reshape(is_marked.shape)
    goes_on = np.logical_and.accumulate(runs[:, ::-1], axis=1)[:, ::-1].reshape(is_marked.shape)
    kept_out[rows, days] |= is_marked & has_lasted
    excluded = kept_out[:, :day].copy()
    excluded[rows, days] |= is_marked & goes_on
    return excluded
