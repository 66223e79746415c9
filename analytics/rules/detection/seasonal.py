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
from analytics.core.masks import run_length, runs_with_mark
from analytics.outages.service import ServiceState
from analytics.panel import Flags, Floats, Integers, Panel, observed_mean
from analytics.rules.detection.adjustment import DEAD_SHARE, Adjuster, on_new_level
from analytics.rules.detection.basis import Basis
from analytics.rules.detection.deviation import Deviation, Tuning, Width
from analytics.rules.detection.few_events import is_of_few_events
from analytics.rules.detection.noise import LASTING_DAYS
from analytics.rules.detection.reference import Calendar, Reference
from analytics.rules.detection.scores import group_sides
from analytics.rules.detection.short_history import STEADY, by_earlier_days, by_earlier_hours, by_scant_past, fill_in
from analytics.rules.detection.stacks import Stack
from analytics.rules.detection.sustained import Shifts, window_lengths
from analytics.rules.groups import Group, group_kpis

KEPT_OUT, PROVISIONAL = 1, 2
"""Marks of outliers. One found on little history is kept out of references only while it lasts, or if it lasts a day:
a shorter one may be the cell's daily pattern."""
FEWEST_ROWS = 10
FEWEST_LASTING = 3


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


def compare_with_past(
    panel: Panel,
    calendar: Calendar,
    values: Mapping[str, Floats],
    marks: Integers,
    first_day: int,
    *,
    detects: bool,
    tuning: Tuning,
) -> OwnPast:
    """Judge `values` from `first_day` on, leaving `marks` out of references. If it `detects`, it marks outliers too."""
    stacks, groups = list(Stack.all_of(panel, calendar, values)), group_kpis(panel.kpis.values())
    lengths, traffic = window_lengths(panel.period), traffic_kpi(panel.kpis.values())
    adjusters = [Adjuster(stack, calendar, lengths, tuning) for stack in stacks]
    marks, is_new = calendar.fold(marks, 0), new_cells(panel, calendar)
    is_off = calendar.fold(panel.service_states != ServiceState.IN_SERVICE, False)
    shape = (len(panel.cells), calendar.days - first_day, calendar.per_day)
    deviations = {name: Deviation(*np.empty((4, *shape), np.float32)) for name in panel.kpis}
    bases = {name: np.empty(shape, np.int8) for name in panel.kpis}
    sides, kept_out = np.zeros((len(groups), *shape), np.int8), np.zeros(marks.shape, bool)
    shifts: list[tuple[Stack, int, Shifts]] = []
    for day in range(calendar.days):
        excluded = _keep_out(kept_out, marks, is_off, day)
        past, at = Past(calendar, day, excluded, is_new[:, day], tuning), np.s_[:, day - first_day]
        if day < first_day:
            if day >= first_day - max(lengths, default=0) // calendar.per_day:  # the first windows reach into it
                for adjuster in (adjuster for adjuster in adjusters if adjuster.stack.is_watched):
                    past.judge_by_season(adjuster)
            continue
        scores, judged_by, today = dict[str, Floats](), dict[str, Integers](), dict[str, Floats]()
        for stack, adjuster in zip(stacks, adjusters, strict=True):
            deviation, found = past.judge_by_season(adjuster)
            deviation, basis = past.fill_in(stack, deviation)
            if found:
                shifts.append((stack, day * calendar.per_day - calendar.lead - calendar.start_of(first_day), found))
            for field, array in vars(deviation).items():
                for name, part in stack.by_name(array).items():
                    vars(deviations[name])[field][at] = part
            scores |= stack.by_name(deviation.score)
            judged_by |= stack.by_name(basis)
            today |= stack.by_name(stack.values[day])
        for name, of_kpi in judged_by.items():
            bases[name][at] = of_kpi
        sides[:, :, day - first_day] = of_day = group_sides(groups, scores, today)
        if detects:
            _mark(marks[:, day], of_day, scores, judged_by)
            if traffic and np.count_nonzero(calendar.kinds[:day] == calendar.kinds[day]) > 1:
                # Its nights would make this look like a daily pattern, and a dead cell must not become usual.
                is_dead = today[traffic.name] <= DEAD_SHARE * deviations[traffic.name].usual[at]
                marks[:, day][is_dead & (marks[:, day] == PROVISIONAL)] = KEPT_OUT

    def unfold(array: np.ndarray) -> np.ndarray:
        return calendar.unfold(array, first_day)

    own_past = OwnPast(
        deviations={name: Deviation(*map(unfold, vars(deviation).values())) for name, deviation in deviations.items()},
        bases={name: unfold(array) for name, array in bases.items()},
        sides=unfold(sides),
        marks=unfold(marks[:, first_day:]),
        found_later=unfold(np.zeros(sides.shape, bool)),
    )
    recent = panel.since(panel.times[calendar.start_of(first_day)])
    for stack, start, found in shifts:
        _add_shifts(own_past, recent, groups, stack, start, found)
    return own_past


def _add_shifts(
    own_past: OwnPast, recent: Panel, groups: Sequence[Group], stack: Stack, start: int, shifts: Shifts
) -> None:
    """Make outliers of a day's shifts, where there is none yet. `start` is the column of the day's first period."""
    members, cells = np.divmod(shifts.rows, len(own_past.marks))
    # The last day is padded to its end, and a shift is not bridged into periods that have yet to come.
    is_in_data = (shifts.columns + start >= 0) & (shifts.found_at + start < len(recent.times))
    for member, kpi in enumerate(stack.kpis):
        index = next(index for index, group in enumerate(groups) if kpi in group.kpis)
        chosen = np.flatnonzero((members == member) & is_in_data)
        chosen = chosen[own_past.sides[index, cells[chosen], shifts.columns[chosen] + start] == 0]
        deviation = own_past.deviations[kpi.name]
        at = cells[chosen], shifts.columns[chosen] + start
        # A bridged period is no outlier if it has no value, or one that is better than usual.
        chosen = chosen[(recent[kpi.name][at] - deviation.usual[at]) * shifts.scores[chosen] >= 0]
        at = cells[chosen], shifts.columns[chosen] + start
        deviation.score[at], deviation.reach[at] = shifts.scores[chosen], shifts.reach[chosen]
        own_past.bases[kpi.name][at] = Basis.SUSTAINED
        own_past.sides[index][at] = groups[index].sign_of(kpi) * np.sign(shifts.scores[chosen])
        own_past.found_later[index][at] = (shifts.found_at > shifts.columns)[chosen]


def new_cells(panel: Panel, calendar: Calendar) -> Flags:
    """Cells by days: whether a cell first reported on that day or the one before."""
    return np.arange(calendar.days) <= calendar.day_of(panel.reported.argmax(axis=1))[:, np.newaxis] + 1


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

    def judge_by_season(self, adjuster: Adjuster) -> tuple[Deviation, Shifts | None]:
        """The day's deviations from the seasonal band, as the stack's rows by times of day, and its shifts."""
        stack = adjuster.stack
        today, attempts = stack.values[self.day], None if stack.attempts is None else stack.attempts[self.day]
        if (similar := self.calendar.similar_days.get(self.day)) is None or not self._judges(stack):
            return Deviation.unknown(today.shape), None
        if not len(similar):
            return adjuster.adjust(self.day, Deviation.unknown(today.shape), self.excluded)
        past = stack.values[similar]
        days, cells, slots = self._excluded_on_similar_days
        past.reshape(len(similar), len(stack.kpis), -1, today.shape[1])[days, :, cells, slots] = np.nan
        reference = Reference.of(past, self.calendar.window.fewest)
        deviation = Deviation.of(stack.kpi, today, reference, attempts, Width(floor=self.tuning.floor))
        return adjuster.adjust(self.day, deviation.scaled(self.tuning.width), self.excluded)

    def fill_in(self, stack: Stack, seasonal: Deviation) -> tuple[Deviation, Integers]:
        """Judge by a short history what has no seasonal band. Returns all the deviations, and their bases."""
        bases = ~np.isnan(seasonal.score) * np.int8(Basis.SEASONAL)
        # A short history says no more of an area's rates than of its cells'.
        is_judged = stack.is_judged_early and self._judges(stack)
        is_judged = is_judged and (not self.tuning.is_of_areas or stack.kpi.kpi_class is KpiClass.LOAD)
        if not is_judged or not (np.isnan(seasonal.score) & ~np.isnan(stack.values[self.day])).any():
            return seasonal, bases
        deviation = seasonal.writable()
        self._judge_by_short_history(
            stack, None if stack.attempts is None else stack.attempts[self.day], deviation, bases
        )
        return deviation, bases

    def _judges(self, stack: Stack) -> bool:
        """An area has attempts only to weight its rates."""
        return stack.is_watched or not self.tuning.is_of_areas

    def _judge_by_short_history(
        self, stack: Stack, attempts: Floats | None, deviation: Deviation, bases: Integers
    ) -> None:
        """Fills in `deviation` and `bases` for the values that have no seasonal band."""
        calendar, day, kpi, today = self.calendar, self.day, stack.kpi, stack.values[self.day]
        has_value, cell_of = ~np.isnan(today), np.arange(len(today)) % len(self.is_new)
        window = np.arange(max(day - calendar.window.days, 0), day)
        is_steady = kpi.measure in STEADY and calendar.per_day > 1

        def unjudged() -> Integers:
            return np.flatnonzero(np.einsum("rs->r", np.isnan(deviation.score) & has_value))  # a quick `any`

        def earlier(rows: Integers, days: Integers) -> Floats:
            past = stack.values[days[:, np.newaxis], rows]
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
        rows = np.unique(np.nonzero((np.abs(deviation.score) > 1) & (bases != Basis.SEASONAL))[0])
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
        return np.nonzero(self.excluded[:, self.calendar.similar_days[self.day]].transpose(1, 0, 2))


def compare_rows(
    panel: Panel, values: Mapping[str, Floats], marks: Integers, *, detects: bool, tuning: Tuning
) -> OwnPast:
    """For a table with no time: compare each row with all the others that are not outliers."""
    groups = group_kpis(panel.kpis.values())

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
    at = np.nonzero(sides.any(axis=0) & (marks == 0))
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
