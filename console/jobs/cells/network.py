"""How the network is: each main KPI of all cells together, and the cells behind a change."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from statistics import median

from analytics.catalogue.labels import value_text
from analytics.core import wording
from analytics.core.kpi import Aggregation, Bad, Kpi, KpiClass, Measure
from console.jobs.cells.views import View, rank_cells
from console.jobs.kpis import kpis_of, recipes_of
from console.jobs.status import noun_for
from storage.kpis.cells import cell_names
from storage.kpis.datasets import Dataset
from storage.kpis.rankings import CHANGE, FAILURES, RankedRow, cell_means
from storage.kpis.roll_ups import RolledUp, RollUp, read_roll_up
from storage.workspace import Workspace

MOST_KPIS, TREND_STEPS, MOST_NAMED = 60, 14, 3
FEWEST_STEPS, UNUSUAL_DEVIATIONS = 5, 4
NOTABLE_SHARE, MOST_MISSING = 0.2, 0.02
LESS_TELLING = (Measure.DELAY, Measure.INTERFERENCE, Measure.USERS)
COUNTERS = (Measure.ATTEMPTS, Measure.SUCCESSES, Measure.FAILURES)


@dataclass(frozen=True)
class Score:
    """One KPI of the whole network."""

    kpi: Kpi
    value: float | None
    week_before: float | None
    past_limit: int | None
    """How many cells' own values over the span are."""
    trend: Sequence[float | None] = ()
    """Oldest first, and ending with the span."""

    JSON_FIELDS = (("kpi", "name"), "unit", "value", "week_before", "limit", "past_limit", "trend", "unusual")

    @property
    def name(self) -> str:
        return self.kpi.name

    @property
    def unit(self) -> str:
        return self.kpi.unit

    @property
    def limit(self) -> float | None:
        return None if self.past_limit is None else self.kpi.limit

    @property
    def unusual(self) -> bool:
        """Whether the trend's last step lies outside all the earlier ones, and far from their median."""
        earlier = [value for value in self.trend[:-1] if value is not None]
        if len(earlier) < FEWEST_STEPS or (last := self.trend[-1]) is None or min(earlier) <= last <= max(earlier):
            return False
        middle = median(earlier)
        return abs(last - middle) > UNUSUAL_DEVIATIONS * median(abs(value - middle) for value in earlier)


@dataclass(frozen=True)
class Scorecard:
    """The network's KPIs over one view's span."""

    title: str
    scores: Sequence[Score]
    trend_times: Sequence[datetime] = ()
    trend_step: timedelta = timedelta()


def main_kpis(dataset: Dataset) -> list[Kpi]:
    """One of each kind first, then the other KPIs that are understood, then raw counters and the rest."""
    classes, kinds = list(KpiClass), set[tuple[KpiClass, Measure]]()

    def tier(kpi: Kpi) -> int:
        if kpi.measure is Measure.UNKNOWN or kpi.measure in COUNTERS:
            return 3 if kpi.measure is Measure.UNKNOWN else 2
        is_first = (kpi.kpi_class, kpi.measure) not in kinds
        kinds.add((kpi.kpi_class, kpi.measure))
        return 0 if is_first else 1

    kpis = (kpi for kpi in kpis_of(dataset).values() if not kpi.ignored)
    tiers = [(tier(kpi), kpi) for kpi in sorted(kpis, key=lambda kpi: (kpi.uplink, kpi.limit is None))]
    tiers.sort(key=lambda pair: (pair[0], pair[1].measure in LESS_TELLING, classes.index(pair[1].kpi_class)))
    return [kpi for _, kpi in tiers]


def is_past_limit(value: float | None, kpi: Kpi) -> bool:
    """Whether a value is on the bad side of the KPI's limit."""
    if value is None or kpi.limit is None or kpi.bad is Bad.EITHER:
        return False
    return value < kpi.limit if kpi.bad is Bad.LOW else value > kpi.limit


def limit_text(score: Score) -> str:
    """The side of the limit on which the KPI should stay, such as "> 98"."""
    return "" if score.limit is None else f"{'>' if score.kpi.bad is Bad.LOW else '<'} {wording.number(score.limit)}"


def network_values(
    workspace: Workspace, dataset: Dataset, kpis: Iterable[Kpi], span: tuple[datetime, datetime], step: timedelta | None
) -> list[RolledUp]:
    """The KPIs of all cells together: in each `step` of the span, or with None over all of it."""
    with dataset.reading(workspace) as session:
        groups = dict.fromkeys(cell_names(session), "network")
    recipes = recipes_of(dataset, (kpi.name for kpi in kpis))
    if step == dataset.period:  # months differ in their length
        return read_roll_up(workspace, dataset, RollUp(recipes, "period", groups=groups, span=span))
    return read_roll_up(workspace, dataset, RollUp(recipes, "all", groups=groups, span=span, step=step))


def scorecard(workspace: Workspace, dataset: Dataset, view: View) -> Scorecard:
    """The values, without their trends, which take longer to read."""
    every, (start, end) = main_kpis(dataset), view.span(dataset)
    kpis, nothing = every[:MOST_KPIS], RolledUp(start, "", 0, [None] * len(every))
    if not kpis:
        return Scorecard("Every KPI is ignored.", [])
    spans = [(start, end), (start - wording.WEEK, end - wording.WEEK)]
    now, before = (
        next(iter(network_values(workspace, dataset, kpis, span, None) if span[0] >= dataset.first else ()), nothing)
        for span in spans
    )
    limited = [kpi for kpi in kpis if kpi.limit is not None and kpi.bad is not Bad.EITHER]
    by_cell = cell_means(workspace, dataset, recipes_of(dataset, (kpi.name for kpi in limited or kpis)), start, end)
    past_limit = {
        kpi.name: sum(is_past_limit(values[index], kpi) for values in by_cell.values())
        for index, kpi in enumerate(limited)
    }
    title = f"The network, {view.span_text(dataset)}."
    if silent := dataset.cell_count - len(by_cell):
        title += f" {wording.count(silent, noun_for(dataset.kind))} sent no data."
    if before.rows and abs(now.rows / before.rows - 1) > MOST_MISSING:
        title += f" Totals are of {now.rows / before.rows - 1:+.0%} rows on last week."
    if len(every) > len(kpis):
        title += f" {len(kpis)} of {len(every):,} KPIs."
    values = zip(kpis, now.values, before.values, strict=False)
    return Scorecard(title, [Score(kpi, value, earlier, past_limit.get(kpi.name)) for kpi, value, earlier in values])


def with_trends(workspace: Workspace, dataset: Dataset, view: View, card: Scorecard) -> Scorecard:
    """Add the earlier spans of the same length, or where the history holds too few of those, the last periods."""
    start, end = view.span(dataset)
    step = end - start if end - dataset.first >= 3 * (end - start) else dataset.period
    if step == dataset.period:
        times = dataset.times(dataset.shifted(end, -TREND_STEPS), end)
    else:
        times = [time for back in range(TREND_STEPS, 0, -1) if (time := end - back * step) >= dataset.first]
    if not (times and card.scores):
        return card
    rows = network_values(workspace, dataset, (score.kpi for score in card.scores), (times[0], end), step)
    by_time = {row.time: row.values for row in rows}
    scores = [
        replace(score, trend=[by_time[time][index] if time in by_time else None for time in times])
        for index, score in enumerate(card.scores)
    ]
    return replace(card, scores=scores, trend_times=times, trend_step=step)


def drill_down(dataset: Dataset, view: View, kpi: Kpi, by: str = "cell") -> View:
    """The ranking that best shows who is behind a KPI: by the change, else by failures, else by the value."""
    view = replace(view, kpi=kpi.name, by=by)
    return replace(view, rank=view.ranks(dataset)[0])


def explanation(workspace: Workspace, dataset: Dataset, view: View, score: Score) -> tuple[str, list[RankedRow]]:
    """A sentence on the cells behind a KPI's change, and all cells in the order of their part in it."""
    view, kpi = drill_down(dataset, view, score.kpi), score.kpi
    rows = list(rank_cells(workspace, dataset, view))
    if score.value is None:
        return f"No cell has a value of {kpi.name} in this span.", rows
    if view.rank == CHANGE and score.week_before is not None:
        return _change(kpi, score.value, score.week_before, rows), rows
    lead = f"{kpi.name} is {value_text(score.value, kpi)}."
    if view.rank == FAILURES:
        failures = sum(row.failures or 0 for row in rows)
        parts = [(row.name, (row.failures or 0) / failures) for row in rows] if failures >= 0.5 else []
        return f"{lead} {_who(parts, f'the {failures:,.0f} failures') if parts else 'Nothing failed.'}", rows
    first = f"{rows[0].name}, at {value_text(rows[0].value, kpi)}"
    mean = " a period" if kpi.aggregation is Aggregation.SUM else ""
    return f"{lead} The {'lowest' if kpi.bad is Bad.LOW else 'highest'} is {first}{mean}.", rows


def _change(kpi: Kpi, value: float, before: float, rows: Sequence[RankedRow]) -> str:
    whole = sum(row.contribution or 0 for row in rows)
    if abs(value - before) <= 1e-9 * abs(before) or not whole:
        return f"{kpi.name} is as it was a week before."
    size = wording.number(abs(value - before)) + (" points" if kpi.full_scale == 100 else "")
    size = size if kpi.full_scale or before <= 0 else wording.percent(abs(value / before - 1))
    lead = f"{kpi.name} {'rose' if value > before else 'fell'} {size} on the week."
    # Gains and losses offset each other, so shares are of all that moved this way.
    same_way = [
        (row.name, row.contribution / whole) for row in rows if row.contribution and row.contribution * whole > 0
    ]
    total = sum(share for _, share in same_way)
    who = _who([(name, share / total) for name, share in same_way], "the rises" if whole > 0 else "the falls")
    shift = sum(row.traffic_shift or 0 for row in rows) / whole
    if shift > 0.5:
        return f"{lead} That is mostly a shift of traffic among the cells, not a change in them. {who}"
    return f"{lead} {who}" + (f" {wording.percent(shift)} is a shift of traffic." if shift >= NOTABLE_SHARE else "")


def _who(shares: Sequence[tuple[str, float]], whole: str) -> str:
    """The few cells with the largest shares, which come first."""
    named = [(name, share) for name, share in shares[:MOST_NAMED] if share >= shares[0][1] / 5]
    share = sum(share for _, share in named)
    if share < NOTABLE_SHARE:
        return f"It is spread over many cells. {named[0][0]} has the most, {wording.percent(named[0][1])}."
    verb = "makes" if len(named) == 1 else "make"
    return f"{wording.join_with_and([name for name, _ in named])} {verb} {wording.percent(share)} of {whole}."
