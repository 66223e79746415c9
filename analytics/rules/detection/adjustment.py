"""Adjust a day's seasonal band to each series' own noise and latest level, and find the shifts that add up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analytics.catalogue.patterns import RATES
from analytics.core.kpi import Bad, KpiClass, Measure
from analytics.panel import Flags, Floats, Integers
from analytics.rules.detection import sustained
from analytics.rules.detection.deviation import OUTLIER_SPREADS, Deviation, Tuning, from_scale, spread_floor, to_scale
from analytics.rules.detection.noise import LASTING_DAYS, Noise, window_means
from analytics.rules.detection.reference import Calendar
from analytics.rules.detection.scores import observed_median
from analytics.rules.detection.stacks import Stack
from analytics.rules.detection.sustained import Shifts

# Each is a share and a factor: the band reaches this many times as far as this share of the past residuals did.
OF_BARE_RATES = 0.98, 2  # with no attempts to say how noisy they are
OF_DAILY_DATA = 0.8, 3.5  # whose few days of each weekday say little
OF_UNKNOWN_KPIS = 0.5, 8  # which have no floor of their own to go by
SCREEN = 0.8
"""No window counts that is within this share of what independent noise of the band's spread would allow."""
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
        per_day, series = self.calendar.per_day, None
        is_unusual = np.einsum("rs->r", np.abs(deviation.score) > 1)  # a quick `any`
        may_have_shifted = np.zeros_like(is_unusual)
        if self.stack.is_watched and self.lengths:
            earlier = np.full((len(is_unusual), self.lengths[-1]), np.nan, np.float32)
            today = self._worsening(self.stack.values[day], deviation)
            series = np.concatenate([earlier if self._earlier is None else self._earlier, today], axis=1)
            self._earlier, may_have_shifted = series[:, per_day:], self._may_have_shifted(series, deviation)
        if not len(rows := np.flatnonzero(is_unusual | may_have_shifted)):
            return deviation, None
        deviation, floor, noise = deviation.writable(), np.full(len(rows), self._floor, np.float32), None
        adjusted = deviation.at(rows)
        reach = adjusted.reach
        if self._spike_rule or series is not None:
            noise = self._noise(day, rows, adjusted.knee[:, :1], excluded)
        if noise and self._spike_rule:  # quartiles miss the rare jumps of a noisy series
            share, factor = self._spike_rule
            floor = np.fmax(floor, factor * self.tuning.width * noise.quantile(1, share))
            adjusted = adjusted.widened(np.where(floor > self._floor, floor, 0)[:, np.newaxis])
        of_a_day = floor * sustained.floor_factor(per_day)
        if noise:
            of_a_day = np.fmax(of_a_day, self._least_shift(noise, per_day))
        adjusted = on_new_level(self.stack, day, rows, adjusted, of_a_day[:, np.newaxis] / 2, wide=2 * self._floor)
        deviation.put(rows, adjusted)
        if series is None or noise is None:
            return deviation, None
        series[rows, -per_day:] = self._worsening(self.stack.values[day, rows], adjusted)
        return deviation, self._shifts(day, rows, series[rows], noise, floor=floor, reach=reach)

    @cached_property
    def _floor(self) -> float:
        """The least reach of one period's band."""
        least_spread = spread_floor(self.stack.kpi, is_daily=self.calendar.per_day == 1)
        return OUTLIER_SPREADS * least_spread * self.tuning.floor * self.tuning.width

    @cached_property
    def _spike_rule(self) -> tuple[float, float] | None:
        if self.calendar.per_day == 1:
            return OF_DAILY_DATA
        if self.stack.kpi.measure is Measure.UNKNOWN:
            return OF_UNKNOWN_KPIS
        return OF_BARE_RATES if self._lacks_attempts else None

    @cached_property
    def _lacks_attempts(self) -> bool:
        return self.stack.kpi.measure in RATES and self.stack.attempts is None

    def _worsening(self, values: Floats, deviation: Deviation) -> Floats:
        """The residuals, with the bad side positive."""
        kpi, most = self.stack.kpi, CLIP * deviation.reach
        if kpi.kpi_class is KpiClass.LOAD:  # whose score has both sides
            return np.clip(deviation.score, -CLIP, CLIP) * -deviation.reach
        residuals = to_scale(kpi, values, deviation.knee) - to_scale(kpi, deviation.usual, deviation.knee)
        return np.minimum(np.maximum(sustained.bad_side(kpi) * residuals, -most), most)

    def _may_have_shifted(self, series: Floats, deviation: Deviation) -> Flags:
        """The rows that are worth measuring the noise of, since a window is beyond any threshold that it could give."""
        per_day, lead = self.calendar.per_day, self.lengths[-1]
        rows = np.flatnonzero(np.einsum("rs->r", series[:, lead:] > self._floor * sustained.floor_factor(lead) / 2))
        # With time on the first axis, each step works on all rows at once.
        by_time, reach = np.ascontiguousarray(series[rows].T), np.ascontiguousarray(deviation.reach[rows].T)
        is_known = ~np.isnan(by_time)
        sums, counts = np.where(is_known, by_time, 0), is_known.astype(np.float32)
        for totals in (sums, counts):
            np.add.accumulate(totals, axis=0, out=totals)
        is_beyond, may_have = np.zeros((per_day, len(rows)), bool), np.zeros(len(series), bool)
        for length in self.lengths:
            least = np.maximum(self._floor * sustained.floor_factor(length), SCREEN / length**0.5 * reach)
            before = np.s_[lead - length : -length]
            is_beyond |= sums[lead:] - sums[before] > least * (counts[lead:] - counts[before])
        may_have[rows] = is_beyond.any(axis=0)
        return may_have

    def _noise(self, day: int, rows: Integers, knee: Floats, excluded: Flags) -> Noise:
        days = slice(max(day - self.calendar.window.days, 0), day - LASTING_DAYS)
        scaled = to_scale(self.stack.kpi, self.stack.values[days, rows], knee)
        return Noise.of(scaled, excluded[rows % len(excluded), days], self.calendar.kinds[days])

    def _least_shift(self, noise: Noise, length: int) -> Floats:
        """For each row, the mean over `length` periods that its noise does not explain."""
        least = sustained.NOISE_FACTOR * noise.quantile(length, sustained.NOISE_SHARE)
        if self._lacks_attempts:
            share, factor = OF_BARE_RATES
            least = np.maximum(least, factor * noise.quantile(length, share))
        return self.tuning.width * least

    def _shifts(
        self, day: int, rows: Integers, series: Floats, noise: Noise, *, floor: Floats, reach: Floats
    ) -> Shifts:
        lead, thresholds = self.lengths[-1], []
        windows = window_means(series, self.lengths, first=lead)
        attempts = self._mean_attempts(day, rows, series)
        for index, (length, (_, count)) in enumerate(zip(self.lengths, windows, strict=True)):
            least = np.maximum(self._least_shift(noise, length), floor * sustained.floor_factor(length))
            threshold = np.maximum(least[:, np.newaxis], SCREEN * reach / length**0.5)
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
    is_above, is_below = residuals > least, residuals < -least
    above, below, known = (
        np.einsum("drs->dr", flags, dtype=np.int16, casting="unsafe")
        for flags in (is_above, is_below, ~np.isnan(residuals))
    )
    has_stepped = (2 * above > known).all(axis=0) | (2 * below > known).all(axis=0)
    # As the new level fills the reference, the band widens, and each time of day turns to that level on its own day.
    is_turning = (deviation.reach > wide) & (is_above.all(axis=0) | is_below.all(axis=0))
    if not (has_stepped.any() or is_turning.any()):
        return deviation
    steps = np.full(centre.shape, np.nan, np.float32)
    steps[has_stepped] = np.median(observed_median(residuals[:, has_stepped]), axis=0)[:, np.newaxis]
    is_turning[is_turning] = (np.abs(residuals[:, is_turning]) <= deviation.reach[is_turning]).all(axis=0)
    steps[is_turning] = np.median(residuals[:, is_turning], axis=0)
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
