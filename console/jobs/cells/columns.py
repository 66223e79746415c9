"""The columns of a ranking, for the screen, the command and the workbook alike."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from analytics.core import wording
from analytics.core.kpi import Aggregation, Kpi
from console.jobs.cells.views import View, change_text, signed, value_title
from console.jobs.kpis import kpis_of
from storage.kpis.datasets import Dataset
from storage.kpis.rankings import CHANGE, DAYS, FAILURES, RankedRow


@dataclass(frozen=True)
class Figure:
    """One numeric column. Those that are not `needed` are shown where there is room."""

    title: str
    text: Callable[[RankedRow], str]
    needed: bool = True


def figures_of(view: View, dataset: Dataset) -> Iterator[Figure]:
    """The figures that suit a view, with those that it ranks by among the needed ones."""

    def per_period(kpi: Kpi) -> str:
        return f"/{wording.duration(dataset.period).removeprefix('1 ')}" if kpi.aggregation is Aggregation.SUM else ""

    (kpi, traffic), ranks = view.kpi_and_traffic(dataset), view.ranks(dataset)
    yield Figure(value_title(kpi, dataset).partition(" per ")[0], lambda row: wording.number(row.value))
    yield Figure("Week ago", lambda row: wording.number(row.week_before), needed=view.rank == CHANGE)
    yield Figure("On week", lambda row: change_text(row.value, row.week_before, kpi), needed=view.rank != CHANGE)
    if view.rank == CHANGE and kpi.over_cells is Aggregation.SUM:
        yield Figure("Adds in all", lambda row: signed(row.own_change))
    elif view.rank == CHANGE:
        yield Figure("By its value", lambda row: signed(row.own_change))
        yield Figure("By traffic", lambda row: signed(row.traffic_shift))
    if FAILURES in ranks:
        yield Figure("Failures", lambda row: _whole(row.failures), needed=view.rank == FAILURES)
    if DAYS in ranks:
        yield Figure("Days in breach", lambda row: _whole(row.days_in_breach), needed=view.rank == DAYS)
    if traffic != kpi:
        title = "Attempts" if kpi.attempts else traffic.unit or "Traffic"
        yield Figure(title + per_period(traffic), lambda row: wording.number(row.traffic), needed=view.rank != CHANGE)
    for name in view.columns:
        yield Figure(name + per_period(kpis_of(dataset)[name]), partial(_other, name))


def _whole(amount: float | None) -> str:
    return wording.number(None if amount is None else round(amount))


def _other(name: str, row: RankedRow) -> str:
    return wording.number(row.others.get(name))
