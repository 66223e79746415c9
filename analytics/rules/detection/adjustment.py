"""Adjust a day's seasonal band to each series' own noise and latest level, and find the shifts that add up."""

from dataclasses import dataclass

import numpy as np

from analytics.catalogue.patterns import RATES
from analytics.core.kpi import Bad, KpiClass, Measure
from analytics.panel import Flags, Floats, Integers
from analytics.rules.detection import sustained
from analytics.rules.detection.deviation import OUTLIER_SPREADS, Deviation, Tuning, from_scale, spread_floor, to_scale
from analytics.rules.detection.noise import LASTING_DAYS, Residuals, window_means
from analytics.rules.detection.reference import Calendar, Reference
from analytics.rules.detection.stacks import Stack
from analytics.rules.detection.sustained import Shifts

SPIKE_SHARE, SPIKE_FACTOR = 0.98, 2
"""For a rate without attempts: the band reaches this many times as far as this share of its past residuals."""
DAILY_SHARE, DAILY_FACTOR = 0.8, 3.5
"""The same for daily data, whose few days of each weekday say little of its noise."""
UNKNOWN_SHARE, UNKNOWN_FACTOR = 0.5, 8
"""The same for a KPI of unknown meaning, which has no floor of its own to go by."""
CLIP = 1.5
"""In a window's mean, no residual counts for more than this many times the reach of its band."""
DEAD_SHARE = 0.1
"""A cell that is left with less of its traffic has no new level, however long that lasts."""


@dataclass(eq=False)
class Adjuster:
    """Follows one stack from day to day. It must see each day in turn, as windows reach into the days before."""

    stack: Stack
    calendar: Calendar
    lengths: list[int]
    tuning: Tuning
    _earlier: Floats | None = None
    """The latest residuals before today, as rows by periods."""

    def adjust(self, day: int, deviation: Deviation, excluded: Flags) -> tuple[Deviation, Shifts | None]:
        """The day's deviation with its band adjusted, and the shifts. Their columns count from the day's first."""
        kpi, today, per_day = self.stack.kpi, self.stack.values[day], self.calendar.per_day
        is_watched = self.stack.is_watched and bool(self.lengths)
        floor = OUTLIER_SPREADS * spread_floor(kpi, is_daily=per_day == 1) * self.tuning.floor * self.tuning.width
        is_unusual = np.asarray((np.abs(deviation.score) > 1).any(axis=1))
        if is_watched:
            series = self._with_earlier(self._worsening(today, deviation))
            floors = [floor * sustained.floor_factor(length) for length in self.lengths]
            # Most series never come near the lowest floor.
            near = np.flatnonzero(np.einsum("rs->r", series[:, -per_day:] > floors[-1] / 2))
            windows = window_means(series[near], self.lengths, first=self.lengths[-1])
            for (means, _), lowest in zip(windows, floors, strict=True):
                is_unusual[near] |= (means > lowest).any(axis=1)
        rows = np.flatnonzero(is_unusual)
        shifts = None
        if len(rows):
            deviation = deviation.writable()
            past = self._residuals(day, rows, deviation.knee[rows, :1], excluded)
            spikes = self._spikes(past)
            adjusted = deviation.at(rows).widened(spikes[:, np.newaxis])
            least = np.fmax(floor, spikes)
            of_a_day = np.fmax(least * sustained.floor_factor(per_day), self._noise(past, per_day))
            adjusted = on_new_level(self.stack, day, rows, adjusted, of_a_day[:, np.newaxis] / 2, wide=2 * floor)
            deviation.put(rows, adjusted)
            if is_watched:
                series[rows, -per_day:] = self._worsening(today[rows], adjusted)
                shifts = self._shifts(day, rows, series[rows], least, past)
        if is_watched:
            self._earlier = series[:, per_day:]
        return deviation, shifts

    def _worsening(self, values: Floats, deviation: Deviation) -> Floats:
        """The residuals, with the bad side positive."""
        kpi, most = self.stack.kpi, CLIP * deviation.reach
        residuals = to_scale(kpi, values, deviation.knee) - to_scale(kpi, deviation.usual, deviation.knee)
        return np.minimum(np.maximum(sustained.bad_side(kpi) * residuals, -most), most)

    def _with_earlier(self, today: Floats) -> Floats:
        unknown = np.full((len(today), self.lengths[-1]), np.nan, np.float32)
        return np.concatenate([unknown if self._earlier is None else self._earlier, today], axis=1)

    def _residuals(self, day: int, rows: Integers, knee: Floats, excluded: Flags) -> Residuals:
        first = max(day - self.calendar.window.days, 0)
        scaled = to_scale(self.stack.kpi, self.stack.values[first:day, rows].transpose(1, 0, 2), knee[..., np.newaxis])
        return Residuals.of(scaled, excluded[rows % len(excluded), first:], self.calendar.kinds[first:day])

    def _spikes(self, past: Residuals) -> Floats:
        """For each row, the least reach that its single periods need. Quartiles miss the rare jumps of noisy series."""
        if self.calendar.per_day == 1:
            share, factor = DAILY_SHARE, DAILY_FACTOR
        elif self.stack.kpi.measure is Measure.UNKNOWN:
            share, factor = UNKNOWN_SHARE, UNKNOWN_FACTOR
        elif self._lacks_attempts:
            share, factor = SPIKE_SHARE, SPIKE_FACTOR
        else:
            return np.zeros(len(past.older), np.float32)
        return factor * self.tuning.width * past.quantile(1, share)

    def _noise(self, past: Residuals, length: int) -> Floats:
        noise = sustained.NOISE_FACTOR * past.quantile(length, sustained.NOISE_SHARE)
        if self._lacks_attempts:
            noise = np.maximum(noise, SPIKE_FACTOR * past.quantile(length, SPIKE_SHARE))
        return self.tuning.width * noise

    @property
    def _lacks_attempts(self) -> bool:
        return self.stack.kpi.measure in RATES and self.stack.attempts is None

    def _shifts(self, day: int, rows: Integers, series: Floats, floor: Floats, past: Residuals) -> Shifts:
        lead, thresholds = self.lengths[-1], []
        windows = window_means(series, self.lengths, first=lead)
        attempts = self._mean_attempts(day, rows, series)
        for index, (length, (_, count)) in enumerate(zip(self.lengths, windows, strict=True)):
            threshold = np.broadcast_to(
                np.maximum(self._noise(past, length), floor * sustained.floor_factor(length))[:, np.newaxis],
                count.shape,
            )
            if attempts:  # binomial noise, on the arcsine scale
                chance = OUTLIER_SPREADS * self.tuning.width * 0.5 / np.sqrt(attempts[index][0] * count)
                threshold = np.where(chance > threshold, chance, threshold)
            thresholds.append(threshold)
        found = sustained.find_shifts(series, [means for means, _ in windows], thresholds, self.lengths)
        scores = found.scores * sustained.bad_side(self.stack.kpi)
        return Shifts(rows[found.rows], found.columns - lead, scores, found.reach, found.found_at - lead)

    def _mean_attempts(self, day: int, rows: Integers, series: Floats) -> list[tuple[Floats, Floats]]:
        if self.stack.attempts is None:
            return []
        days = series.shape[1] // self.calendar.per_day
        attempts = self.stack.attempts[day + 1 - days : day + 1, rows].transpose(1, 0, 2).reshape(len(rows), -1)
        return window_means(np.where(np.isnan(series), np.nan, attempts), self.lengths, first=self.lengths[-1])


def on_new_level(
    stack: Stack, day: int, rows: Integers, deviation: Deviation, least: Floats, wide: float = np.inf
) -> Deviation:
    """Judge a series that has stepped by its new level, where that fits better. A level that is a fault never counts.

    It has stepped if for most of each of the latest days it lay further than `least` to one side of its usual value.
    A band that reaches further than `wide` may hold both levels.
    """
    kpi, centre = stack.kpi, to_scale(stack.kpi, deviation.usual, deviation.knee)
    residuals = to_scale(kpi, stack.values[day - LASTING_DAYS : day, rows], deviation.knee) - centre
    daily = Reference.of(np.ascontiguousarray(residuals.transpose(2, 0, 1)), 1).median[..., np.newaxis]
    steps = _common_shift(daily, least)
    # As the new level fills the reference, the band widens, and each time of day turns to that level on its own day.
    is_turning = (deviation.reach > wide) & (np.abs(residuals) <= deviation.reach).all(axis=0)
    steps = np.where(is_turning & ~np.isnan(of_slots := _common_shift(residuals, least)), of_slots, steps)
    if np.isnan(steps).all():
        return deviation
    usual = from_scale(kpi, centre + steps, deviation.knee)
    moved = deviation.around(kpi, stack.values[day, rows], usual)
    is_better = np.abs(moved.score) < np.abs(deviation.score)
    if kpi.kpi_class is KpiClass.LOAD:
        is_better &= usual > DEAD_SHARE * deviation.usual
    if kpi.limit is not None:
        is_past, was_past = (
            level < kpi.limit if kpi.bad is Bad.LOW else level > kpi.limit for level in (usual, deviation.usual)
        )
        is_better &= ~is_past | was_past
    pairs = zip(vars(moved).values(), vars(deviation).values(), strict=True)
    return Deviation(*(np.where(is_better, new, old) for new, old in pairs))


def _common_shift(residuals: Floats, least: Floats) -> Floats:
    """The median over the first axis, where all lie further than `least` to one side. Else NaN."""
    is_common = (residuals > least).all(axis=0) | (residuals < -least).all(axis=0)
    return np.where(is_common, np.median(residuals, axis=0), np.float32("nan"))
