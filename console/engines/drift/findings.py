"""What a LEAplot and a LEAgram show, apart from how they are drawn: their findings, axes and colour scale."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

from analytics.core import wording
from analytics.drift.config import Basis, Kind
from analytics.drift.phrases import PERCENT, area_name, bias_text, days_text, error_text
from storage.kpis.datasets import DatasetSession
from storage.results.drift.maps import Errors, Leaplot, View, leagram
from storage.results.drift.results import DriftResults, Period

CLEAR_BIAS = 0.6
"""Errors go one way when their mean is at least this share of their mean size."""
DEFAULT_BINS = 10
BIN_COUNTS = (40, 20, 10, 8, 5, 4, 2, 1)
DAYS_EACH = (1, 2, 3, 7, 14, 21, 28, 35, 42, 56, 91, 182)
SHORTEST_NAME = 8
LEAST_SHARE, PEAKS_TRIED = 0.2, 12
LEVELS = 4
LEAST_STEP, MOST_STEP = 3, 10
"""Between two shades, in percent."""


def view_of(results: DriftResults, period: Period, bins: int = DEFAULT_BINS) -> View:
    """A period along the feature that explains it best, or else along the cells' own level."""
    own_level = f"{results.run.kpi} (week's mean)"
    best = [group for group in results.groups if group.rank == period.best_group]
    level = [group for group in results.groups if own_level in group.features]
    return View(results.run, [*best, *level, *results.groups][0], period, bins)


def _direction(errors: Errors) -> int:
    """1 if the forecasts were clearly too high, -1 if too low, and 0 if they missed both ways."""
    return 0 if abs(errors.bias) <= CLEAR_BIAS * errors.error else 1 if errors.bias > 0 else -1


def bin_labels(view: View, bins: Sequence[int]) -> list[str]:
    """Each bin's value, or its lower edge and then the last one's upper edge, with enough digits to tell them apart."""
    if view.group.labels:
        return [view.group.labels[bin] for bin in bins]
    edges = [*(view.bounds(bin)[0] for bin in bins), view.bounds(bins[-1])[1]]
    forms: list[Callable[[float], str]] = [wording.number, *(f"{{:,.{digits}g}}".format for digits in (4, 5, 6, 8))]
    spellings = [list(map(form, edges)) for form in forms]
    return next((labels for labels in spellings if len(set(labels)) == len(set(edges))), spellings[-1])


def where_text(view: View, bins: Sequence[int], chosen: Sequence[int]) -> str:
    """The cells in the `chosen` neighbours among the `bins`, such as 'where avg_cqi is under 7'."""
    feature, labels = feature_name(view), bin_labels(view, bins)
    first, last = bins.index(chosen[0]), bins.index(chosen[-1])
    if len(chosen) == len(bins):
        return f"across all {view.run.per}s"
    if view.group.labels:
        return f"in {area_name(feature, labels[first])}"
    low, high = labels[first], labels[last + 1]
    if low == high:
        return f"where {feature} is {low}"
    span = f"under {high}" if first == 0 else f"{low} or more" if last == len(bins) - 1 else f"{low} to {high}"
    return f"where {feature} is {span}"


def feature_name(view: View) -> str:
    """The name of the feature that the errors are binned by."""
    name, kpi = view.group.features[0], view.run.kpi
    return {f"{kpi} (week's mean)": f"recent {kpi}", f"{kpi} (same weekdays)": f"usual {kpi}"}.get(name, name)


def shortened(text: str, view: View, width: int) -> str:
    """A finding that is too long loses the end of its feature's name, which an axis has too, and not its figures."""
    name = feature_name(view)
    kept = max(len(name) - (len(text) - width) - 1, SHORTEST_NAME)
    return text.replace(f"where {name} is", f"where {name[:kept]}… is") if kept < len(name) - 1 else text


def feature_title(view: View) -> str:
    """The name of the feature's axis, with the reason for showing it."""
    group, name = view.group, feature_name(view)
    reasons = {
        Basis.ERROR: f"explains {group.importance:.0%} of the latest error",
        Basis.PAST: "explains a past drift",
        Basis.MODEL: "the model depends on it",
    }
    if view.period.best_group is None and group.basis != Basis.MODEL:
        return f"{name} (no feature explains this error)"
    if group.rank == view.period.best_group and view.period.since != view.run.since:
        return f"{name} (explains this drift best)"
    return f"{name} ({reasons[Basis(group.basis)]})" if group.basis in reasons else name


def error_title(view: View) -> str:
    """The name of the error's axis."""
    unit = "% of actual" if view.run.error_unit == PERCENT else view.run.error_unit
    return f"Error ({unit})" if unit else "Error"


def worst_bins(plot: Leaplot, view: View) -> list[int]:
    """The neighbouring bins in which the error grew most, or is highest if there is no drift."""
    bins = [bin for bin in plot.bins if bin in plot.period]
    if not bins:
        return []
    before = {} if view.period.kind in (None, Kind.BIAS) else plot.training
    excess = [plot.period[bin].error - before.get(bin, Errors()).error for bin in bins]
    # A bin with hardly any traffic or forecasts may be extreme by chance.
    least = LEAST_SHARE * _sum(plot.period.values()).absolute / len(bins)
    peak = max(range(len(bins)), key=lambda index: (plot.period[bins[index]].absolute >= least, excess[index]))
    way = _direction(plot.period[bins[peak]])
    is_alike = [
        value >= excess[peak] / 2 and _direction(plot.period[bin]) == way
        for bin, value in zip(bins, excess, strict=True)
    ]
    return [bins[peak]] if view.group.labels else [bins[index] for index in _run_around(peak, is_alike)]


def leaplot_finding(plot: Leaplot, view: View) -> str:
    """The LEAplot's title."""
    bins, chosen = [bin for bin in plot.bins if bin in plot.period], worst_bins(plot, view)
    if not chosen:
        return "No forecast came due in these days"
    if view.period.best_group is None and view.group.basis != Basis.MODEL:
        chosen = bins  # a worst bin would be one by chance
    errors, unit = _sum(plot.period[bin] for bin in chosen), view.run.error_unit
    what = (
        f"Runs {bias_text(errors.bias, unit)}" if _direction(errors) else f"Misses by {error_text(errors.error, unit)}"
    )
    return f"{what} {where_text(view, bins, chosen)}, {days_text(view.period.first_day, view.period.until)}"


@dataclass(frozen=True)
class Patch:
    """Neighbouring tiles of a LEAgram that miss the same way, around a `peak`: a bin and a column."""

    bins: Sequence[int]
    columns: range
    peak: tuple[int, int]
    errors: Errors


@dataclass(frozen=True)
class Leagram:
    """The errors by side, bin and column. A column has `days_each` days, from `first` on."""

    view: View
    first: datetime
    days_each: int
    columns: int
    sides: Mapping[str, Mapping[tuple[int, int], Errors]]

    @cached_property
    def bins(self) -> list[int]:
        """The bins that have samples, in order."""
        return sorted({bin for tiles in self.sides.values() for bin, _ in tiles})

    @cached_property
    def thresholds(self) -> list[float]:
        """The round sizes of error at which each shade begins. All sides share them."""
        sizes = sorted(abs(errors.bias) for errors in self.sides.get("before", {}).values()) or [0]
        usual, worst = sizes[len(sizes) // 2], sizes[int(0.99 * (len(sizes) - 1))]
        # Usual errors get no colour, unless that would leave the worst ones pale.
        step = min(max(2 * usual, worst / (LEVELS + 1)), worst / (LEVELS - 1))
        step = min(max(step, LEAST_STEP), MOST_STEP) if self.view.run.error_unit == PERCENT else step or 1
        return [float(f"{step:.1g}") * level for level in range(1, LEVELS + 1)]

    @property
    def has_change(self) -> bool:
        """Whether a mitigation made a difference in these days."""
        return "after" in self.sides and not all(
            math.isclose(errors.total, self.sides["before"].get(tile, Errors()).total, rel_tol=1e-9, abs_tol=1e-12)
            for tile, errors in self.sides["after"].items()
        )

    def level(self, side: str, bin: int, column: int) -> int | None:
        """A tile's shade, from -`LEVELS` for far too low to `LEVELS`. None if no forecast came due in it."""
        errors = self.sides.get(side, {}).get((bin, column))
        return (
            None if errors is None else int(math.copysign(bisect_right(self.thresholds, abs(errors.bias)), errors.bias))
        )

    def days(self, first_column: int, last_column: int) -> tuple[datetime, datetime]:
        """The first and last day of some columns."""
        first, end = (self.first + column * self.days_each * wording.DAY for column in (first_column, last_column + 1))
        return first, min(end - wording.DAY, self.view.run.today)

    def worst(self, side: str) -> Patch:
        """Of the patches around the tiles that hold the most error, the one that does."""
        tiles = self.sides[side]
        peaks = sorted(tiles, key=lambda tile: -_weight(tiles[tile]))[:PEAKS_TRIED]
        patches = [self._patch_around(tiles, *peak) for peak in peaks]
        # A patch that reaches over a higher peak would only water that one down.
        distinct = [
            patch
            for index, patch in enumerate(patches)
            if not any(bin in patch.bins and column in patch.columns for bin, column in peaks[:index])
        ]
        return max(distinct, key=lambda patch: _weight(patch.errors))

    def finding(self, side: str, width: int) -> str:
        """A side's title."""
        patch = self.worst(side)
        if not patch.errors.total:
            return "No bias in these days"
        where, when = (
            where_text(self.view, self.bins, patch.bins),
            days_text(*self.days(patch.columns[0], patch.columns[-1])),
        )
        return shortened(
            f"Worst, {when}: {bias_text(patch.errors.bias, self.view.run.error_unit)} {where}", self.view, width
        )

    def subtitle(self, side: str) -> str:
        """What a side's rows are, and which forecast it shows."""
        return f"Rows: {feature_name(self.view)}. {self._caption(side)}."

    def _caption(self, side: str) -> str:
        run = self.view.run
        if not self.has_change:
            return f"Bias of the {run.strategy} forecast of {run.kpi}"
        return "Before mitigation" if side == "before" else f"After, {run.mitigation_caption}"

    def _patch_around(self, tiles: Mapping[tuple[int, int], Errors], peak_bin: int, peak_column: int) -> Patch:
        peak = tiles[peak_bin, peak_column].bias

        def is_alike(errors: Errors) -> bool:
            return errors.bias * peak >= peak**2 / 2

        alike_bins = [is_alike(tiles.get((bin, peak_column), Errors())) for bin in self.bins]
        bins = [self.bins[index] for index in _run_around(self.bins.index(peak_bin), alike_bins)]
        if self.view.group.labels and len(bins) < len(self.bins):
            bins = [peak_bin]
        by_column = [_sum(tiles.get((bin, column), Errors()) for bin in bins) for column in range(self.columns)]
        columns = _run_around(peak_column, list(map(is_alike, by_column)))
        return Patch(bins, columns, (peak_bin, peak_column), _sum(by_column[column] for column in columns))


def scored_days(results: DriftResults) -> tuple[datetime, int]:
    """The first day on which a forecast came due, and how many days there are from then on."""
    scored = (row.day for row in results.scores if row.strategy == results.run.strategy and row.nrmse is not None)
    first = next(scored, results.run.today)
    return first, (results.run.today - first).days + 1


def days_that_fit(days: int, columns: int) -> int:
    """The fewest days in a column that put all the days into these columns."""
    return next((each for each in DAYS_EACH if each * columns >= days), DAYS_EACH[-1])


def read_leagram(
    session: DatasetSession, view: View, first: datetime, days_each: int, rows: int, columns: int
) -> Leagram:
    """The LEAgram from this day on, in as many of the rows and columns as there is data for."""
    view = replace(view, bins=next(count for count in BIN_COUNTS if count <= max(rows, 1)))
    columns = max(min(columns, -(-((view.run.today - first).days + 1) // days_each)), 1)
    return Leagram(view, first, days_each, columns, leagram(session, view, first, days_each, columns))


def _weight(errors: Errors) -> float:
    """A tile with little traffic or few days may be extreme by chance, so the sum of its errors counts too."""
    return errors.bias * errors.total


def _sum(parts: Iterable[Errors]) -> Errors:
    return sum(parts, Errors())


def _run_around(index: int, is_alike: Sequence[bool]) -> range:
    """The index with its unbroken run of neighbours that are alike."""
    first = last = index
    while first > 0 and is_alike[first - 1]:
        first -= 1
    while last + 1 < len(is_alike) and is_alike[last + 1]:
        last += 1
    return range(first, last + 1)
