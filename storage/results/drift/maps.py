"""Where the error lies. The stored sums are joined into as many bins and stretches of time as a screen has room for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from storage.kpis.datasets import DatasetSession
from storage.results.drift.results import FeatureGroup, Period, Run

DAYS_BEFORE = timedelta(days=28)
MOST_PERCENT = 1000
SUMS = "sum(count), sum(total), sum(absolute), sum(size), sum(squares)"


@dataclass(frozen=True)
class View:
    """What a screen looks at: one forecast over one period, in so many bins of one feature group."""

    run: Run
    group: FeatureGroup
    period: Period
    bins: int

    @property
    def joined(self) -> int:
        """How many stored bins make one. An attribute's values are never joined."""
        return 1 if self.group.labels else (len(self.group.edges) - 1) // self.bins

    def bounds(self, bin: int) -> tuple[float, float]:
        """The feature's lowest and highest value in a bin."""
        return self.group.edges[bin * self.joined], self.group.edges[(bin + 1) * self.joined]


@dataclass(frozen=True)
class Errors:
    """Sums over some forecasts' errors. They can be added up."""

    count: int = 0
    total: float = 0
    absolute: float = 0
    size: float = 0
    squares: float = 0

    def __add__(self, other: "Errors") -> "Errors":
        return Errors(
            self.count + other.count, self.total + other.total, self.absolute + other.absolute,
            self.size + other.size, self.squares + other.squares,
        )  # fmt: skip

    @property
    def error(self) -> float:
        """The mean absolute error, in the run's `error_unit`."""
        return self.absolute / self.size if self.size else MOST_PERCENT if self.absolute else 0

    @property
    def bias(self) -> float:
        """The mean error, in the same unit. Above 0 is too high."""
        return self.error * self.total / self.absolute if self.absolute else 0

    @property
    def nrmse(self) -> float:
        return math.sqrt(self.squares / self.count)


@dataclass(frozen=True)
class Leaplot:
    """The errors of each bin that has samples: in training, over the whole test, and in the period."""

    training: Mapping[int, Errors]
    is_training: bool
    """False where no model is at hand, and the four weeks before the period stand in for its training."""
    test: Mapping[int, Errors]
    period: Mapping[int, Errors]

    @property
    def bins(self) -> list[int]:
        """The bins that have samples, in order."""
        return sorted({*self.test, *self.training})


@dataclass(frozen=True)
class CellError:
    """One cell's error, over the days that it counts for."""

    cell: str
    days: int
    nrmse: float
    bias: float | None
    areas: str = ""

    JSON_FIELDS = ("cell", "days", "nrmse", "bias", "areas")


@dataclass(frozen=True)
class Breakdown:
    """An area's share of the top 5% of errors, beside its share of all cells."""

    area: str
    share_of_worst: float
    share_of_cells: float

    JSON_FIELDS = ("area", "share_of_worst", "share_of_cells")


def leaplot(session: DatasetSession, view: View) -> Leaplot:
    """Read the LEAplot (section 4.2) of a view."""

    def local(side: str, first: datetime, last: datetime) -> dict[int, Errors]:
        sql = f"""SELECT bin // $joined, {SUMS} FROM drift_bins
                  WHERE dataset = $dataset AND kpi = $kpi AND rank = $rank
                  AND side = $side AND day BETWEEN $first AND $last GROUP BY 1"""
        rows = session.tuples(sql, **_scope(view), side=side, first=first, last=last)
        return {bin: Errors(*sums) for bin, *sums in rows}

    side, since = view.run.watched_side, view.period.since
    training = local("training", since, since)
    return Leaplot(
        training or local(side, since - DAYS_BEFORE, since - timedelta(days=1)),
        bool(training),
        local(side, session.dataset.first - timedelta(days=1), view.run.today),
        local(side, view.period.first_day, view.period.until),
    )


def leagram(
    session: DatasetSession, view: View, first: datetime, days_each: int, columns: int
) -> dict[str, dict[tuple[int, int], Errors]]:
    """Read the LEAgram (section 4.2): for each side, the errors by bin and column."""
    sql = f"""SELECT side, bin // $joined, date_diff('day', $first, day) // $days AS stretch, {SUMS}
              FROM drift_bins WHERE dataset = $dataset AND kpi = $kpi AND rank = $rank AND side <> 'training'
              AND day >= $first AND stretch < $columns GROUP BY 1, 2, 3 ORDER BY side DESC, 2, 3"""
    sides: dict[str, dict[tuple[int, int], Errors]] = {}
    for side, bin, column, *sums in session.tuples(sql, **_scope(view), first=first, days=days_each, columns=columns):
        sides.setdefault(side, {})[bin, column] = Errors(*sums)
    return sides


def cells_in_bin(session: DatasetSession, view: View, bin: int) -> list[CellError]:
    """The cells in one bin of the LEAplot, the worst first. Their bias is in the run's `error_unit`."""
    sql = f"""SELECT cell, {SUMS} FROM drift_bin_cells
              WHERE dataset = $dataset AND kpi = $kpi AND rank = $rank AND since = $since AND bin // $joined = $bin
              GROUP BY cell ORDER BY sum(squares) / sum(count) DESC, cell"""
    rows = session.tuples(sql, **_scope(view), since=view.period.since, bin=bin)
    cells = {cell: Errors(*sums) for cell, *sums in rows}
    return [CellError(cell, errors.count, errors.nrmse, errors.bias) for cell, errors in cells.items()]


def worst_cells(session: DatasetSession, run: Run, period: Period) -> tuple[list[CellError], list[Breakdown]]:
    """The cells behind the top 5% of a period's errors, and the areas that they are in."""
    where = "WHERE dataset = $dataset AND kpi = $kpi AND since = $since"
    scope = {"kpi": run.kpi, "since": period.since}
    cells = f"SELECT cell, days, nrmse, bias, areas FROM drift_worst_cells {where} ORDER BY nrmse DESC, cell"
    areas = f"""SELECT area, share_of_worst, share_of_cells FROM drift_breakdowns {where}
                ORDER BY share_of_worst - share_of_cells DESC, area"""
    return session.records(CellError, cells, **scope), session.records(Breakdown, areas, **scope)


def _scope(view: View) -> dict[str, object]:
    return {"kpi": view.run.kpi, "rank": view.group.rank, "joined": view.joined}
