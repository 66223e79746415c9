"""Adjust a day's seasonal band to each series' own noise and latest level, and find the shifts that add up."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress, pairwise

import numpy as np

from analytics.core.kpi import RATES, Bad, KpiClass, Measure
from analytics.core.missing import observed_median
from analytics.panel import Flags, Floats, Integers
from analytics.rules.detection import sustained
from analytics.rules.detection.deviation import OUTLIER_SPREADS, Deviation, Tuning, from_scale, spread_floor, to_scale
from analytics.rules.detection.noise import LASTING_DAYS, UNMEASURED, Noise, window_means
from analytics.rules.detection.reference import Calendar
from analytics.rules.detection.stacks import Stack
from analytics.rules.detection.sustained import Shifts

# Each is a share and a factor: the band reaches this many times as far as this share of the past residuals did.
OF_BARE_RATES = 0.98, 2  # with no attempts to say how noisy they are
OF_DAILY_DATA = 0.8, 3.5  # whose few days of each weekday say little
OF_UNKNOWN_KPIS = 0.5, 8  # which have no floor of their own to go by
SCREEN = 0.8
"""No window counts that is within this share of what independent noise of the band's spread would allow."""
NIGHT_KNEES = 1.2
DEAD_SHARE = 0.1
"""A cell that is left with less of its traffic has no new level, however long that lasts."""


@dataclass(eq=False)
class Adjuster:
    """Follows one stack from day to day. It must see each day in turn, as windows reach into the days before."""

    stack: Stack
    calendar: Calendar
    lengths: list[int]
    tuning: Tuning
    last_days_noise: Floats
    """Rows by `_noise_levels`, as far as they are measured. They hold for each new period of that day."""
    earlier: Floats | None = None
    """The latest residuals before today, as rows by periods."""

    def adjust(self, day: int, deviation: Deviation, excluded: Flags) -> tuple[Deviation, Shifts | None]:
        """The day's deviation with its band adjusted, and the shifts. Their columns count from the day's first."""
        is_unusual = np.einsum("rs->r", np.abs(deviation.score) > 1)  # a quick `any`
        if not (self.stack.is_watched and self.lengths):
            return self._adjusted(day, deviation, np.flatnonzero(is_unusual), excluded)[0], None
        today, lead, reach = self.stack.values.on(day), self.lengths[-1], deviation.reach.copy()
        earlier = np.full((len(today), lead), np.nan, np.float32) if self.earlier is None else self.earlier
        series = np.concatenate([earlier, self._worsening(today, deviation)], axis=1)
        self.earlier, is_beyond = series[:, today.shape[1] :], self._screen(series, reach)
        if not len(rows := np.flatnonzero(is_unusual | is_beyond.any(axis=0))):
            return deviation, None
        deviation, floor, levels = self._adjusted(day, deviation, rows, excluded)
        series[rows, lead:] = self._worsening(today[rows], deviation.at(rows))
        if not len(chosen := np.flatnonzero(is_beyond[:, rows].any(axis=0))):
            return deviation, None
        rows, lengths = rows[chosen], list(compress(self.lengths, np.einsum("lr->l", is_beyond)))
        levels = self._noise_levels(day, rows, deviation, excluded) if levels is None else levels[chosen]
        thresholds = []
        for length in lengths:
            above_noise = levels[:, 1 + self.lengths.index(length)]
            least = np.maximum(above_noise, floor[chosen] * sustained.floor_factor(length))
            thresholds.append(np.maximum(least[:, np.newaxis], SCREEN * reach[rows] / length**0.5))
        return deviation, self._shifts(day, rows, series[rows], lengths, thresholds)

    def _adjusted(
        self, day: int, deviation: Deviation, rows: Integers, excluded: Flags
    ) -> tuple[Deviation, Floats, Floats | None]:
        """With these rows' bands widened to their noise, and moved to a new level. Also their floors and noise."""
        floor, levels = np.full(len(rows), self._floor, np.float32), None
        if not len(rows):
            return deviation, floor, levels
        deviation, adjusted = deviation.writable(), deviation.at(rows)
        if self._spike_rule:  # quartiles miss the rare jumps of a noisy series
            levels = self._noise_levels(day, rows, deviation, excluded)
            floor = np.fmax(floor, levels[:, 0])
            adjusted = adjusted.widened(np.where(floor > self._floor, floor, 0)[:, np.newaxis])
        least = floor[:, np.newaxis] * sustained.floor_factor(self.calendar.per_day)
        deviation.put(rows, on_new_level(self.stack, day, rows, adjusted, least, wide=2 * self._floor))
        return deviation, floor, levels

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

    @cached_property
    def _bridges_nights(self) -> bool:
        """A loss of traffic goes on through the hours that say nothing, so yesterday's alone may carry it."""
        return self.stack.kpi.kpi_class is KpiClass.LOAD

    def _worsening(self, values: Floats, deviation: Deviation) -> Floats:
        """The residuals, with the bad side positive. None counts for more than the band's reach."""
        kpi, most = self.stack.kpi, deviation.reach
        if kpi.kpi_class is KpiClass.LOAD:  # whose score has both sides
            # So little is usual at night that not even none would be unusual. Those hours say nothing.
            is_telling = deviation.usual > NIGHT_KNEES * deviation.knee
            return np.where(is_telling, np.clip(deviation.score, -1, 1) * -deviation.reach, np.float32("nan"))
        residuals = to_scale(kpi, values, deviation.knee) - to_scale(kpi, deviation.usual, deviation.knee)
        return np.minimum(np.maximum(sustained.bad_side(kpi) * residuals, -most), most)

    def _screen(self, series: Floats, reach: Floats) -> Flags:
        """Lengths by rows: whether a window is beyond the thresholds that need no measuring of the noise."""
        lead = self.lengths[-1]
        latest = series if self._bridges_nights else series[:, lead:]
        rows = np.flatnonzero(np.einsum("rs->r", latest > self._floor * sustained.floor_factor(lead) / 2))
        # With time on the first axis, each step works on all rows at once.
        by_time, reach = np.ascontiguousarray(series[rows].T), np.ascontiguousarray(reach[rows].T)
        is_known = ~np.isnan(by_time)
        sums, counts = np.where(is_known, by_time, 0), is_known.astype(np.float32)
        for totals in (sums, counts):
            for before, now in pairwise(totals):  # `cumsum` would go row by row
                now += before
        is_beyond = np.zeros((len(self.lengths), len(series)), bool)
        for length, of_length in zip(self.lengths, is_beyond, strict=True):
            least = np.maximum(self._floor * sustained.floor_factor(length), SCREEN / length**0.5 * reach)
            starts = np.s_[lead - length : -length]
            of_length[rows] = (sums[lead:] - sums[starts] > least * (counts[lead:] - counts[starts])).any(axis=0)
        return is_beyond

    def _noise_levels(self, day: int, rows: Integers, deviation: Deviation, excluded: Flags) -> Floats:
        """For each row, what is above its noise: in one period, and then as the mean over each of the `lengths`."""
        if day < self.calendar.days - 1:
            return self._measure_noise(day, rows, deviation, excluded)
        if len(new := rows[self.last_days_noise[rows, 0] == UNMEASURED]):
            self.last_days_noise[new] = self._measure_noise(day, new, deviation, excluded)
        return self.last_days_noise[rows]

    def _measure_noise(self, day: int, rows: Integers, deviation: Deviation, excluded: Flags) -> Floats:
        days = np.arange(max(day - self.calendar.window.days, 0), day - LASTING_DAYS)
        scaled = to_scale(self.stack.kpi, self.stack.values.of_rows(rows, days), deviation.knee[rows, :1])
        noise = Noise.of(scaled, excluded[rows % len(excluded)][:, days], self.calendar.kinds[days])
        levels = np.full((len(rows), 1 + len(self.lengths)), np.nan, np.float32)
        if self._spike_rule:
            share, factor = self._spike_rule
            levels[:, 0] = factor * self.tuning.width * noise.quantile(1, share)
        for column, length in enumerate(self.lengths if self.stack.is_watched else (), 1):
            least = sustained.NOISE_FACTOR * noise.quantile(length, sustained.NOISE_SHARE)
            if self._lacks_attempts:
                share, factor = OF_BARE_RATES
                least = np.maximum(least, factor * noise.quantile(length, share))
            levels[:, column] = self.tuning.width * least
        return levels

    def _shifts(self, day: int, rows: Integers, series: Floats, lengths: list[int], thresholds: list[Floats]) -> Shifts:
        lead = self.lengths[-1]
        if self.stack.attempts is not None:  # binomial noise, on the arcsine scale
            days = np.arange(day + 1 - series.shape[1] // self.calendar.per_day, day + 1)
            attempts = self.stack.attempts.of_rows(rows, days).transpose(1, 0, 2).reshape(len(rows), -1)
            windows = window_means(np.where(np.isnan(series), np.nan, attempts), lengths, first=lead)
            chances = (OUTLIER_SPREADS * self.tuning.width * 0.5 / np.sqrt(mean * count) for mean, count in windows)
            thresholds = [
                np.where(chance > least, chance, least) for chance, least in zip(chances, thresholds, strict=True)
            ]
        means = [mean for mean, _ in window_means(series, lengths, first=lead)]
        found = sustained.find_shifts(series, means, thresholds, lengths, bridges=self._bridges_nights)
        scores = found.scores * sustained.bad_side(self.stack.kpi)
        return Shifts(rows[found.rows], found.columns - lead, scores, found.reach, found.found_at - lead)


def on_new_level(
    stack: Stack, day: int, rows: Integers, deviation: Deviation, least: Floats, wide: float = np.inf
) -> Deviation:
    """Judge a series that has stepped by its new level, where that fits better. A level that is a fault never counts.

    It has stepped if for most of each of the latest days it lay further than `least` to one side of its usual value.
    A band that reaches further than `wide` may hold both levels.
    """
    kpi, knee = stack.kpi, deviation.knee / 10  # traffic steps by one ratio, also at night
    centre = to_scale(kpi, deviation.usual, knee)
    residuals = to_scale(kpi, stack.values.of_rows(rows, np.arange(day - LASTING_DAYS, day)), knee) - centre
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
    usual = from_scale(kpi, centre + steps, knee)
    moved = deviation.around(kpi, stack.values.on(day)[rows], usual)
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
