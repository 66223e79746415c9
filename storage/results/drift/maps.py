"""Where the error lies. The stored sums are joined into as many bins and stretches of time as a screen has room for."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from storage.kpis.datasets import DatasetSession
from storage.results.drift.results import FeatureGroup, Period, Run

DAYS_BEFORE = timedelta(days=28)
NRMSE = "sqrt(sum(squares) / sum(count))"


@dataclass(frozen=True)
class View:
    """What a screen looks at: one forecast over one period, in so many bins of one feature group."""

    run: Run
    group: FeatureGroup
    period: Period
    bins: int

    @property
    def joined(self) -> int:
        """How many stored bins make one."""
        return (len(self.group.edges) - 1) // self.bins

    def bounds(self, bin: int) -> tuple[float, float]:
        """The feature's lowest and highest value in a bin."""
        return self.group.edges[bin * self.joined], self.group.edges[(bin + 1) * self.joined]


@dataclass(frozen=True)
class Leaplot:
    """The NRMSE of each bin that has samples: in training, over the whole test, and in the period."""

    training: Mapping[int, float]
    is_training: bool
    """False where no model is at hand, and the four weeks before the period stand in for its training."""
    test: Mapping[int, float]
    period: Mapping[int, float]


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

    def local(side: str, first: datetime, last: datetime) -> dict[int, float]:
        sql = f"""SELECT bin // $joined, {NRMSE} FROM drift_bins
                  WHERE dataset = $dataset AND kpi = $kpi AND rank = $rank
                  AND side = $side AND day BETWEEN $first AND $last GROUP BY 1"""
        return dict(session.tuples(sql, **_scope(view), side=side, first=first, last=last))

    side, since = view.run.watched_side, view.period.since
    training = local("training", since, since)
    return Leaplot(
        training or local(side, since - DAYS_BEFORE, since - timedelta(days=1)),
        bool(training),
        local(side, session.dataset.first - timedelta(days=1), view.run.today),
        local(side, since, view.period.until),
    )


def leagram(
    session: DatasetSession, view: View, first: datetime, days_each: int, columns: int
) -> dict[tuple[str, int, int], float]:
    """Read the LEAgram (section 4.2): the mean signed error by side, bin and column."""
    sql = """SELECT side, bin // $joined, date_diff('day', $first, day) // $days AS stretch, sum(total) / sum(count)
             FROM drift_bins WHERE dataset = $dataset AND kpi = $kpi AND rank = $rank AND side <> 'training'
             AND day >= $first AND stretch < $columns GROUP BY 1, 2, 3"""
    rows = session.tuples(sql, **_scope(view), first=first, days=days_each, columns=columns)
    return {(side, bin, column): error for side, bin, column, error in rows}


def usual_error(session: DatasetSession, view: View) -> float:
    """The median day's NRMSE before any mitigation, against which a LEAgram is shaded."""
    sql = f"""SELECT median(error) FROM (SELECT {NRMSE} AS error FROM drift_bins
              WHERE dataset = $dataset AND kpi = $kpi AND rank = $rank AND side = 'before' GROUP BY day)"""
    return session.value(sql, kpi=view.run.kpi, rank=view.group.rank) or 0


def cells_in_bin(session: DatasetSession, view: View, bin: int) -> list[CellError]:
    """The cells in one bin of the LEAplot, the worst first. Their bias is a normalised error."""
    sql = f"""SELECT cell, sum(count) AS days, {NRMSE} AS nrmse, sum(total) / sum(count) AS bias FROM drift_bin_cells
              WHERE dataset = $dataset AND kpi = $kpi AND rank = $rank AND since = $since AND bin // $joined = $bin
              GROUP BY cell ORDER BY nrmse DESC, cell"""
    return session.records(CellError, sql, **_scope(view), since=view.period.since, bin=bin)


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
