"""How the network is: each main KPI of all cells together, and the cells behind a change."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from statistics import median

from analytics.catalogue.labels import value_text
from analytics.core import wording
from analytics.core.kpi import Aggregation, Bad, Kpi, KpiClass, Measure
from console.jobs.cells.views import View, rank_cells
from console.jobs.kpis import kpis_of, recipes_of
from console.jobs.status import noun_for
from storage.kpis.cells import cell_attributes, cell_names
from storage.kpis.datasets import Dataset
from storage.kpis.rankings import CHANGE, FAILURES, RankedRow, cell_means, has_week_before
from storage.kpis.roll_ups import RolledUp, RollUp, missing_periods, read_roll_up
from storage.workspace import Workspace

MOST_KPIS, TREND_STEPS, MOST_NAMED = 60, 14, 3
FEWEST_STEPS, UNUSUAL_DEVIATIONS = 5, 4
NOTABLE_SHARE, FEWEST_FAILURES = 0.2, 10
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
    past_limit_now: int | None
    """The same in the data's last period."""
    trend: Sequence[float | None] = ()
    """Oldest first, and ending with the span."""

    JSON_FIELDS = (
        ("kpi", "name"),
        "unit",
        "value",
        "week_before",
        "limit",
        "past_limit",
        "past_limit_now",
        "trend",
        "unusual",
    )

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
    missing: str
    """Sentences on the cells and periods that have no data."""
    scores: Sequence[Score]
    gaps: Sequence[datetime] = ()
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
    workspace: Workspace,
    dataset: Dataset,
    kpis: Iterable[Kpi],
    span: tuple[datetime, datetime],
    step: timedelta | None,
    left_out: Sequence[datetime] = (),
) -> list[RolledUp]:
    """The KPIs of all cells together: in each `step` of the span, or with None over all of it."""
    with dataset.reading(workspace) as session:
        groups = dict.fromkeys(cell_names(session), "network")
    roll_up = RollUp(recipes_of(dataset, (kpi.name for kpi in kpis)), groups=groups, span=span, left_out=left_out)
    is_by_period = step == dataset.period  # months differ in their length
    return read_roll_up(workspace, dataset, roll_up if is_by_period else replace(roll_up, per="all", step=step))


def scorecard(workspace: Workspace, dataset: Dataset, view: View) -> Scorecard:
    """The values, without their trends, which take longer to read. A gap is left out of the week before too."""
    every, (start, end) = main_kpis(dataset), view.span(dataset)
    kpis, gaps = every[:MOST_KPIS], missing_periods(workspace, dataset, start, end)
    if not kpis:
        return Scorecard("Every KPI is ignored.", "", [])

    def values(back: timedelta) -> Sequence[float | None]:
        span, left_out = (start - back, end - back), [time - back for time in gaps]
        rows = network_values(workspace, dataset, kpis, span, None, left_out)
        return rows[0].values if rows else [None] * len(kpis)

    now, before = values(timedelta()), values(wording.WEEK) if has_week_before(dataset, start) else [None] * len(kpis)
    limited = [kpi for kpi in kpis if kpi.limit is not None and kpi.bad is not Bad.EITHER]
    recipes = recipes_of(dataset, (kpi.name for kpi in limited or kpis))
    of_span, of_last = (cell_means(workspace, dataset, recipes, first, end) for first in (start, dataset.last))

    def past_limit(kpi: Kpi, by_cell: Mapping[str, Sequence[float | None]]) -> int | None:
        index = limited.index(kpi) if kpi in limited else None
        return None if index is None else sum(is_past_limit(values[index], kpi) for values in by_cell.values())

    scores = [
        Score(kpi, value, earlier, past_limit(kpi, of_span), past_limit(kpi, of_last))
        for kpi, value, earlier in zip(kpis, now, before, strict=True)
    ]
    part = f" {len(kpis)} of {len(every):,} KPIs." if len(every) > len(kpis) else ""
    missing = " ".join(_missing_data(workspace, dataset, of_last, len(gaps), len(dataset.times(start, end))))
    return Scorecard(f"The network, {view.span_text(dataset)}.{part}", missing, scores, gaps)


def _missing_data(
    workspace: Workspace, dataset: Dataset, reporting: Collection[str], gaps: int, periods: int
) -> Iterator[str]:
    if len(reporting) < dataset.cell_count:
        with dataset.reading(workspace) as session:
            silent = {
                cell: each.get("site", cell) for cell, each in cell_attributes(session).items() if cell not in reporting
            }
        cells = wording.count(len(silent), noun_for(dataset.kind))
        yield f"{cells} sent nothing in the last period: {_places(silent)}."
    if gaps:
        yield f"{gaps:,} of {periods:,} periods are missing, and left out of the comparisons."


def _places(sites: Mapping[str, str]) -> str:
    """Some cells by their names, or if they are many, by their sites."""
    names = list(sites) if len(sites) <= 2 else [site for site, _ in Counter(sites.values()).most_common()]
    return ("" if len(sites) <= 2 else "at ") + ", ".join([*names[:2], "..."] if names[2:] else names)


def with_trends(workspace: Workspace, dataset: Dataset, view: View, card: Scorecard) -> Scorecard:
    """Add the earlier spans of the same length, or where the history holds too few of those, the last periods."""
    start, end = view.span(dataset)
    step = end - start if end - dataset.first >= 3 * (end - start) else dataset.period
    if step == dataset.period:
        times, left_out = dataset.times(dataset.shifted(end, -TREND_STEPS), end), []
    else:
        times = [time for back in range(TREND_STEPS, 0, -1) if (time := end - back * step) >= dataset.first]
        left_out = [gap - start + time for gap in card.gaps for time in times]
    if not (times and card.scores):
        return card
    rows = network_values(workspace, dataset, (score.kpi for score in card.scores), (times[0], end), step, left_out)
    by_time = {row.time: row.values for row in rows}
    scores = [
        replace(score, trend=[by_time[time][index] if time in by_time else None for time in times])
        for index, score in enumerate(card.scores)
    ]
    return replace(card, scores=scores, trend_times=times, trend_step=step)


def value_with_marks(score: Score) -> str:
    """The value, behind `!` if it is past the limit, and `^` or `v` if it is unusual."""
    marks = ["!"] if is_past_limit(score.value, score.kpi) else []
    if score.unusual:
        marks.append("^" if score.trend[-1] == max(value for value in score.trend if value is not None) else "v")
    return " ".join([*marks, wording.number(score.value)])


def past_limit_text(score: Score) -> str:
    """How many cells are past the limit over the span, and in the last period."""
    return f"{score.past_limit:,}, now {score.past_limit_now:,}" if score.past_limit or score.past_limit_now else ""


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
        parts = [(row.name, (row.failures or 0) / failures) for row in rows] if failures >= FEWEST_FAILURES else []
        return f"{lead} {_who(parts, f'the {failures:,.0f} failures') if parts else 'Next to nothing failed.'}", rows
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
    same_way = [row for row in rows if row.contribution and row.contribution * whole > 0]
    total, moves = sum(row.contribution or 0 for row in same_way), "the rises" if whole > 0 else "the falls"
    shares = {row.name: (row.contribution or 0) / total for row in same_way}
    silent = {row.name: row.location or row.name for row in same_way if row.value is None}
    if (share := sum(shares[name] for name in silent)) >= NOTABLE_SHARE:
        cells = wording.count(len(silent), "cell")
        return f"{lead} {wording.percent(share)} of {moves} is from {cells} with no value: {_places(silent)}."
    who = _who(list(shares.items()), moves)
    by_site: defaultdict[str, float] = defaultdict(float)
    for row in same_way:
        by_site[row.location] += shares[row.name]
    site = max(by_site, key=by_site.__getitem__)
    if len(by_site) > 1 and by_site[site] > max(0.5, sum(list(shares.values())[:MOST_NAMED])):
        who = f"The cells of {site} make {wording.percent(by_site[site])} of {moves}."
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
